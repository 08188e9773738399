"""Look for the primary that breaks a protection, by differential evolution over a family of hostile ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution

from tepsim.core.arrays import Matrix, Vector
from tepsim.execution.job import counter
from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import Row, RowStorage
from tepsim.plant.signals import Signals
from tepsim.results.run.record import Trajectory
from tepsim.results.trial.files import HOSTILE_FILE
from tepsim.results.trial.record import Search
from tepsim.scenario.build.scenario import with_seed
from tepsim.scenario.loading import with_primary
from tepsim.scenario.merge.settings import as_typed
from tepsim.scenario.tables.section import dotted
from tepsim.studies.simulation import STEPS_WORTH_WORKERS, run_controller, work_in_steps
from tepsim.studies.trial.engine import block_size, fits_lanes, run_variants
from tepsim.studies.trial.family import GENES, Family, swings_in
from tepsim.studies.trial.pairs import BASELINE, extreme_column, pair_row
from tepsim.studies.trial.set_up import SetUp
from tepsim.studies.trial.showing import describe, show

_POPULATION = 48
_MOST_CASES = 4
# In the score, using up all the baseline's room to a trip limit counts as much as this factor on the cost.
_WEIGHT_OF_ROOM = math.log(100)
_TRIP_SCORE = 1e4


class _Target(NamedTuple):
    """One case on one seed, where the `baseline` does not trip."""

    family: Family
    baseline: Trajectory


class _Found(NamedTuple):
    tripped: bool
    cost_ratio: float
    target: int
    genes: Vector


def check_hostile(set_up: SetUp) -> None:
    """Raises `InputError` unless the protection on trial can take a hostile primary."""
    for situation in set_up.situations:
        scenario = situation.scenario
        hostile = Family(scenario, set_up.controller, {}).scenario_with(np.zeros(GENES))
        hostile.controllers.at(set_up.controller).make(set_up.controller)


def search(set_up: SetUp, rows: Sequence[Row], budget: int, runner: Runner) -> Search | None:
    """The first trip found within `budget` runs, or else the highest cost. None if the baseline finished no run."""
    targets = _targets(set_up, rows)
    if not targets:
        return None
    hunt = _Hunt(targets, runner, generations=budget // _POPULATION)
    random = np.random.default_rng(targets[0].family.scenario.seed)
    differential_evolution(
        hunt.scores,
        bounds=[(0, 1)] * (GENES + 1),
        init=random.random((_POPULATION, GENES + 1)),
        maxiter=budget // _POPULATION - 1,
        tol=0,
        atol=-1,  # it goes on even while all score alike
        seed=random,
        callback=hunt.is_over,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return _confirmed(hunt, budget)


def _targets(set_up: SetUp, rows: Sequence[Row]) -> list[_Target]:
    """The first case, and those in which the baseline comes nearest to a trip. Each is on its nearest seed."""
    scenarios = {situation.name: situation.scenario for situation in set_up.situations}
    finished = [row for row in rows if row[BASELINE + "status"] == "ok" and not row[BASELINE + "tripped"]]
    nearest: dict[str, Row] = {}
    for row in sorted(finished, key=lambda row: _least_room(row, BASELINE, scenarios[row["case"]].plant.signals)):
        nearest.setdefault(row["case"], row)
    names = list(dict.fromkeys([row["case"] for row in finished[:1]] + list(nearest)))
    targets = []
    for name in names[:_MOST_CASES]:
        scenario = with_seed(scenarios[name], nearest[name]["seed"])
        baseline = run_controller(scenario, set_up.baseline)
        targets.append(_Target(Family(scenario, set_up.controller, swings_in(baseline, scenario)), baseline))
    return targets


def _least_room(row: Row, side: str, signals: Signals) -> float:
    """The least share of the way to a trip limit that was left, under the controller or the `BASELINE`."""
    shares = [1.0]
    for signal in signals.limited:
        for limit in signal.limits:
            extreme = row[side + extreme_column(signal, limit)]
            if limit.kind == "trip" and extreme is not None and limit.value != signal.operating_point:
                shares.append((limit.value - extreme) / (limit.value - signal.operating_point))
    return float(min(shares))


@dataclass(frozen=True, eq=False)
class _GenerationJob:
    """Gives a row for each member, with its `number`. A batch is a target's number and those of its members."""

    targets: Sequence[_Target]
    members: Matrix
    batches: Sequence[tuple[int, Sequence[int]]]

    @property
    def blocks(self) -> int:
        return len(self.batches)

    def run(self, block: int, check: Callable[[], None]) -> list[Row]:
        target, numbers = self.batches[block]
        family, baseline = self.targets[target]
        variants = [family.scenario_with(self.members[number]) for number in numbers]
        runs = run_variants(variants, [family.name], check)
        return [
            pair_row(family.scenario, baseline, run) | {"number": number}
            for number, (run,) in zip(numbers, runs, strict=True)
        ]


class _Hunt:
    """Scores each generation for the optimiser, and remembers the worst member."""

    def __init__(self, targets: Sequence[_Target], runner: Runner, generations: int) -> None:
        self.targets = targets
        self.runs = 0
        self.worst: _Found | None = None
        self._advance = counter(runner.progress, "Searching", generations * _POPULATION)
        families = [target.family for target in targets]
        self._is_compiled = all(fits_lanes(each.scenario_with(np.zeros(GENES)), [each.name]) for each in families)
        is_heavy = work_in_steps(families[0].scenario, _POPULATION) >= STEPS_WORTH_WORKERS
        self._runner = replace(runner, progress=None, workers=runner.workers if self._is_compiled or is_heavy else 1)

    def is_over(self, intermediate_result: OptimizeResult | None = None) -> bool:
        """One trip is all that is asked for. scipy goes by the name of the parameter."""
        return self.worst is not None and self.worst.tripped

    def scores(self, population: Matrix) -> Vector:
        """For a column of each member: its genes, and one more that chooses the target. Lower is more harmful."""
        scores = np.zeros(population.shape[1])
        if self.is_over():
            return scores
        members = population[:GENES].T
        chosen = np.minimum(population[GENES] * len(self.targets), len(self.targets) - 1).astype(int)
        task: Task[list[Row]] = Task(f"search{self.runs}", "Searching", RowStorage(), releases_gil=self._is_compiled)
        for row in self._runner.total(task, _GenerationJob(self.targets, members, self._batches(chosen.tolist()))):
            number = row["number"]
            scores[number] = -self._harm(row, int(chosen[number]), members[number])
        self.runs += len(members)
        self._advance(len(members))
        return scores

    def _batches(self, chosen: Sequence[int]) -> list[tuple[int, Sequence[int]]]:
        batches: list[tuple[int, Sequence[int]]] = []
        for index, target in enumerate(self.targets):
            numbers = [number for number, choice in enumerate(chosen) if choice == index]
            size = block_size(target.family.scenario, runs_each=1)
            batches += [(index, numbers[first : first + size]) for first in range(0, len(numbers), size)]
        return batches

    def _harm(self, row: Row, target: int, genes: Vector) -> float:
        cost = row["cost"] or 0.0
        # Without noise or upsets the baseline costs nothing, and the cost itself must lead the way.
        ratio = cost / (row[BASELINE + "cost"] or 1.0)
        found = _Found(bool(row["tripped"]), ratio, target, genes.copy())
        if self.worst is None or found[:2] > self.worst[:2]:
            self.worst = found
        if found.tripped:
            return _TRIP_SCORE
        signals = self.targets[target].baseline.signals
        room_left = _least_room(row, "", signals) / max(_least_room(row, BASELINE, signals), 1e-9)
        return math.log(max(ratio, 1e-300)) + _WEIGHT_OF_ROOM * (1 - room_left)


def _confirmed(hunt: _Hunt, budget: int) -> Search:
    """What is reported comes from loading the saved table and co-simulating it, as a user would."""
    assert hunt.worst is not None
    family = hunt.targets[hunt.worst.target].family
    table = family.table(hunt.worst.genes)
    name = family.primary_name
    scenario = with_primary(family.scenario, family.name, name, table)
    key = dotted(("controllers", family.name, "primary"))
    arguments = ["--controller", f"{name}={HOSTILE_FILE}", "--set", as_typed(key, name)]
    shown = show(scenario, "", "search", arguments)
    row = pair_row(scenario, *shown.record.values())
    # A trip that hangs on the last digits may show in only one of the two engines.
    tripped = hunt.worst.tripped or bool(row["tripped"])
    has_ratio = not tripped and row["cost"] is not None and row[BASELINE + "cost"]
    return Search(
        tripped=tripped,
        cost_ratio=row["cost"] / row[BASELINE + "cost"] if has_ratio else None,
        runs=hunt.runs,
        budget=budget,
        cases=tuple(str(target.family.scenario.case) for target in hunt.targets),
        controller=table,
        run=replace(shown, why=describe(row, scenario)),
    )
