"""How far the model can be trusted: its doubts, how wrong it may be before the answer changes, and the worst plant."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import differential_evolution

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.core.phrases import amount, joined, quoted
from tepsim.execution.job import counter
from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import Row, RowStorage
from tepsim.plant.model_error import describe_error, error_size
from tepsim.plant.signals import tags_of
from tepsim.results.trial.record import CaseResult, ModelRange, Outcome
from tepsim.scenario.build.scenario import with_seed
from tepsim.scenario.cases import Case, base_cases, in_case, wrong_case
from tepsim.studies.simulation import run_controller
from tepsim.studies.trial.pairs import BASELINE, pair_row
from tepsim.studies.trial.rounds import judged, run_pairs
from tepsim.studies.trial.set_up import SetUp, Situation

_NOT_COMPARED = "not compared"
_PASSING = ("clear", "trade-off", "fallback only", _NOT_COMPARED)
# An input is far outside the range of a log once it is beyond it by this share of that range's width.
_FAR = 0.5
# A model that was not fitted to a log has no range of its own, so a replayed one says less against it.
_FAR_FOR_A_TYPED_MODEL = 2.0
# From a power of the stated factors that passed, and from one that did not, the next to try.
_AFTER_PASSING = {1.0: 2.0, 2.0: 4.0, 0.5: 0.75}
_AFTER_FAILING = {1.0: 0.5, 2.0: 1.5, 0.5: 0.25}
_POPULATION = 24
# A run of this search builds a plant and simulates both controllers, so it counts as several of the budget.
_RUNS_EACH = 4
_BLOCK = 6
_ALARM_SCORE = 1e3
_TRIP_SCORE = 1e4


def model_doubts(set_up: SetUp, rows: Mapping[str, Sequence[Row]]) -> tuple[str, ...]:
    """Why a go could not be trusted: what the fit doubts of the tags in use, and inputs far beyond its log."""
    scenario = set_up.pair
    controllers = scenario.controllers
    signals = controllers.plant.signals
    read = {
        tags_of(signals.readable)[index]
        for name in controllers.within(*scenario.compare)
        for index in controllers.reads(name)
    }
    in_use = read | {*scenario.cost.weighed_tags, *tags_of(signals.limited)}
    in_use |= {signal.tag for signal in signals.outputs if signal.role or signal.has_tolerance}
    # A state belongs to no one output.
    outputs = set(tags_of(signals.outputs)) if in_use & set(tags_of(signals.states)) else in_use
    inputs = {signals.inputs[index].tag for name in _moving(set_up) for index in controllers.moved_by(name)}
    doubts = [
        doubt.text
        for doubt in controllers.plant.doubts
        if doubt.output in {None, *outputs} and doubt.input in {None, *inputs}
    ]
    widths = {
        each.case.title: float(np.median([row.get("widths_beyond_log", 0) for row in rows[each.name]]))
        for each in set_up.situations
        if each.case.error is None
    }
    most = _FAR if controllers.plant.logged else _FAR_FOR_A_TYPED_MODEL
    far = [quoted(title) for title, width in widths.items() if width > most]
    if far:
        doubts.append(
            f"In {joined(far, most=2)} an input goes far outside the range of the log: by up to "
            f"{amount(max(widths.values()), digits=2)} times that range."
        )
    return tuple(doubts)


def _moving(set_up: SetUp) -> list[str]:
    """On a replay, a baseline that plays the log needs no model."""
    entries = set_up.pair.controllers.entries
    return [name for name in set_up.pair.compare if entries[name].kind != AS_LOGGED]


def model_range(set_up: SetUp, cases: Mapping[str, CaseResult], runner: Runner) -> ModelRange | None:
    """Up to two more rounds, on a wider or a narrower range than the stated one. None if the plant states none."""
    plant = set_up.pair.controllers.plant
    wrong = [each.case for each in set_up.situations if each.case.error is not None]
    if plant.uncertainty is None or not wrong:
        return None
    uncertainty = plant.uncertainty
    found = ModelRange(stated=uncertainty.in_words(plant.sampling))
    right = [case for case in cases.values() if not case.wrong_model]
    if not any(case.compared or case.prevented_trips for case in right) or any(
        case.outcome not in _PASSING for case in right
    ):
        return found
    outcomes = {case: cases[case.name].outcome for case in wrong}
    # What passed is taken to pass on a narrower range too.
    narrowing = [case for case in wrong if outcomes[case] not in _PASSING or outcomes[case] == _NOT_COMPARED]
    widening = [case for case in wrong if case.is_corner]
    scale = 1.0
    while True:
        words = uncertainty.scaled(scale).in_words(plant.sampling)
        gaps = [case for case, outcome in outcomes.items() if outcome == _NOT_COMPARED]
        # Beyond what was asked for, nothing is claimed of a range in which both controllers fail.
        failing = [case for case, outcome in outcomes.items() if outcome not in _PASSING] + gaps * (scale > 1)
        if failing:
            assert failing[0].error is not None
            found = replace(found, fails=words, fails_on=describe_error(plant, failing[0].error, scale))
        else:
            found = replace(found, scale=scale, holds=words, has_gaps=bool(gaps))
        following = (_AFTER_FAILING if failing else _AFTER_PASSING).get(scale)
        if following is None or (following > 1 and found.has_gaps):
            return found
        scale = following
        try:
            outcomes = _outcomes_at(set_up, widening if scale > 1 else narrowing, scale, runner)
        except InputError:  # Such a plant is too large to build.
            return found


def _outcomes_at(set_up: SetUp, cases: Sequence[Case], scale: float, runner: Runner) -> dict[Case, Outcome]:
    situations = [Situation.of(set_up.pair, replace(case, scale=scale), set_up.pair.seed) for case in cases]
    rows = run_pairs(situations, range(set_up.seeds), runner, f"scale{scale:g}", "Finding how wrong the model may be")
    return {each.case: judged(set_up, each, rows[each.name]).result.outcome for each in situations}


def worst_plant(set_up: SetUp, runner: Runner) -> tuple[Case, tuple[float, ...], int]:
    """A base case, the error that does most harm in it, and the runs that differential evolution took to find it."""
    bases = base_cases(set_up.pair)
    size = error_size(set_up.pair.controllers.plant)
    generations = max(set_up.table.search_runs // (_RUNS_EACH * _POPULATION), 2)
    advance = counter(runner.progress, "Searching for the worst plant", generations)
    quiet = replace(runner, progress=None)
    done = 0

    def scores(population: Matrix) -> Vector:
        nonlocal done
        task: Task[list[Row]] = Task(f"plants{done}", "Searching", RowStorage())
        rows = quiet.total(task, _PlantJob(set_up, bases, population.T))
        done += len(rows)
        advance(1)
        return -np.array([_harm(row) for row in rows])

    random = np.random.default_rng(set_up.pair.seed)
    start = random.uniform(-1, 1, (_POPULATION, size + 1))
    # The worst is mostly at a vertex.
    start[::2, :size] = np.sign(start[::2, :size])
    best = differential_evolution(
        scores,
        bounds=[(-1, 1)] * (size + 1),
        init=start,
        maxiter=generations - 1,
        tol=0,
        atol=-1,  # it goes on even while all score alike
        seed=random,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return *_decoded(best.x, bases), done


def _decoded(member: Vector, bases: Sequence[Case]) -> tuple[Case, tuple[float, ...]]:
    """Its last number chooses the case. The others are rounded, to be saved as they were tried."""
    base = bases[min(int((member[-1] + 1) / 2 * len(bases)), len(bases) - 1)]
    return base, tuple(np.round(member[:-1], 2).tolist())


@dataclass(frozen=True, eq=False)
class _PlantJob:
    """Gives a row for each of the `members`, all on one seed."""

    set_up: SetUp
    bases: Sequence[Case]
    members: Matrix

    @property
    def blocks(self) -> int:
        return math.ceil(len(self.members) / _BLOCK)

    def run(self, block: int, check: Callable[[], None]) -> list[Row]:
        pair = self.set_up.pair
        rows = []
        for member in self.members[block * _BLOCK :][:_BLOCK]:
            check()
            base, error = _decoded(member, self.bases)
            scenario = with_seed(in_case(pair, wrong_case(pair, base, error, "search", base.index)), pair.seed)
            rows.append(pair_row(scenario, *(run_controller(scenario, name) for name in pair.compare)))
        return rows


def _harm(row: Row) -> float:
    """In the order of judgement, with the cost to lead the way."""
    if row["added_trip"] or row["status"] == "failed":
        return _TRIP_SCORE
    if not row["cost"] or not row[BASELINE + "cost"]:
        return -_ALARM_SCORE
    return float(_ALARM_SCORE * row["added_alarm"] + math.log(row["cost"]) - math.log(row[BASELINE + "cost"]))
