"""The steps that both kinds of linear plant share: time unit, reduction, discretisation, signals."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field

from tepsim.core import limits
from tepsim.core.errors import counted
from tepsim.core.times import Sampling, parse_time, split_time, unit_named
from tepsim.lti.discretise import discretise
from tepsim.lti.lqr import require_stabilisable
from tepsim.lti.model import Channel, Model
from tepsim.lti.modes import without_hidden_lasting_modes
from tepsim.lti.reduce import reduce
from tepsim.plant.linear import LinearPlant
from tepsim.scenario.kinds.base import Context, PlantTable
from tepsim.scenario.section import Place
from tepsim.scenario.signals import SignalList, build_signals
from tepsim.scenario.validate.schema import TimeValue, Whole

PadeOrder = Annotated[Whole, Field(ge=1, le=limits.PADE_ORDER)]


class SampledTable(PlantTable):
    """A model of the user's, in a time unit of their choice."""

    sample_time: TimeValue = None
    time_unit: str | None = None
    states: SignalList | None = None
    inputs: SignalList | None = None
    outputs: SignalList | None = None

    def sampling(self, context: Context, continuous: bool) -> Sampling:
        section, typed = context.section, 1 if self.sample_time is None else self.sample_time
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


class LinearPlantTable(SampledTable):
    continuous: bool | None = None
    pade: PadeOrder | None = None
    order: Annotated[Whole, Field(ge=1)] | None = None
    state_signs: list[Literal[1, -1]] | None = None

    def dead_time(self, value: object, sampling: Sampling, continuous: bool, place: Place) -> Fraction:
        with place.blame():
            delay = sampling.parse(value)
        if not continuous and delay % sampling.period:
            raise place.error(
                f"found {sampling.format(delay)}, need a whole number of samples of "
                f"{sampling.format(sampling.period)}, since the model is discrete"
            )
        return delay

    def finish(
        self,
        context: Context,
        model: Model,
        channels: Sequence[Channel],
        inputs: int,
        sampling: Sampling,
        stacked: bool = False,
    ) -> LinearPlant:
        """`stacked` says that the states are tepsim's own, so that copies of a shared pole may go."""
        section, reduction = context.section, None
        if self.pade and not model.continuous:
            raise section.at("pade").error("a discrete model keeps its dead time exact; leave pade out")
        if model.order > limits.STATES:
            raise section.place.error(f"found {model.order:,} states, and the limit is {limits.STATES:,}")
        if self.state_signs is not None and len(self.state_signs) != self.order:
            need = f"one for each of the {counted(self.order, 'state')}" if self.order else "order to be set too"
            raise section.at("state_signs").error(f"found {counted(len(self.state_signs), 'sign')}, need {need}")
        if stacked:
            model = without_hidden_lasting_modes(model)
        if self.order is not None:
            with section.at("order").blame():
                reduction = reduce(model, self.order, self.state_signs)
            model = reduction.reduced
        unsampled = model
        with section.place.blame():
            model, delay_states = discretise(model, channels, inputs, sampling.period)
            unreduced = discretise(reduction.full, channels, inputs, sampling.period)[0] if reduction else None
            if stacked and delay_states:
                model = without_hidden_lasting_modes(model, protected=delay_states)
            if model.order == 0:
                raise section.place.error("the plant is a static gain; need at least one pole or a dead time")
            require_stabilisable(model.A, model.B, beyond=1 + 1e-7)
        tables = {"states": self.states, "inputs": self.inputs, "outputs": self.outputs}
        counts = {"states": model.order, "inputs": inputs, "outputs": len(model.C)}
        if self.states and len(self.states) == model.order - delay_states:
            tables["states"] = [*self.states, *[type(self.states[0])()] * delay_states]
        signals = build_signals(section, tables, counts)
        # Between samples, the stored inputs do not tell what a delayed direct term passes on.
        splits = (
            unsampled.continuous
            and unsampled.order == model.order - delay_states
            and not unsampled.D[:, [bool(channel.delay % sampling.period) for channel in channels]].any()
        )
        continuous = unsampled if splits else None
        return LinearPlant(
            self.description, signals, sampling, model, delay_states, reduction, unreduced, continuous, tuple(channels)
        )
