"""A trial, on the terminal and as a page."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from tepsim.core.errors import counted
from tepsim.report.shared.terminal import Terminal
from tepsim.report.trial.tables import case_table, figure_table, limit_table
from tepsim.results.trial.record import ShownRun, TrialRecord, shown_runs
from tepsim.results.trial.verdict import trial_verdict


def print_trial(trial: TrialRecord, terminal: Terminal) -> None:
    """Print the title, the table of cases, the verdict and the notes."""
    headings, rows = case_table(trial, whole=False)
    terminal.say(trial.provenance.title + "\n", "bold")
    terminal.grid("Case", headings, rows, words=2)
    has_intervals = any(case.noisy for case in trial.cases.values())
    confidence = " The intervals hold together with 95 % confidence." if has_intervals else ""
    terminal.say(f"\nEach case has {counted(trial.seeds, 'run')}.{confidence}\n")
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
    gallery = Gallery(folder, formats, [trial.controller, trial.baseline, *trial.cases, *labels])
    alts = {stem_of(run): f"Trends in {run.case}. {run.why}" for run in shown}
    alts["cases"] = "The cost of each case against the baseline's, and its trips"
    write_page(
        folder,
        "trial/page.html",
        trial.provenance,
        trial=trial,
        verdict=trial_verdict(trial),
        pictures={stem: gallery.picture(stem, alts[stem], draw) for stem, draw in drawings(trial).items()},
        cases=case_table(trial, whole=True),
        figures=figure_table(trial, whole=True),
        limits=limit_table(trial),
        stem_of=stem_of,
        command_of=_command_of,
    )


def _command_of(run: ShownRun) -> str:
    """To be typed in the result folder."""
    return shlex.join(["tepsim", *run.arguments])
