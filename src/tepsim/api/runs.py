"""Running a scenario, and what can be done with the result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tepsim.api.saving import replacing_result
from tepsim.api.scenarios import PathLike, ScenarioSource, compared, load
from tepsim.execution.job import Progress
from tepsim.report.run.scorecard import print_run
from tepsim.report.shared.terminal import Terminal
from tepsim.results.run.files import summarise, write_run
from tepsim.results.run.record import RunRecord
from tepsim.results.run.verdict import Assessment, assess
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.loading import with_controllers
from tepsim.studies.resuming import runner_for
from tepsim.studies.run.repeats import check_repeats, with_repeats, worth_workers
from tepsim.studies.run.study import paced_seconds, run_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tepsim.report.run.view import View

#: A number in the plant's unit of time, or a text such as "90 min".
Time = float | str | None


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunRecord):
    """The outcome of `run`: a mapping from each controller's name to its `Trajectory`.

    Methods that draw take `tags` to choose the signals, and `start` and `stop` for a window of time.
    """

    @cached_property
    def assessment(self) -> Assessment:
        """Each controller's metrics and relative cost, the best of them, and the verdict."""
        return assess(self)

    @property
    def verdict(self) -> tuple[str, ...]:
        """The outcome in a few plain sentences."""
        return self.assessment.verdict

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summarise(self, self.assessment)

    def save(
        self,
        folder: PathLike,
        *,
        plots: bool = True,
        formats: Sequence[str] = (),
        tags: Sequence[str] | None = None,
        start: Time = None,
        stop: Time = None,
        progress: Progress | None = None,
    ) -> Path:
        """Write the whole result folder, all at once. Figures are PNG, and also "svg" or "pdf" if in `formats`."""
        with replacing_result(Path(folder), "run") as staging:
            if plots:
                self._draw(staging, formats, tags, start, stop)
            write_run(self, self.assessment, staging, progress)
        return Path(folder)

    def figures(
        self, *, tags: Sequence[str] | None = None, start: Time = None, stop: Time = None
    ) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by the names of their files."""
        from tepsim.report.run.figures import drawings

        return {stem: draw() for stem, draw in drawings(self._view(tags, start, stop)).items()}

    def _print(self, terminal: Terminal) -> None:
        print_run(terminal, self, self.assessment)

    def _view(self, tags: Sequence[str] | None, start: Time, stop: Time) -> "View":
        from tepsim.report.run.view import make_view

        return make_view(self, self.assessment, tags, start, stop)

    def _draw(self, folder: Path, formats: Sequence[str], tags: Sequence[str] | None, start: Time, stop: Time) -> None:
        from tepsim.report.run.page import write_run_report

        write_run_report(self._view(tags, start, stop), folder, formats)


def run(
    scenario: Scenario | ScenarioSource,
    *,
    controllers: Mapping[str, Any] | None = None,
    compare: Iterable[str] | None = None,
    repeats: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    realtime: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Co-simulate each compared controller on its own copy of the plant, under the same noise.

    A value of `controllers` is a gain (u = +K x), a function of the feedback vector, or an object with
    `reset()` and `step(sample)`. A new name joins the comparison; an existing one is replaced everywhere,
    inside switches too. Each run gets its own reset copy of an object.

    With `repeats` above 1, each trajectory's `repeats` sums up that many noise realisations. They are computed in up
    to `workers` processes, or on the Dask cluster at `scheduler`; the result is the same. Finished repeats are kept in
    the folder `checkpoint`, if given, and a later call with the same scenario and `repeats` resumes from it.

    `realtime` paces the first repeat at that many seconds of the plant for each on the wall clock.
    `progress` is called with a task's name, the work done and the total.
    """
    check_repeats(repeats)
    if not isinstance(scenario, Scenario):
        scenario = load(scenario, controllers=controllers, compare=compare)
    elif controllers or compare is not None:
        scenario = with_controllers(scenario, controllers or {}, compared(compare))
    if realtime is not None:
        paced_seconds(scenario, realtime)
    if repeats == 1:
        return Result(**vars(run_scenario(scenario, progress, realtime)))
    if workers is None and not worth_workers(scenario, repeats):
        workers = 1
    with runner_for("run", [scenario], workers, scheduler, checkpoint, progress) as runner:
        first = run_scenario(scenario, progress, realtime)
        record = with_repeats(first, scenario, repeats, runner)
    return Result(**vars(record))
