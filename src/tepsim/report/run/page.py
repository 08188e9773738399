"""The figures and report.html of a run."""

from collections.abc import Sequence
from pathlib import Path

from tepsim.files.names import file_stems
from tepsim.report.run import figures as run_figures
from tepsim.report.run.scorecard import notes_of, repeats_scorecard, scorecard
from tepsim.report.run.view import View
from tepsim.report.shared.canvas import NARROW
from tepsim.report.shared.images import Gallery, Picture
from tepsim.report.shared.page import write_page
from tepsim.results.events import list_events

_MOST_EVENTS = 400


def write_run_report(view: View, folder: Path, formats: Sequence[str] = ()) -> None:
    record, gallery = view.record, Gallery(folder, formats, view.texts)
    trends: list[Picture] = []
    sheets = run_figures.sheets(view)
    for stem, runs in sheets.items():
        alts = [f"Trends under {run.name}. {run_figures.outcome(view, run)[0]}." for run in runs]
        trends += gallery.columns(stem, alts, run_figures.trends(view, runs))
    stems = file_stems(record)
    switching = [
        gallery.picture(
            f"switching-{stems[name]}",
            f"{run.protection.kinds[0].chart.caption}, and who was in charge, in {name}",
            run_figures.switching(view, run),
            run_figures.switching(view, run, NARROW),
        )
        for name, run in record.items()
        if run.protection
    ]
    engineering = [
        gallery.picture(stem, alt, draw(view), draw(view, NARROW))
        for stem, alt, draw in (
            ("comparison", "State norms of all controllers on a log scale", run_figures.comparison),
            ("running-cost", "Running cost of all controllers", run_figures.running_cost),
        )
    ]
    logs = [run.protection for run in record.values() if run.protection]
    events = list_events(record, (view.start, view.stop))
    write_page(
        folder,
        "run/page.html",
        record.provenance,
        record=record,
        view=view,
        verdict=view.assessment.verdict,
        notes=notes_of(record),
        scorecard=scorecard(record, view.assessment),
        repeats=repeats_scorecard(record),
        certificates={name: run.certificate for name, run in record.items() if run.certificate},
        trends=trends,
        columns=len(sheets["trends"]),
        switching=switching,
        explanations=list(dict.fromkeys(kind.chart.explanation for log in logs for kind in log.kinds)),
        engineering=engineering,
        events=events[:_MOST_EVENTS],
        more_events=len(events[_MOST_EVENTS:]),
        undrawn=[signal.tag for signal in record.signals.outputs + record.signals.inputs if signal not in view.signals],
    )
