"""Go or no-go."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tepsim.api.saving import Saved
from tepsim.api.scenarios import PathLike, ScenarioSource, as_scenario
from tepsim.execution.job import Progress
from tepsim.report.trial.page import print_trial, write_trial_report
from tepsim.results.trial.files import summarise_trial, write_trial
from tepsim.results.trial.record import TrialRecord
from tepsim.results.trial.verdict import trial_verdict
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.resuming import runner_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Trial(TrialRecord, Saved):
    """The outcome of `trial`: its `decision`, the `cases` by name, and in `runs` the columns of trial.csv."""

    _write = write_trial
    _draw = write_trial_report
    _print = print_trial

    @property
    def verdict(self) -> tuple[str, ...]:
        """The decision and its grounds, in a few plain sentences."""
        return trial_verdict(self)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summarise_trial(self)

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by the names of their files."""
        from tepsim.report.trial.figures import drawings

        return {stem: draw() for stem, draw in drawings(self).items()}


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

    `search` also looks for the worst plant within `plant.uncertainty`, and for a primary that breaks a protection.
    The other arguments are as for `sweep`. Raises `InputError` for any mistake, before the first run.
    """
    from tepsim.studies.trial.set_up import set_up_trial
    from tepsim.studies.trial.study import check_searchable, try_scenario, worth_workers

    scenario = as_scenario(scenario)
    plan = set_up_trial(scenario)
    if search:
        check_searchable(plan)
    if workers is None and not search and not worth_workers(plan):
        workers = 1
    cases = [situation.scenario for situation in plan.situations]
    with runner_for("trial", [scenario, *cases], workers, scheduler, checkpoint, progress) as runner:
        record = try_scenario(scenario, plan, runner, with_search=search)
    return Trial(**vars(record))
