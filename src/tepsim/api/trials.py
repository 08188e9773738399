"""Go or no-go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typing_extensions import override

from tepsim.api.saving import Saved
from tepsim.api.scenarios import PathLike, ScenarioSource, as_scenario
from tepsim.execution.progress import Progress
from tepsim.execution.runner import open_runner
from tepsim.report.shared.terminal import Terminal
from tepsim.report.trial.page import print_trial, write_trial_report
from tepsim.results.trial import TrialRecord
from tepsim.results.trial_files import summarise_trial, write_trial
from tepsim.results.trial_verdict import trial_verdict
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.resuming import checkpoints_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTHING_TO_SEARCH = "No search was made, since the baseline finished no run without a trip."


@dataclass(frozen=True, eq=False, repr=False)
class Trial(TrialRecord, Saved):
    """The outcome of `trial`: its `decision`, the `cases` by name, and in `runs` the columns of trial.csv."""

    @property
    def verdict(self) -> tuple[str, ...]:
        """The decision and its grounds, in a few plain sentences."""
        return trial_verdict(self)

    @override
    def summary(self) -> dict[str, Any]:
        return summarise_trial(self)

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by the names of their files."""
        from tepsim.report.trial.figures import drawings

        return {stem: draw() for stem, draw in drawings(self).items()}

    @override
    def _write(self, folder: Path) -> None:
        super()._write(folder)
        write_trial(self, folder)

    @override
    def _draw(self, folder: Path, formats: Sequence[str]) -> None:
        write_trial_report(self, folder, formats)

    @override
    def _print(self, terminal: Terminal) -> None:
        print_trial(terminal, self)


def trial(
    scenario: Scenario | ScenarioSource,
    *,
    search: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Trial:
    """Run a controller and its baseline on the same noise, over the cases and seeds of [trial], and decide.

    `search` also looks for a primary that breaks the controller, which must then be a switch or a guard.
    The other arguments are as for `sweep`. Raises `InputError` for any mistake, before the first run.
    """
    from tepsim.studies.trial import search as searching
    from tepsim.studies.trial.set_up import set_up
    from tepsim.studies.trial.study import judged, run_pairs, worth_workers

    scenario = as_scenario(scenario)
    plan = set_up(scenario)
    if search:
        searching.check_searchable(plan)
    if workers is None and not search and not worth_workers(plan):
        workers = 1
    checkpoints = checkpoints_for(scenario, checkpoint, *(situation.scenario for situation in plan.situations))
    with open_runner(
        "trial", workers=workers, scheduler=scheduler, checkpoints=checkpoints, progress=progress
    ) as runner:
        rows = run_pairs(plan, runner)
        record = judged(scenario, plan, rows)
        found = searching.search(plan, rows, scenario.trial.search_runs, runner) if search else None
    if search and not found:
        notes = (*record.provenance.notes, _NOTHING_TO_SEARCH)
        record = replace(record, provenance=replace(record.provenance, notes=notes))
    return Trial(**vars(replace(record, search=found)))
