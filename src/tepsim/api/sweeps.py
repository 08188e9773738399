"""Sweeping a switch's threshold and dwell."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tepsim.api.saving import Saved
from tepsim.api.scenarios import PathLike, ScenarioSource, as_scenario
from tepsim.execution.progress import Progress
from tepsim.report.shared.terminal import Terminal
from tepsim.report.sweep.page import print_sweep, write_sweep_report
from tepsim.results.sweep import SweepRecord, write_sweep_csv
from tepsim.scenario.build.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(SweepRecord, Saved):
    """The outcome of `sweep`. `result["relative_gap"]` is a column of sweep.csv, and `points` are its rows."""

    def _write(self, folder: Path) -> None:
        super()._write(folder)
        write_sweep_csv(self, folder)

    def _draw(self, folder: Path, formats: Sequence[str]) -> None:
        write_sweep_report(self, folder, formats)

    def _print(self, terminal: Terminal) -> None:
        print_sweep(terminal, self)

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by the names of their files."""
        from tepsim.report.sweep import figures as sweep_figures

        figures = {"sweep": sweep_figures.curves({"": self}, self.provenance.title)}
        return figures | ({"sweep-map": sweep_figures.settings_map(self)} if sweep_figures.has_map(self) else {})


def sweep(
    scenario: Scenario | ScenarioSource,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Estimate cost, gap and fallback share at each threshold and dwell of the scenario's [sweep] table.

    It uses all cores, or `workers` of them, or the Dask cluster at `scheduler`; the result is the same. Finished
    work is kept in the folder `checkpoint`, if given, and a later call with the same scenario resumes from it.
    """
    from tepsim.execution.workers import open_pool
    from tepsim.studies.sweep.study import sweep_scenario

    scenario = as_scenario(scenario)
    with open_pool(workers, scheduler) as pool:
        return Sweep(**vars(sweep_scenario(scenario, pool, None if checkpoint is None else Path(checkpoint), progress)))


@contextlib.contextmanager
def resumable(folder: Path) -> Iterator[Path]:
    """A hidden checkpoint folder beside a result folder. It is removed once the block has saved the result."""
    from tepsim.execution.checkpoint import discard_checkpoints

    folder = folder.resolve()
    yield (checkpoint := folder.parent / f".{folder.name[:200]}.resume")
    discard_checkpoints(checkpoint)
