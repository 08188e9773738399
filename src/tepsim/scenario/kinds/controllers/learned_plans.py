"""The plans of the kind `learned`: least squares for A and B, then the optimal gain for that fit."""

from dataclasses import dataclass, field, replace

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.learning import Filtered, OnlineLearner, Probing, Unlearned
from tepsim.controllers.linear import LinearSystem
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.cosim.loop import simulate
from tepsim.lti.identify import History, StateRegression
from tepsim.lti.lqr import optimal_regulator
from tepsim.lti.model import Model
from tepsim.noise.base import Stream
from tepsim.noise.fixed import Recorded
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.kinds.controllers.linear import GainPlan, SystemPlan
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.section import Key


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a learner is told: which signals it sees and moves, the weights on them, and how many
    `past` samples it keeps.
    """

    feedback: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    Q: Matrix
    R: Matrix
    past: int

    @property
    def history(self) -> History:
        """The feedback and the past samples, which together stand in for the state."""
        return History(tags_of(self.feedback), tags_of(self.inputs), self.past)

    @property
    def weight(self) -> Matrix:
        """On the feedback and its history."""
        return np.pad(self.Q, (0, len(self.history.tags) - len(self.Q)))

    def regression(self, *stretches: tuple[Matrix, Matrix]) -> StateRegression:
        """The data of `stretches`, each the feedback and the inputs of consecutive samples, as deviations."""
        data = StateRegression(self.history.tags, tags_of(self.inputs))
        for feedback, inputs in stretches:
            data.add_stretch(*self.history.rows(feedback, inputs))
        return data

    def solve(self, data: StateRegression) -> Plan:
        """The optimal controller for the fit to `data`. Raises `InputError` if there is no fit, or no such gain."""
        A, B = data.solve()
        try:
            gain = optimal_regulator(A, B, self.weight, self.R).gain
        except InputError as error:
            raise InputError(f"the fitted model has no optimal gain: {error.problem}") from None
        if not self.past:
            return GainPlan(gain)
        return SystemPlan(self.history.law(gain), {"history": self.past, "gain_on_history": gain})


@dataclass(frozen=True, eq=False)
class ExperimentPlan(Plan):
    """Each repeat runs its own experiment of so many `samples`, from rest and without disturbances.

    The controller `fallback` runs it, with probing noise added whose covariance has the square root `probing_root`.
    """

    problem: Problem
    samples: int
    probing_root: Matrix
    fallback: str
    #: What the last repeat asked for has learned, by its seed and number.
    latest: dict[tuple[int, int], Plan | str] = field(default_factory=dict)
    varies = True

    @property
    @override
    def needs(self) -> dict[Key, str]:
        return {("fallback",): self.fallback}

    @override
    def make(self, assembly: Assembly) -> Controller:
        learned = self._learned(assembly)
        return Unlearned(learned) if isinstance(learned, str) else learned.make(assembly)

    @override
    def linear_law(self, assembly: Assembly) -> Model | None:
        learned = self._learned(assembly)
        return None if isinstance(learned, str) else learned.linear_law(assembly)

    @override
    def check(self, assembly: Assembly) -> None:
        learned = self._learned(assembly)
        if isinstance(learned, str):
            raise assembly.entry.section.at("samples").error(learned)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        learned = self._learned(assembly)
        found = {} if isinstance(learned, str) else learned.facts(assembly)
        return {"samples": self.samples} | found

    def _learned(self, assembly: Assembly) -> Plan | str:
        """The controller, or why there is none."""
        noise = (assembly.controllers.experiment.seed, assembly.repeat)
        learned = self.latest.get(noise)
        if learned is None:
            try:
                learned = self.problem.solve(self._experiment(assembly))
            except InputError as error:
                learned = error.problem
            self.latest.clear()
            self.latest[noise] = learned
        return learned

    def _experiment(self, assembly: Assembly) -> StateRegression:
        base = assembly.controllers.experiment
        entry = assembly.entry
        if isinstance(base.noise, Recorded) and len(base.noise.rows) < self.samples:
            raise InputError(
                f"found {self.samples:,}, need at most the {len(base.noise.rows):,} rows of recorded noise"
            )
        experiment = replace(
            base,
            steps=self.samples,
            initial_state=np.zeros_like(base.initial_state),
            disturbances=(),
            seed=int(assembly.random(Stream.EXPERIMENT).integers(2**63)),
        )
        # A column for each input that it moves, with a 1 in that input's row.
        moved = np.eye(len(base.plant.signals.inputs))
        if entry.moves is not None:
            moved = moved[:, entry.moves]
        fallback = Assembly(assembly.controllers, assembly.repeat).make(self.fallback)
        controller = Probing(fallback, moved @ self.probing_root @ moved.T, assembly.random(Stream.PROBING))
        rows = simulate(experiment, controller)
        if rows.ending:
            raise InputError(
                f"the experiment under {self.fallback!r} {rows.ending.status} at step {rows.ending.step}: "
                f"{rows.ending.reason}. Use a stabilising fallback, or less probing."
            )
        seen = rows.states if entry.feedback is None else np.hstack([rows.states, rows.outputs])[:, entry.feedback]
        return self.problem.regression((seen, rows.inputs @ moved))


@dataclass(frozen=True, eq=False)
class OnlinePlan(Plan):
    """It learns during the run, from `initial_gain` on, and first refits after `first_fit` samples."""

    problem: Problem
    initial_gain: Matrix
    probing_root: Matrix
    first_fit: int

    @override
    def make(self, assembly: Assembly) -> Controller:
        problem = self.problem
        learner = OnlineLearner(
            gain=self.initial_gain,
            data=problem.regression(),
            Q=problem.weight,
            R=problem.R,
            probing_root=self.probing_root,
            first_fit=self.first_fit,
            random=assembly.random(Stream.PROBING),
        )
        if not problem.past:
            return learner
        # With the identity for a gain, the law gives the history itself.
        history = LinearSystem(problem.history.law(np.eye(len(problem.weight))))
        return Filtered(learner, history)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"online": True, "first_fit": self.first_fit}
