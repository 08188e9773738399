"""Controller kind `learned`: the optimal gain for a model fitted to a log, to an experiment, or during the run."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import square_root
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.controllers.learned_log import LoggedData
from tepsim.scenario.kinds.controllers.learned_plans import ExperimentPlan, OnlinePlan, Problem
from tepsim.scenario.plans import Plan
from tepsim.scenario.tables.schema import MatrixValue, Name, Whole
from tepsim.scenario.tables.section import Key, Section

_Steps = Annotated[Whole, Field(ge=1, le=limits.STEPS)]
# Each source of data, and the keys that go with it.
_SOURCES = {
    "log": ("deviations", "logged_states"),
    "samples": ("probing", "fallback"),
    "online": ("probing", "first_fit", "initial_gain"),
}


class LearnedTable(FeedbackTable):
    """It learns from one of `log`, `samples` and `online`. `history` is how many past samples join its feedback."""

    log: MatrixValue = None
    deviations: bool = False
    logged_states: Literal["deviations", "engineering"] | None = None
    samples: _Steps | None = None
    fallback: Name = "fallback"
    online: bool = False
    first_fit: _Steps | None = None
    initial_gain: MatrixValue = None
    probing: MatrixValue = None
    history: Whole = Field(default=0, ge=0, le=limits.STATES)
    Q: MatrixValue = None
    R: MatrixValue = None

    @property
    @override
    def needs(self) -> dict[Key, str]:
        return {("fallback",): self.fallback} if self.samples else {}

    @override
    def check_keys(self, section: Section) -> None:
        is_given = {
            "log": self.log is not None and self.log is not False,
            "samples": self.samples,
            "online": self.online,
        }
        given = [source for source in _SOURCES if is_given[source]]
        if len(given) != 1:
            raise section.place.error(
                f"found {' and '.join(given) or 'no source of data'}, need one of log, samples and online"
            )
        source = given[0]
        useless = [key for keys in _SOURCES.values() for key in keys if key not in _SOURCES[source]]
        section.refuse(useless, f"this key has no use with {source}")

    @override
    def build(self, context: LoopContext) -> Plan:
        problem = self._problem(context)
        if self.log is not None:
            return self._from_log(context, problem)
        probing = context.reader.semidefinite(context.section, "probing", problem.inputs, "inputs x inputs")
        probing_root = square_root(probing)
        if self.samples:
            return ExperimentPlan(problem, samples=self.samples, probing_root=probing_root, fallback=self.fallback)
        return self._online(context, problem, probing_root)

    def _problem(self, context: LoopContext) -> Problem:
        """The weights are the table's own, or else the part of the scenario's cost that falls on its signals."""
        section = context.section
        signals = context.plant.signals
        feedback = self.feedback_signals(context)
        inputs = self.moved_signals(context)
        moved = [signals.inputs.index(signal) for signal in inputs]
        Q = context.cost.on([signals.readable.index(signal) for signal in feedback])
        R = context.cost.R[np.ix_(moved, moved)]
        if self.Q is not None:
            unweighted = 0 if self.feedback else context.plant.delay_states
            Q = context.reader.semidefinite(section, "Q", feedback, "feedback x feedback", unweighted)
        elif not Q.any():
            raise section.at("Q").error(
                "this key is missing, need weights: the scenario's cost has none for this feedback"
            )
        if self.R is not None:
            R = context.reader.semidefinite(section, "R", inputs, "inputs x inputs")
        size = len(Q) + self.history * (len(Q) + len(R))
        if size > limits.STATES:
            raise section.at("history").error(f"this would make {size:,} states, and the limit is {limits.STATES:,}")
        return Problem(feedback=feedback, inputs=inputs, Q=Q, R=R, past=self.history)

    def _online(self, context: LoopContext, problem: Problem, probing_root: Matrix) -> Plan:
        states = len(problem.feedback)
        inputs = len(problem.inputs)
        gain: Matrix = np.zeros((inputs, states))
        if self.initial_gain is not None:
            gain = context.reader.matrix(
                context.section,
                "initial_gain",
                inputs,
                states,
                "inputs x states",
                row_tags=tags_of(problem.inputs),
                column_tags=tags_of(problem.feedback),
            )
        with_history = len(problem.weight)
        unknowns_per_row = with_history + inputs
        return OnlinePlan(
            problem=problem,
            initial_gain=np.pad(gain, ((0, 0), (0, with_history - states))),
            probing_root=probing_root,
            first_fit=self.first_fit or 2 * unknowns_per_row,
        )

    def _from_log(self, context: LoopContext, problem: Problem) -> Plan:
        section = context.section
        if self.deviations:
            section.refuse(["logged_states"], "with deviations = true, every column is a deviation already")
        with section.at("log").blame():
            log = context.reader.log(section, "log", problem.feedback + problem.inputs, context.plant.sampling)
            logged = LoggedData(problem, log, context.plant.signals.states)
            data, remarks = logged.regression(self.deviations, self.logged_states)
            plan = problem.solve(data)
        context.notes.extend(f"In the log of {section.place.label}, {each}." for each in [*remarks, *data.doubts()])
        return plan
