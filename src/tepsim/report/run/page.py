"""The figures and report.html of a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tepsim.report.run import figures
from tepsim.report.run.explorer.data import pack, script, stroke_of
from tepsim.report.run.explorer.diagrams import diagram_for
from tepsim.report.run.scorecard import (
    brief_scorecard,
    engineers_scorecard,
    notes_of,
    repeats_scorecard,
    response_rows,
    scorecard,
)
from tepsim.report.run.view import View
from tepsim.report.shared.canvas import Drawings
from tepsim.report.shared.images import Gallery, Picture
from tepsim.report.shared.page import write_page
from tepsim.results.run.events import list_events

_MOST_EVENTS = 200
# The level of alarm of each kind of event that is abnormal.
_EVENT_LEVELS = {
    "alarm": "alarm",
    "fault": "alarm",
    "trip limit": "trip",
    "tripped": "trip",
    "diverged": "trip",
    "failed": "trip",
}
# What the engineer's figures show, by the names of their files.
_ENGINEERING = {
    "comparison": "State norms of all controllers on a log scale",
    "running-cost": "Running cost of all controllers",
}


def write_run_report(view: View, folder: Path, formats: Sequence[str] = ()) -> None:
    """Write report.html and its figures into `folder`. Figures are PNG, and also in the further `formats`."""
    record = view.record
    assessment = view.assessment
    gallery = Gallery(folder, formats, view.texts)
    draw = figures.drawings(view)
    kinds = [kind for run in record.values() if run.protection for kind in run.protection.kinds]
    alt = "The tags that differ most, with all controllers overlaid, and when each fallback was in charge"
    write_page(
        folder,
        "run/page.html",
        record.provenance,
        script=script(),
        record=record,
        view=view,
        verdict=assessment.verdict,
        advice=assessment.advice,
        basis=assessment.basis,
        notes=notes_of(record),
        overview=gallery.picture("overview", alt, draw["overview"]),
        brief=brief_scorecard(record, assessment),
        scorecard=scorecard(record, assessment),
        repeats=repeats_scorecard(record),
        engineers_scorecard=engineers_scorecard(record, assessment),
        responses=response_rows(record, assessment),
        certificates={name: run.certificate for name, run in record.items() if run.certificate},
        trends=_trend_pictures(view, gallery, draw),
        columns=len(figures.sheets(view)["trends"]),
        switching=_switching_pictures(view, gallery, draw),
        explanations=list(dict.fromkeys(kind.chart.explanation for kind in kinds)),
        engineering=[gallery.picture(stem, alt, draw[stem], for_phones=False) for stem, alt in _ENGINEERING.items()],
        **_exploring(view),
    )


def _exploring(view: View) -> dict[str, Any]:
    """What explorer.html needs."""
    record = view.record
    events = list_events(record, (view.start, view.stop), grouped=True)
    diagram = diagram_for(record.signals)
    packed = pack(view, events, wanted=[each.tag for each in diagram.instruments] if diagram else [])
    return {
        "data": packed.run,
        "left_out": packed.left_out,
        "diagram": diagram and diagram.keeping(packed.tags),
        "strokes": {name: stroke_of(view, run) for name, run in record.items()},
        "indices": {name: index for index, name in enumerate(record)},
        "events": events[:_MOST_EVENTS],
        "event_levels": _EVENT_LEVELS,
        "more_events": len(events[_MOST_EVENTS:]),
    }


def _trend_pictures(view: View, gallery: Gallery, draw: Drawings) -> list[Picture]:
    pictures = []
    for stem, runs in figures.sheets(view).items():
        alts = [f"Trends under {run.name}. {figures.outcome(view, run).text}." for run in runs]
        pictures += gallery.columns(stem, alts, draw[stem]())
    return pictures


def _switching_pictures(view: View, gallery: Gallery, draw: Drawings) -> list[Picture]:
    pictures = []
    for stem, run in figures.protected_runs(view).items():
        assert run.protection is not None
        alt = f"{run.protection.kinds[0].chart.caption}, and who was in charge, in {run.name}"
        pictures.append(gallery.picture(stem, alt, draw[stem], for_phones=False))
    return pictures
