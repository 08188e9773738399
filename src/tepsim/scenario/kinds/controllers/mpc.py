"""Controller kind `mpc`."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.mpc import Bounds, MpcBlueprint
from tepsim.core import limits
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError, listed
from tepsim.core.shapes import fit_vector, real_array
from tepsim.lti import predictive
from tepsim.lti.model import Model
from tepsim.plant.signals import Signal, operating_points, range_of, tags_of
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers.lqr import QuadraticTable
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.linear import seen_model
from tepsim.scenario.plans.mpc import MpcPlan, OutputBounds, dead_time, output_bounds
from tepsim.scenario.tables.positions import index_of, time_at
from tepsim.scenario.tables.schema import MatrixValue, TimeValue, Whole

# In samples, after the longest dead time.
_USUAL_HORIZON = 20
_USUAL_UNKNOWNS = 800
# Against a layer that cancels them, cheap trims grow until its loops saturate, where the linear model is false.
_DEARER_TRIMS = 99
_LARGE_MODEL = 200
_REDUCED_ORDER = 100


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
        return not context.plant.layer and (weighs_outputs or is_pushed)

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
        if plant.layer and plant.layer.cancels_trims and self.R is None:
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
            context.note(f"the model is reduced from {model.order} states to {problem.model.order}.")
        problem, design = self._tracking_design(problem, reads, context)
        if plant.layer:
            # The layer answers its own set points, and its readings say how far it has come.
            design = design._replace(jump=np.zeros_like(design.jump))

        bounds = _input_bounds(context, self.moved_signals(context), outputs)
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
        details = {
            "horizon": horizon,
            "model_states": problem.model.order,
            "tracked": [readable[index].tag for index in reads[problem.tracked]],
            "soft_limits": [readable[index].tag for index in outputs.signals],
        }
        return MpcPlan(problem, blueprint, details=details)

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
        readable = context.plant.signals.readable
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
            tags = listed(readable[index].tag for index in given)
            context.note(
                f"the inputs cannot hold all of {tags} at their set points, so it settles where the cost is least."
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
        horizon = self.horizon or max(min(_USUAL_HORIZON + dead_time(model), _USUAL_UNKNOWNS // unknowns_per_step), 1)
        if horizon > longest:
            raise context.section.at("horizon").error(
                f"found {horizon:,}, need at most {longest:,} with {unknowns_per_step} inputs and limited signals. "
                "To look further ahead, give the controller a longer period."
            )
        return horizon

    def _timeout(self, context: LoopContext) -> float:
        place = context.section.at("timeout")
        timeout = float(time_at(place, self.timeout, "s"))
        if not timeout:
            raise place.error("found 0, need a time above 0")
        return timeout


def _input_bounds(context: LoopContext, moved: tuple[Signal, ...], outputs: OutputBounds) -> Bounds:
    """All the bounds. The keys `minimum` and `maximum` narrow the inputs' own ranges. Raises `InputError`."""
    section = context.section
    own_lowest, own_highest = np.reshape([range_of(each) for each in moved], (-1, 2)).T
    lowest = np.maximum(_by_input(context, "minimum", moved, -np.inf), own_lowest)
    highest = np.minimum(_by_input(context, "maximum", moved, np.inf), own_highest)
    for signal, low, high in zip(moved, lowest, highest, strict=True):
        if low > high:
            raise section.place.error(
                f"found a minimum of {low:g} for {signal.tag} above its maximum of {high:g}, need it below"
            )
    rate = _by_input(context, "rate_limit", moved, np.inf)
    if not (rate > 0).all():
        raise section.at("rate_limit").error(f"found {rate.min():g}, need a rate above 0")
    rest = operating_points(moved)
    return Bounds(
        lowest - rest, highest - rest, rate * float(context.plant.sampling.period), outputs.lowest, outputs.highest
    )


def _by_input(context: LoopContext, key: str, moved: tuple[Signal, ...], default: float) -> Vector:
    typed = context.section.get(key)
    values = np.full(len(moved), default)
    with context.section.at(key).blame():
        if isinstance(typed, dict):
            for tag, value in typed.items():
                place = index_of(tag, tags_of(context.plant.signals.inputs), "input")
                if context.plant.signals.inputs[place] not in moved:
                    raise InputError(f"found {tag!r}, need an input that this controller moves")
                values[tags_of(moved).index(tag)] = fit_vector(real_array(value), 1, "one number")[0]
        elif typed is not None:
            array = real_array(typed)
            values[:] = (
                array.item() if array.size == 1 else fit_vector(array, len(moved), "one for each input that it moves")
            )
    return values
