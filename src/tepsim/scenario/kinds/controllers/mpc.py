"""Controller kind `mpc`."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.mpc import Mpc, MpcBlueprint
from tepsim.core import limits
from tepsim.core.arrays import Indices, Matrix
from tepsim.core.errors import InputError, listed
from tepsim.core.times import parse_time
from tepsim.lti import predictive
from tepsim.lti.model import Model
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers.mpc_limits import input_bounds, output_bounds
from tepsim.scenario.kinds.controllers.quadratic import QuadraticTable, seen_model
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.schema import MatrixValue, TimeValue, Whole

# In samples, after the longest dead time.
_USUAL_HORIZON = 20
_USUAL_UNKNOWNS = 800
# Against a layer that cancels them, cheap trims grow until its loops saturate, where the linear model is false.
_DEARER_TRIMS = 99
_LARGE_MODEL = 200
_REDUCED_ORDER = 100
_LONGEST_PERIOD = 1000


@dataclass(frozen=True, eq=False)
class MpcPlan(Plan):
    """`blueprint` is the design for `problem`. `slower` keeps the plans for longer periods."""

    problem: predictive.MpcProblem
    blueprint: MpcBlueprint
    details: dict[str, object]
    slower: dict[Fraction, Plan] = field(default_factory=dict)

    @property
    @override
    def saturates(self) -> bool:
        return self.blueprint.has_limits

    @override
    def at_period(self, samples: Fraction) -> Plan:
        """Each step of its horizon is then one period."""
        if samples % 1 or samples > _LONGEST_PERIOD:
            raise InputError(f"an mpc needs a whole number of the plant's samples, up to {_LONGEST_PERIOD:,}")
        if samples > 1 and samples not in self.slower:
            with np.errstate(over="ignore", invalid="ignore"):
                problem = self.problem.held_for(int(samples))
            if not np.abs(problem.model.A).max() <= limits.MAGNITUDE:
                raise InputError("the plant overflows within one period, need a shorter one")
            bounds = self.blueprint.bounds
            bounds = bounds._replace(move=bounds.move * int(samples))
            blueprint = replace(self.blueprint, design=predictive.design(problem), bounds=bounds)
            self.slower[samples] = MpcPlan(problem, blueprint, self.details)
        return self.slower.get(samples, self)

    @override
    def make(self, assembly: Assembly) -> Controller:
        return Mpc(self.blueprint)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return self.blueprint.linear_law

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return self.details


class MpcTable(QuadraticTable):
    """`minimum`, `maximum` and `rate_limit` are each a number for all its inputs, a list, or a table by tag."""

    track: Any = None
    horizon: Annotated[Whole, Field(ge=1)] | None = None
    move_weight: MatrixValue = None
    minimum: Any = None
    maximum: Any = None
    rate_limit: Any = None
    timeout: TimeValue = "5 s"

    @override
    def tracks(self, context: LoopContext) -> bool:
        """By default, wherever there is an offset to mind, and the plant has no layer of its own to remove it."""
        if self.track is not None:
            return bool(self.track)
        assert context.experiment is not None
        signals = context.plant.signals
        weighs_outputs = any(map(context.cost.weighs, range(len(signals.states), len(signals.readable))))
        is_pushed = bool(context.experiment.disturbances or context.replay)
        return not context.plant.has_own_layer and (weighs_outputs or is_pushed)

    @override
    def moved_indices(self, context: LoopContext) -> Indices | None:
        """The default leaves out an input that has no room to move."""
        span = context.plant.input_range
        if self.inputs is not None or span is None or (span[0] < span[1]).all():
            return super().moved_indices(context)
        if not (span[0] < span[1]).any():
            raise context.section.place.error("every input has its minimum at its maximum, need one that can move")
        return np.flatnonzero(span[0] < span[1])

    @override
    def design(self, context: LoopContext) -> Plan:
        section = context.section
        plant = context.plant
        readable = plant.signals.readable
        reads, moves = self.wiring(context)
        reads = np.arange(len(plant.signals.states)) if reads is None else reads
        moves = np.arange(len(plant.signals.inputs)) if moves is None else moves
        weighed = np.arange(len(context.cost.weight)) if context.cost.chosen is None else context.cost.chosen
        outputs = output_bounds(plant, moves)
        signals = np.unique(np.concatenate([reads, weighed, outputs.signals]))
        with section.place.blame():
            model = seen_model(plant, signals, moves)
        weight, R = self._weights(context, moves)
        if plant.cancels_trims and self.R is None:
            is_valve = np.array([each.total is not None for each in self.moved_signals(context)])
            R = R + np.diag(_DEARER_TRIMS * np.diag(R) * is_valve)
        problem = predictive.MpcProblem(
            model=model,
            reads=np.searchsorted(signals, reads),
            weighed=np.searchsorted(signals, weighed),
            limited=np.searchsorted(signals, outputs.signals),
            weight=weight,
            R=R,
            S=self._move_weight(context, len(moves)),
            W=self._process_covariance(context),
            V=self._sensor_covariance(context, reads),
            disturbed=self.tracks(context),
            tracked=np.zeros(0, np.intp),
        )
        if model.order > _LARGE_MODEL:
            with section.place.blame():
                problem = problem.reduced(_REDUCED_ORDER)
            context.notes.append(
                f"In {section.place.label}, the model is reduced from {model.order} states to {problem.model.order}."
            )
        problem, design = self._tracking_design(problem, reads, context)
        if plant.has_own_layer:
            # The layer answers its own set points, and its readings say how far it has come.
            design = design._replace(jump=np.zeros_like(design.jump))

        bounds = input_bounds(context, self.moved_signals(context), outputs)
        horizon = self._horizon(model, len(moves) + len(outputs.signals), context)
        blueprint = MpcBlueprint(
            design=design,
            signals=signals,
            reads=problem.reads,
            limited=problem.limited,
            corrected=outputs.is_command | (np.isin(outputs.signals, reads) & (not problem.disturbed)),
            bounds=bounds,
            horizon=horizon,
            timeout=self._timeout(context),
        )
        details: dict[str, object] = {
            "horizon": horizon,
            "model_states": problem.model.order,
            "tracked": [readable[index].tag for index in reads[problem.tracked]],
            "soft_limits": [readable[index].tag for index in outputs.signals],
        }
        return MpcPlan(problem, blueprint, details)

    def _tracking_design(
        self, problem: predictive.MpcProblem, reads: Indices, context: LoopContext
    ) -> tuple[predictive.MpcProblem, predictive.MpcDesign]:
        """Unless `track` is typed: all weighed outputs if it can, or else those with a set point, or else none."""
        section = context.section
        if self.track is not None or not problem.disturbed:
            with section.at("track").blame():
                problem = replace(problem, tracked=self._among(reads, context))
                return problem, predictive.design(problem)
        assert context.experiment is not None
        readable = tags_of(context.plant.signals.readable)
        first = len(context.plant.signals.states)
        given = [first + output for output in context.experiment.given_setpoints if first + output in reads]
        weighed = [index for index in reads if context.cost.weighs(index)] or list(reads)
        for wanted in filter(None, [weighed + given, given]):
            tracking = replace(problem, tracked=np.flatnonzero(np.isin(reads, wanted)))
            try:
                return tracking, predictive.design(tracking)
            except InputError:
                continue
        if given:
            context.notes.append(
                f"In {section.place.label}, the inputs cannot hold all of "
                f"{listed(readable[index] for index in given)} at "
                "their set points, so it settles where the cost is least."
            )
        with section.place.blame():
            return problem, predictive.design(problem)

    def _move_weight(self, context: LoopContext, inputs: int) -> Matrix:
        if self.move_weight is None:
            return np.zeros((inputs, inputs))
        return context.reader.semidefinite(
            context.section, "move_weight", self.moved_signals(context), "inputs x inputs"
        )

    def _horizon(self, model: Model, unknowns_per_step: int, context: LoopContext) -> int:
        longest = limits.MPC_UNKNOWNS // unknowns_per_step
        horizon = self.horizon or max(min(_USUAL_HORIZON + _dead_time(model), _USUAL_UNKNOWNS // unknowns_per_step), 1)
        if horizon > longest:
            raise context.section.at("horizon").error(
                f"found {horizon:,}, need at most {longest:,} with {unknowns_per_step} inputs and limited signals. "
                "To look further ahead, give the controller a longer period."
            )
        return horizon

    def _timeout(self, context: LoopContext) -> float:
        place = context.section.at("timeout")
        with place.blame():
            timeout = float(parse_time(self.timeout, "s"))
        if not timeout:
            raise place.error("found 0, need a time above 0")
        return timeout


def _dead_time(model: Model) -> int:
    """The most samples that an input takes to reach an output that it reaches at all."""
    reached = model.D != 0
    response = model.B != 0
    links = (model.A != 0).astype(float)
    longest = 0
    for step in range(model.order):
        now = (model.C != 0) @ response
        if (now & ~reached).any():
            longest = step
        reached |= now
        if reached.all():
            break
        response = links @ response > 0
    return longest
