"""What `tepsim run` prints."""

from tepsim.report.run.scorecard import notes_of, repeats_scorecard, scorecard
from tepsim.report.shared.terminal import Terminal
from tepsim.results.run import RunRecord
from tepsim.results.verdict import Assessment


def print_run(terminal: Terminal, record: RunRecord, assessment: Assessment) -> None:
    terminal.say(record.provenance.title, "bold")
    terminal.say()
    repeated = repeats_scorecard(record)
    for corner, rows in (
        ("All runs (95 % interval)", repeated),
        ("First run" * bool(repeated), scorecard(record, assessment)),
    ):
        if rows:
            terminal.table([corner, *record], ([row.label, *row.cells] for row in rows))
            terminal.say()
    for sentence in assessment.verdict:
        terminal.say(sentence)
    terminal.notes(notes_of(record))
