"""What `tepsim run` prints."""

from tepsim.report.run.scorecard import (
    RESPONSES,
    engineers_scorecard,
    notes_of,
    repeats_scorecard,
    response_rows,
    scorecard,
)
from tepsim.report.shared.table import Row
from tepsim.report.shared.terminal import Terminal
from tepsim.results.run import RunRecord
from tepsim.results.verdict import Assessment

# The page has them all.
_MOST_RESPONSES = 5


def print_run(terminal: Terminal, record: RunRecord, assessment: Assessment) -> None:
    """Print the title, the headline, the scorecards, the rest of the verdict and the notes."""
    headline, *grounds = assessment.verdict
    terminal.say(record.provenance.title, "bold")
    terminal.say()
    terminal.say(headline, "bold")
    terminal.say()
    repeated = repeats_scorecard(record)
    if repeated:
        _print_scorecard(terminal, record, repeated, corner="All runs (95 % interval)")
    _print_scorecard(terminal, record, scorecard(record, assessment), corner="First run" if repeated else "")
    _print_scorecard(terminal, record, engineers_scorecard(record, assessment), corner="For the engineer")
    answers = response_rows(record, assessment)
    if len(answers) > _MOST_RESPONSES:
        answers = response_rows(record, assessment, kinds=["set point"])[:_MOST_RESPONSES]
    if answers:
        _print_scorecard(terminal, record, answers, corner=RESPONSES)
    terminal.lines(grounds)
    terminal.notes(notes_of(record))


def _print_scorecard(terminal: Terminal, record: RunRecord, rows: list[Row], corner: str) -> None:
    terminal.table([corner, *record], ([row.label, *row.cells] for row in rows))
    terminal.say()
