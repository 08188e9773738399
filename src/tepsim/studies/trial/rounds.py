"""Running the cases: all on the first seeds, and then only the unsettled ones on more."""

import bisect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

from tepsim.core import limits
from tepsim.execution.job import Split
from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import Row, RowStorage
from tepsim.results.trial.record import NO_GO_OUTCOMES
from tepsim.scenario.build.scenario import with_seed
from tepsim.studies.trial.case import JudgedCase, judge_case
from tepsim.studies.trial.checks import CaseRuns
from tepsim.studies.trial.engine import block_size, fits_lanes, run_variants
from tepsim.studies.trial.pairs import pair_row
from tepsim.studies.trial.set_up import SetUp, Situation


@dataclass(frozen=True, eq=False)
class PairJob:
    """Gives a row for each situation and each of its runs' `numbers`, in that order."""

    situations: Sequence[Situation]
    numbers: range

    @cached_property
    def _splits(self) -> list[Split]:
        return [Split(len(self.numbers), block_size(each.scenario, runs_each=2)) for each in self.situations]

    @cached_property
    def _first_blocks(self) -> list[int]:
        return [0, *itertools.accumulate(split.blocks for split in self._splits)]

    @property
    def blocks(self) -> int:
        """How many there are. None spans two cases."""
        return self._first_blocks[-1]

    def run(self, block: int, check: Callable[[], None]) -> list[Row]:
        """The rows of that block's seeds."""
        index = bisect.bisect_right(self._first_blocks, block) - 1
        situation = self.situations[index]
        items = self._splits[index].items_in(block - self._first_blocks[index])
        variants = [with_seed(situation.scenario, situation.seed(self.numbers[item])) for item in items]
        pairs = run_variants(variants, situation.scenario.compare, check)
        return [pair_row(variant, *pair) for variant, pair in zip(variants, pairs, strict=True)]


def is_compiled(situations: Sequence[Situation]) -> bool:
    """Whether all their runs go through the compiled loop."""
    return all(fits_lanes(each.scenario, each.scenario.compare) for each in situations)


def run_pairs(
    situations: Sequence[Situation], numbers: range, runner: Runner, name: str, label: str
) -> dict[str, list[Row]]:
    """The rows by case. `name` must tell this work from all other of the trial, and `label` stands by its progress."""
    task: Task[list[Row]] = Task(name, label, RowStorage(), releases_gil=is_compiled(situations))
    rows = runner.total(task, PairJob(situations, numbers))
    return {case: list(own) for case, own in itertools.groupby(rows, itemgetter("case"))}


def judged(set_up: SetUp, situation: Situation, rows: Sequence[Row]) -> JudgedCase:
    """One case of this trial, with its title."""
    runs = CaseRuns(rows, set_up.is_exact, *situation.unstable)
    case = judge_case(runs, situation.scenario.plant.signals, set_up.table, len(set_up.situations), len(set_up.looks))
    result = replace(case.result, title=situation.case.title, wrong_model=situation.case.error is not None)
    return case._replace(result=result)


def run_until_settled(set_up: SetUp, first_rows: Mapping[str, Sequence[Row]], runner: Runner) -> dict[str, list[Row]]:
    """The rows by case, with more for each that may yet change, until one makes a no-go for certain."""
    rows = {name: list(own) for name, own in first_rows.items()}
    waiting = list(set_up.situations)
    for had, wanted in itertools.pairwise(set_up.looks):
        cases = {each.name: judged(set_up, each, rows[each.name]) for each in waiting}
        is_lost = [
            each
            for each in waiting
            if cases[each.name].result.outcome in NO_GO_OUTCOMES and not cases[each.name].may_change
        ]
        # How wrong the model may be is worth telling only if the controller passes on the right one.
        waiting = [
            each for each in waiting if cases[each.name].may_change and not (is_lost and each.case.error is not None)
        ]
        runs = sum(map(len, rows.values())) + (wanted - had) * len(waiting)
        if not waiting or any(each.case.error is None for each in is_lost) or runs > limits.TRIAL_RUNS:
            break
        more = run_pairs(waiting, range(had, wanted), runner, f"seeds{wanted}", "Trying the open cases further")
        for name, own in more.items():
            rows[name] += own
    return rows
