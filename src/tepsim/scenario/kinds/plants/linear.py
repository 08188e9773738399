"""The steps that both kinds of linear plant share: time unit, reduction, discretisation, signals."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.errors import counted
from tepsim.core.times import SECONDS, Sampling, parse_time, split_time, typed_time, unit_named
from tepsim.lti.discretise import discretise, held_for
from tepsim.lti.lqr import require_stabilisable
from tepsim.lti.model import Channel, Model
from tepsim.lti.reduce import reduce, without_hidden_lasting_modes
from tepsim.plant.base import Derivation, Layer, Plant
from tepsim.plant.linear import LinearPlant
from tepsim.plant.signals import Signals
from tepsim.scenario.kinds.base import Context, PlantTable
from tepsim.scenario.kinds.plants.signals import InputList, SignalList, SignalTable, build_signals, travel_of
from tepsim.scenario.tables.positions import time_at
from tepsim.scenario.tables.schema import Number, TimeValue, Whole
from tepsim.scenario.tables.section import Place, Section

PadeOrder = Annotated[Whole, Field(ge=1, le=limits.PADE_ORDER)]
# A mode that no input reaches is refused beyond this radius, which lets an integrator through despite rounding.
_UNSTABLE_BEYOND = 1 + 1e-7
#: Sample times that differ by less than this share are the same.
SAME_PERIOD = 1e-6


class SampledTable(PlantTable):
    """A model of the user's, in a time unit of their choice. `dt` is the step that a discrete one was made for."""

    sample_time: TimeValue = None
    dt: Annotated[Number, Field(gt=0)] | None = None
    time_unit: str | None = None
    states: SignalList | None = None
    inputs: InputList | None = None
    outputs: SignalList | None = None
    cancels_trims: bool = False

    @override
    def with_valves(self, plant: Plant, section: Section) -> Plant:
        travel = travel_of(self.inputs or (), plant.signals, section)
        has_layer = any(signal.total for signal in plant.signals.inputs)
        if self.cancels_trims and not has_layer:
            raise section.at("cancels_trims").error("no input has a total, so the plant has no layer of its own")
        return replace(plant, travel=travel, layer=Layer(self.cancels_trims) if has_layer else None)

    @property
    def signal_tables(self) -> dict[str, Sequence[SignalTable] | None]:
        """By role, as `build_signals` takes them."""
        return {"states": self.states, "inputs": self.inputs, "outputs": self.outputs}

    def sampling(self, context: Context, continuous: bool) -> Sampling:
        """The sample time, by default 1, in the model's unit of time, by default that of the sample time or seconds."""
        section = context.section
        typed = 1 if self.sample_time is None else self.sample_time
        with section.at("sample_time").blame():
            amount, typed_unit = split_time(typed)
        if amount == 0:
            raise section.at("sample_time").error(
                "found 0, need a time above 0. For a model in dx/dt, set continuous = true."
            )
        if self.time_unit is None and continuous and typed_unit not in (None, "s"):
            raise section.at("time_unit").error(
                f'this key is missing, need the unit of time in the model\'s coefficients: "s" or "{typed_unit}"?'
            )
        with section.at("time_unit").blame():
            unit = unit_named(self.time_unit or typed_unit or "s")
        if continuous and self.sample_time is None:
            context.notes.append(f"The plant gives no sample_time, so it is sampled every 1 {unit}.")
        return Sampling(parse_time(typed, unit), unit)

    def steps_in_a_sample(self, context: Context, sampling: Sampling, continuous: bool) -> int:
        """How many of a discrete model's own steps make one sample. Raises `InputError` unless that is whole."""
        if self.dt is None or continuous:
            return 1
        typed = 1 if self.sample_time is None else self.sample_time
        is_unit_known = self.time_unit is not None or split_time(typed)[1] is None
        units = [sampling.unit] if is_unit_known else list(SECONDS)
        ratios = [float(sampling.period * SECONDS[sampling.unit] / SECONDS[unit]) / self.dt for unit in units]
        if any(math.isclose(ratio, 1, rel_tol=SAME_PERIOD) for ratio in ratios):
            return 1
        found = typed_time(typed, sampling.unit)
        # dt = 1 is how many people say "discrete".
        if self.dt == 1:
            context.notes.append(
                f"The plant's model has dt = 1, which is taken as one step of its sample_time, {found}. "
                "If dt is a time, resample the model or leave sample_time out."
            )
            return 1
        steps = round(ratios[0])
        if not is_unit_known or not math.isclose(ratios[0], steps, rel_tol=SAME_PERIOD):
            mend = "Leave sample_time out" if is_unit_known else "Give the unit of dt as time_unit"
            raise context.section.at("sample_time").error(
                f"found {found}, need a whole multiple of the discrete model's own dt, {self.dt:g}. {mend}."
            )
        context.notes.append(
            f"The plant's model has dt = {self.dt:g}, so it takes {steps:,} steps in each sample_time of {found}."
        )
        return steps


class LinearPlantTable(SampledTable):
    """`pade` approximates dead times to that order. `order` reduces the model, with `state_signs` on its states."""

    continuous: bool | None = None
    pade: PadeOrder | None = None
    order: Annotated[Whole, Field(ge=1)] | None = None
    state_signs: list[Literal[1, -1]] | None = None

    def dead_time(self, value: object, sampling: Sampling, continuous: bool, place: Place) -> Fraction:
        """A typed dead time in the model's unit. That of a discrete model must be a whole number of samples."""
        delay = time_at(place, value, sampling.unit)
        if not continuous and delay % sampling.period:
            raise place.error(
                f"found {typed_time(value, sampling.unit)}, need a whole number of samples of "
                f"{sampling.format(sampling.period)}, since the model is discrete"
            )
        return delay

    def input_delays(
        self, context: Context, typed: object, sampling: Sampling, continuous: bool, inputs: int
    ) -> list[Fraction]:
        """The key `delay`, which is one dead time or a list of them, as one for each input."""
        place = context.section.at("delay")
        if not isinstance(typed, list):
            return [self.dead_time(0 if typed is None else typed, sampling, continuous, place)] * inputs
        if len(typed) != inputs:
            raise place.error(
                f"found a list of {len(typed)}, need one time, or one for each of {counted(inputs, 'input')}"
            )
        return [self.dead_time(value, sampling, continuous, place.at(index)) for index, value in enumerate(typed)]

    def finish(
        self,
        context: Context,
        model: Model,
        channels: Sequence[Channel],
        inputs: int,
        sampling: Sampling,
        stacked: bool = False,
    ) -> LinearPlant:
        """Reduces and samples `model`, whose B has a column for each of `channels`, and names its signals.

        `stacked` says that the states are tepsim's own, so that copies of a shared pole may go.
        """
        section = context.section
        self._check_model(section, model)
        if stacked:
            model = without_hidden_lasting_modes(model)
        reduction = None
        if self.order is not None:
            with section.at("order").blame():
                reduction = reduce(model, self.order, self.state_signs)
            model = reduction.reduced
        steps = self.steps_in_a_sample(context, sampling, model.continuous)
        with section.place.blame():
            if steps > 1:
                model = held_for(model, steps)
                reduction = reduction and replace(reduction, full=held_for(reduction.full, steps))
            sampled, delay_states = discretise(model, channels, inputs, sampling.period)
            unreduced = discretise(reduction.full, channels, inputs, sampling.period)[0] if reduction else None
            if stacked and delay_states:
                sampled = without_hidden_lasting_modes(sampled, protected=delay_states)
            if sampled.order == 0:
                raise section.place.error("the plant is a static gain; need at least one pole or a dead time")
            require_stabilisable(sampled.A, sampled.B, beyond=_UNSTABLE_BEYOND)
        same_states = model.order == sampled.order - delay_states
        holds_between_samples = (
            model.continuous and same_states and not _has_late_direct_term(model, channels, sampling)
        )
        return LinearPlant(
            description=self.description,
            signals=self._signals(section, sampled, inputs, delay_states),
            sampling=sampling,
            model=sampled,
            delay_states=delay_states,
            continuous=model if holds_between_samples else None,
            channels=tuple(channels),
            unsampled=model if same_states else None,
            derivation=Derivation(states_are_arbitrary=stacked, reduction=reduction, unreduced_model=unreduced),
        )

    def _check_model(self, section: Section, model: Model) -> None:
        if self.pade and not model.continuous:
            raise section.at("pade").error("a discrete model keeps its dead time exact; leave pade out")
        section.place.check_limit(model.order, "states", limits.STATES)
        if self.state_signs is not None and len(self.state_signs) != self.order:
            need = f"one for each of the {counted(self.order, 'state')}" if self.order else "order to be set too"
            raise section.at("state_signs").error(f"found {counted(len(self.state_signs), 'sign')}, need {need}")

    def _signals(self, section: Section, sampled: Model, inputs: int, delay_states: int) -> Signals:
        """The states that only store past inputs need not be listed."""
        tables = self.signal_tables
        if self.states and len(self.states) == sampled.order - delay_states:
            tables["states"] = self.states + [SignalTable()] * delay_states
        counts = {"states": sampled.order, "inputs": inputs, "outputs": len(sampled.C)}
        return build_signals(section, tables, counts)


def _has_late_direct_term(model: Model, channels: Sequence[Channel], sampling: Sampling) -> bool:
    """Between samples, the stored inputs do not tell what a direct term passes on after a fractional dead time."""
    fractional = [bool(channel.delay % sampling.period) for channel in channels]
    return bool(model.D[:, fractional].any())
