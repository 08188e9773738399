"""The figures and report.html of a run."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from tepsim.files.names import file_stems
from tepsim.report.run import figures
from tepsim.report.run.scorecard import notes_of, repeats_scorecard, response_rows, scorecard
from tepsim.report.run.view import View
from tepsim.report.shared.images import Gallery, Picture
from tepsim.report.shared.page import write_page
from tepsim.results.events import list_events

_MOST_EVENTS = 400
# The level of alarm of each kind of event that is abnormal.
_EVENT_LEVELS = {
    "alarm": "alarm",
    "fault": "alarm",
    "trip limit": "trip",
    "tripped": "trip",
    "diverged": "trip",
    "failed": "trip",
}


def write_run_report(view: View, folder: Path, formats: Sequence[str] = ()) -> None:
    """Write report.html and its figures into `folder`. Figures are PNG, and also in the further `formats`."""
    record = view.record
    gallery = Gallery(folder, formats, view.texts)
    kinds = [kind for run in record.values() if run.protection for kind in run.protection.kinds]
    events = list_events(record, (view.start, view.stop))
    drawable = record.signals.outputs + record.signals.inputs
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
        responses=response_rows(record, view.assessment),
        certificates={name: run.certificate for name, run in record.items() if run.certificate},
        trends=_trend_pictures(view, gallery),
        columns=len(figures.sheets(view)["trends"]),
        switching=_switching_pictures(view, gallery),
        explanations=list(dict.fromkeys(kind.chart.explanation for kind in kinds)),
        engineering=_engineering_pictures(view, gallery),
        events=events[:_MOST_EVENTS],
        event_levels=_EVENT_LEVELS,
        more_events=len(events[_MOST_EVENTS:]),
        undrawn=[signal.tag for signal in drawable if signal not in view.signals],
    )


def _trend_pictures(view: View, gallery: Gallery) -> list[Picture]:
    pictures = []
    for stem, runs in figures.sheets(view).items():
        alts = [f"Trends under {run.name}. {figures.outcome(view, run).text}." for run in runs]
        pictures += gallery.columns(stem, alts, figures.trends(view, runs))
    return pictures


def _switching_pictures(view: View, gallery: Gallery) -> list[Picture]:
    stems = file_stems(view.record)
    pictures = []
    for name, run in view.record.items():
        if run.protection:
            alt = f"{run.protection.kinds[0].chart.caption}, and who was in charge, in {name}"
            pictures.append(gallery.picture(f"switching-{stems[name]}", alt, partial(figures.switching, view, run)))
    return pictures


def _engineering_pictures(view: View, gallery: Gallery) -> list[Picture]:
    norms = partial(figures.comparison, view)
    costs = partial(figures.running_cost, view)
    return [
        gallery.picture("comparison", "State norms of all controllers on a log scale", norms),
        gallery.picture("running-cost", "Running cost of all controllers", costs),
    ]
