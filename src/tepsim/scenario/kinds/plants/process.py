"""Plant kinds `reactor` and `downs-vogel`: the nonlinear processes that come with tepsim."""

from abc import abstractmethod
from fractions import Fraction
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core.errors import listed
from tepsim.core.times import SECONDS, Sampling, format_time, typed_time
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.process import BASE_MODE, Process
from tepsim.plant.signals import Signals, tags_of
from tepsim.scenario.kinds.base import Context, PlantTable
from tepsim.scenario.tables.positions import chosen_indices, time_at
from tepsim.scenario.tables.schema import ModeName, Names, Number, TimeValue

_LONGEST_SAMPLE_HOURS = 100


class ProcessTable(PlantTable):
    """A shipped process, in hours. `inputs` chooses what the controllers trim."""

    usual_sample_time: ClassVar[str]
    base_layer: bool = True
    sample_time: TimeValue = None
    inputs: Names | None = None
    sensor_noise: Number = Field(default=1.0, ge=0)

    @abstractmethod
    def process(self, context: Context) -> Process:
        """The equations, with their PI layer if `base_layer` is set."""

    @override
    def build(self, context: Context) -> NonlinearPlant:
        process = self.process(context)
        period = self._period(context, process)
        every = process.signals
        chosen = chosen_indices(context.section.at("inputs"), self.inputs, every.inputs, "valve or set point")
        if chosen is None:
            chosen = np.arange(process.usual_inputs)
        inputs = tuple(every.inputs[index] for index in chosen)
        paced = [process.setpoints[tag] for tag in process.setpoint_rates if process.setpoints[tag] in tags_of(inputs)]
        if paced:
            context.notes.append(
                f"The layer follows {listed(paced)} only at a limited rate, which the linear model leaves out."
            )
        signals = Signals(every.states, inputs, every.outputs)
        return NonlinearPlant.of(process, self.description, signals, Sampling(period, "h"), self.sensor_noise)

    def _period(self, context: Context, process: Process) -> Fraction:
        """The sample time, in hours."""
        place = context.section.at("sample_time")
        typed = self.usual_sample_time if self.sample_time is None else self.sample_time
        period = time_at(place, typed, "h")
        assert process.resolution is not None
        if not period or period % process.resolution or period > _LONGEST_SAMPLE_HOURS:
            raise place.error(
                f"found {typed_time(typed, 'h')}, need a multiple of the plant's own step, "
                f"{format_time(process.resolution * SECONDS['h'], 's')}, up to {_LONGEST_SAMPLE_HOURS} h"
            )
        return period


class ReactorTable(ProcessTable):
    """The shipped nonlinear reactor."""

    usual_sample_time = "0.1 h"

    @override
    def process(self, context: Context) -> Process:
        from tepsim.plant.reactor.process import Reactor

        return Reactor(self.base_layer)


class DownsVogelTable(ProcessTable):
    """The full Tennessee Eastman plant of Downs and Vogel, which starts at rest in `mode`."""

    usual_sample_time = "3 min"
    layer: Literal["braatz", "ricker"] = "braatz"
    mode: ModeName = BASE_MODE

    @override
    def process(self, context: Context) -> Process:
        # Imported here because it brings in numba, which is slow to load.
        from tepsim.plant.downs_vogel import DownsVogel

        if not self.base_layer and "layer" in self.model_fields_set:
            context.notes.append("With base_layer = false, plant.layer has no effect.")
        with context.section.at("mode").blame():
            return DownsVogel(self.base_layer, self.layer, self.mode)
