"""Controller kind `learned`: the optimal gain for a model fitted to a log, to an experiment, or during the run."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.learning import LearningTask, online_learner
from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import square_root
from tepsim.lti.identify import History
from tepsim.noise.base import Stream
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.plans import FactoryPlan, Plan
from tepsim.scenario.plans.learned import ExperimentPlan, LoggedData, fitted_plan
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
        task = self._task(context)
        if self.log is not None:
            return self._from_log(context, task)
        inputs = self.moved_signals(context)
        probing_root = square_root(context.reader.semidefinite(context.section, "probing", inputs, "inputs x inputs"))
        if self.samples:
            return ExperimentPlan(task, samples=self.samples, probing_root=probing_root, fallback=self.fallback)
        gain: Matrix = np.zeros((len(inputs), len(task.Q)))
        if self.initial_gain is not None:
            gain = self.read_gain(context, "initial_gain", "inputs x states")
        unknowns_per_row = len(task.history.tags) + len(inputs)
        first_fit = self.first_fit or 2 * unknowns_per_row
        learner = partial(online_learner, task, gain, probing_root, first_fit)
        return FactoryPlan(learner, Stream.PROBING, details={"online": True, "first_fit": first_fit})

    def _task(self, context: LoopContext) -> LearningTask:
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
        return LearningTask(History(tags_of(feedback), tags_of(inputs), self.history), Q, R)

    def _from_log(self, context: LoopContext, task: LearningTask) -> Plan:
        section = context.section
        if self.deviations:
            section.refuse(["logged_states"], "with deviations = true, every column is a deviation already")
        signals = self.feedback_signals(context) + self.moved_signals(context)
        with section.at("log").blame():
            log = context.reader.log(section, "log", signals, context.plant.sampling)
            logged = LoggedData(task, signals, log, context.plant.signals.states)
            data, remarks = logged.regression(self.deviations, self.logged_states)
            plan = fitted_plan(task, data)
        context.notes.extend(f"In the log of {section.place.label}, {each}." for each in [*remarks, *data.doubts()])
        return plan
