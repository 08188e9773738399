"""Sweeping the settings of a protection."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tepsim.api.saving import Saved
from tepsim.api.scenarios import PathLike, ScenarioSource, as_designed
from tepsim.execution.job import Progress
from tepsim.report.sweep.page import print_sweep, write_sweep_report
from tepsim.results.sweep.files import summarise_sweep, write_sweep
from tepsim.results.sweep.record import SweepRecord
from tepsim.results.sweep.verdict import sweep_verdict
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.resuming import runner_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(SweepRecord, Saved):
    """The outcome of `sweep`. `result["relative_gap"]` is a column of sweep.csv, and `points` are its rows."""

    _write = write_sweep
    _draw = write_sweep_report
    _print = print_sweep

    @property
    def verdict(self) -> tuple[str, ...]:
        """The outcome in a few plain sentences."""
        return sweep_verdict(self)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summarise_sweep(self)

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by the names of their files."""
        from tepsim.report.sweep.figures import drawings

        return {stem: draw() for stem, draw in drawings(self).items()}


def sweep(
    scenario: Scenario | ScenarioSource,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Estimate cost, gap and fallback share at each combination of settings in the scenario's [sweep] table.

    It uses all cores, or `workers` of them, or the Dask cluster at `scheduler`; the result is the same. Finished
    work is kept in the folder `checkpoint`, if given, and a later call with the same scenario resumes from it.
    """
    # The sweep loads numba, which opening a saved one can do without.
    from tepsim.studies.sweep.study import sweep_scenario

    scenario = as_designed(scenario)
    with runner_for("sweep", [scenario], workers, scheduler, checkpoint, progress) as runner:
        record = sweep_scenario(scenario, runner)
    return Sweep(**vars(record))
