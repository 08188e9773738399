"""Controller kind `learned`: least squares for A and B, then the optimal gain for that fit."""

from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from tepsim.controllers.base import Controller
from tepsim.controllers.learning import Filtered, OnlineLearner, Probing, Unlearned
from tepsim.controllers.linear import LinearSystem
from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.cosim.loop import simulate
from tepsim.lti.analysis import square_root
from tepsim.lti.identify import History, Regression
from tepsim.lti.lqr import optimal_regulator
from tepsim.lti.model import Model
from tepsim.noise.base import Stream
from tepsim.noise.fixed import Recorded
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.controllers.linear import GainPlan, SystemPlan
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.section import Key
from tepsim.scenario.validate.schema import MatrixValue, Name, Whole

Steps = Annotated[Whole, Field(ge=1, le=limits.STEPS)]
_SOURCES = {
    "log": ("deviations",),
    "samples": ("probing", "fallback"),
    "online": ("probing", "first_fit", "initial_gain"),
}
# A logged signal this many of its standard deviations from the operating point is in other terms than assumed.
_FAR = 10


@dataclass(frozen=True, eq=False)
class _Problem:
    """All that a learner is told: which signals it sees and moves, and the weights on them."""

    feedback: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    Q: Matrix
    R: Matrix
    past: int

    @property
    def history(self) -> History:
        return History(tags_of(self.feedback), tags_of(self.inputs), self.past)

    @property
    def weight(self) -> Matrix:
        """On the feedback and its history."""
        return np.pad(self.Q, (0, len(self.history.tags) - len(self.Q)))

    def regression(self, *stretches: tuple[Matrix, Matrix]) -> Regression:
        data = Regression(self.history.tags, tags_of(self.inputs))
        for feedback, inputs in stretches:
            data.add_stretch(*self.history.rows(feedback, inputs))
        return data

    def solve(self, data: Regression) -> Plan:
        fit = data.solve()
        try:
            gain = optimal_regulator(*fit, self.weight, self.R).gain
        except InputError as error:
            raise InputError(f"the fitted model has no optimal gain: {error.problem}") from None
        if not self.past:
            return GainPlan(gain)
        return SystemPlan(self.history.law(gain), {"history": self.past, "gain_on_history": gain})


@dataclass(frozen=True, eq=False)
class ExperimentPlan(Plan):
    """Each repeat runs its own experiment, from rest and without disturbances."""

    problem: _Problem
    samples: int
    probing_root: Matrix
    fallback: str
    latest: dict[int, Plan | str] = field(default_factory=dict)
    varies = True

    @property
    def needs(self) -> dict[Key, str]:
        return {("fallback",): self.fallback}

    def make(self, assembly: Assembly) -> Controller:
        learned = self._learned(assembly)
        return Unlearned(learned) if isinstance(learned, str) else learned.make(assembly)

    def linear_law(self, assembly: Assembly) -> Model | None:
        learned = self._learned(assembly)
        return None if isinstance(learned, str) else learned.linear_law(assembly)

    def check(self, assembly: Assembly) -> None:
        if isinstance(learned := self._learned(assembly), str):
            raise assembly.entry.section.at("samples").error(learned)

    def facts(self, assembly: Assembly) -> dict[str, object]:
        learned = self._learned(assembly)
        return {"samples": self.samples} | ({} if isinstance(learned, str) else learned.facts(assembly))

    def _learned(self, assembly: Assembly) -> Plan | str:
        """The controller, or why there is none."""
        if assembly.repeat not in self.latest:
            self.latest.clear()
            try:
                self.latest[assembly.repeat] = self.problem.solve(self._experiment(assembly))
            except InputError as error:
                self.latest[assembly.repeat] = error.problem
        return self.latest[assembly.repeat]

    def _experiment(self, assembly: Assembly) -> Regression:
        base, entry = assembly.roster.experiment, assembly.entry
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
        moved = np.eye(len(base.plant.signals.inputs))[:, slice(None) if entry.moves is None else entry.moves]
        bench = Assembly(assembly.roster, assembly.repeat)
        controller = Probing(
            bench.make(self.fallback), moved @ self.probing_root @ moved.T, assembly.random(Stream.PROBING)
        )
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
    problem: _Problem
    initial_gain: Matrix
    probing_root: Matrix
    first_fit: int

    def make(self, assembly: Assembly) -> Controller:
        problem = self.problem
        learner = OnlineLearner(
            self.initial_gain,
            problem.regression(),
            problem.weight,
            problem.R,
            self.probing_root,
            self.first_fit,
            assembly.random(Stream.PROBING),
        )
        return (
            Filtered(learner, LinearSystem(problem.history.law(np.eye(len(problem.weight)))))
            if problem.past
            else learner
        )

    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"online": True, "first_fit": self.first_fit}


class LearnedTable(FeedbackTable):
    log: MatrixValue = None
    deviations: bool = False
    samples: Steps | None = None
    fallback: Name = "fallback"
    online: bool = False
    first_fit: Steps | None = None
    initial_gain: MatrixValue = None
    probing: MatrixValue = None
    history: Whole = Field(default=0, ge=0, le=limits.STATES)
    Q: MatrixValue = None
    R: MatrixValue = None

    def build(self, context: LoopContext) -> Plan:
        section, reader = context.section, context.reader
        given = [key for key in _SOURCES if getattr(self, key) is not None and getattr(self, key) is not False]
        if len(given) != 1:
            raise section.place.error(
                f"found {' and '.join(given) or 'no source of data'}, need one of log, samples and online"
            )
        for key in section.values.keys() & {key for keys in _SOURCES.values() for key in keys} - set(
            _SOURCES[given[0]]
        ):
            raise section.at(key).error(f"this key has no use with {given[0]}")
        problem = self._problem(context)
        if self.log is not None:
            return self._from_log(context, problem)
        states, inputs = len(problem.feedback), len(problem.inputs)
        root = square_root(reader.semidefinite(section, "probing", inputs, "inputs x inputs"))
        if self.samples:
            return ExperimentPlan(problem, self.samples, root, self.fallback)
        gain: Matrix = np.zeros((inputs, states))
        if self.initial_gain is not None:
            gain = reader.matrix(section, "initial_gain", inputs, states, "inputs x states")
        size = len(problem.weight)
        return OnlinePlan(
            problem, np.pad(gain, ((0, 0), (0, size - states))), root, self.first_fit or 2 * (size + inputs)
        )

    def _problem(self, context: LoopContext) -> _Problem:
        feedback, inputs = self.feedback_signals(context), self.moved_signals(context)
        section, reader, signals = context.section, context.reader, context.plant.signals
        moved = [signals.inputs.index(signal) for signal in inputs]
        Q = context.cost.on([signals.readable.index(signal) for signal in feedback])
        R = context.cost.R[np.ix_(moved, moved)]
        if self.Q is not None:
            Q = reader.semidefinite(
                section, "Q", len(Q), "feedback x feedback", 0 if self.feedback else context.plant.delay_states
            )
        elif not Q.any():
            raise section.at("Q").error(
                "this key is missing, need weights: the scenario's cost has none for this feedback"
            )
        if self.R is not None:
            R = reader.semidefinite(section, "R", len(R), "inputs x inputs")
        if (size := len(Q) + self.history * (len(Q) + len(R))) > limits.STATES:
            raise section.at("history").error(f"this would make {size:,} states, and the limit is {limits.STATES:,}")
        return _Problem(feedback, inputs, Q, R, self.history)

    def _from_log(self, context: LoopContext, problem: _Problem) -> Plan:
        section, signals = context.section, problem.feedback + problem.inputs
        # As in a result's CSV, states are deviations already.
        centres = np.array(
            [0 if self.deviations or each in context.plant.signals.states else each.operating_point for each in signals]
        )
        with section.at("log").blame():
            stretches = context.reader.log(section, "log", tags_of(signals), context.plant.sampling)
            rows = np.concatenate(stretches)
            for signal, mean, spread, centre in zip(signals, rows.mean(axis=0), rows.std(axis=0), centres, strict=True):
                if abs(mean - centre) > _FAR * spread > 1e-9 * abs(mean):
                    raise InputError(
                        f"found {signal.tag} near {mean:.5g}, need it near {centre:g}. Check its operating_point; "
                        "if the whole log holds deviations, set deviations = true."
                    )
            width, deviations = len(problem.feedback), (stretch - centres for stretch in stretches)
            data = problem.regression(*((each[:, :width], each[:, width:]) for each in deviations))
            plan = problem.solve(data)
        context.notes.extend(f"In the log of {section.place.label}, {doubt}." for doubt in data.doubts())
        return plan
