"""A trial, on the terminal and as a page."""

import shlex
from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from pathlib import Path

from tepsim.core.errors import counted
from tepsim.report.shared.table import TableRow
from tepsim.report.shared.terminal import Terminal
from tepsim.report.trial.tables import case_table, figure_table, label_of, limit_table, trip_table
from tepsim.results.trial.record import ShownRun, TrialRecord, shown_runs, title_of
from tepsim.results.trial.verdict import review, trial_verdict

# So many columns fit on paper beside the names of the cases.
_MOST_COLUMNS = 6
# About so many characters of each part of the verdict fit on a first screen.
_FIRST_SCREEN = 900


def print_trial(trial: TrialRecord, terminal: Terminal) -> None:
    """Print the title, the table of cases, the verdict and the notes."""
    headings, rows = case_table(trial, whole=False)
    terminal.say(trial.provenance.title + "\n", "bold")
    terminal.grid("Case", headings, rows, words=2)
    terminal.say(f"\n{_legend(trial)}\n")
    headings, rows = figure_table(trial, whole=False)
    if headings:
        terminal.grid("Case (baseline)", headings, rows)
        terminal.say()
    headline, *grounds = trial_verdict(trial)
    terminal.say(headline, "bold")
    terminal.lines(grounds)
    terminal.notes(trial.provenance.notes)


def write_trial_report(trial: TrialRecord, folder: Path, formats: Sequence[str] = ()) -> None:
    """Write report.html and its figures into `folder`. Figures are PNG, and also in the further `formats`."""
    # Imported here, so that printing alone does not wait for matplotlib.
    from tepsim.report.run.view import texts_of
    from tepsim.report.shared.images import Gallery
    from tepsim.report.shared.page import write_page
    from tepsim.report.trial.figures import drawings, stem_of

    shown = shown_runs(trial)
    labels = [text for run in shown for text in texts_of(run.record.signals)]
    titles = [title_of(trial, name) for name in trial.cases]
    gallery = Gallery(folder, formats, [trial.controller, trial.baseline, *titles, *labels])
    alts = {stem_of(run): f"Trends in {title_of(trial, run.case)}. {run.why}" for run in shown}
    alts["cases"] = "The unsteadiness of each case against the baseline's, and its trips and alarms"
    told = review(trial)
    parts = {"Grounds": told.grounds, "Worth": told.worth, "Not covered": told.uncovered}
    write_page(
        folder,
        "trial/page.html",
        trial.provenance,
        trial=trial,
        verdict=[told.headline],
        parts={heading: _cut(sentences) for heading, sentences in parts.items() if sentences},
        next_step=told.next_step,
        legend=_legend(trial),
        pictures={stem: gallery.picture(stem, alts[stem], draw) for stem, draw in drawings(trial).items()},
        cases=_in_pieces(*case_table(trial, whole=True)),
        trips=trip_table(trial),
        figures=_in_pieces(*figure_table(trial, whole=True)),
        limits=limit_table(trial),
        label_of=partial(label_of, trial),
        stem_of=stem_of,
        command_of=_command_of,
    )


def _legend(trial: TrialRecord) -> str:
    """How to read the table of cases."""
    runs = counted(trial.seeds, "run")
    if any(case.runs != trial.seeds for case in trial.cases.values()):
        runs = f"at least {runs}"
    text = f"Each case has {runs} of both controllers under the same noise. "
    if any(case.trips or case.baseline_trips or case.alarms or case.baseline_alarms for case in trial.cases.values()):
        text += "Trips and alarms count runs, with the baseline's in brackets. "
    text += (
        "Unsteadiness is the scenario's weighted sum of squared deviations and moves, as a multiple of the baseline's"
    )
    return text + (", with its 95 % interval." if any(case.noisy for case in trial.cases.values()) else ".")


def _cut(sentences: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Those for the first screen, and the rest."""
    fitting = sum(length <= _FIRST_SCREEN for length in accumulate(map(len, sentences)))
    return sentences[: max(fitting, 1)], sentences[max(fitting, 1) :]


def _in_pieces(headings: Sequence[str], rows: Sequence[TableRow]) -> list[tuple[Sequence[str], list[TableRow]]]:
    """A wide table as several, each with the names of the rows."""
    pieces = [slice(first, first + _MOST_COLUMNS) for first in range(0, len(headings), _MOST_COLUMNS)]
    return [(headings[piece], [TableRow(row.label, row.cells[piece]) for row in rows]) for piece in pieces]


def _command_of(run: ShownRun) -> str:
    """To be typed in the result folder."""
    return shlex.join(["tepsim", *run.arguments])
