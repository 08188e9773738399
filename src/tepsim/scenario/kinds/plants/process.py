"""What the tables of the nonlinear plants share."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import Field

from tepsim.core.times import Sampling, format_time, parse_time
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.process import Process
from tepsim.plant.signals import Signals
from tepsim.scenario.kinds.base import Context, PlantTable
from tepsim.scenario.signals import chosen_indices
from tepsim.scenario.validate.schema import Names, Number, TimeValue


class ProcessTable(PlantTable):
    """A shipped process, in hours. `inputs` chooses what the controllers trim."""

    usual_sample_time: ClassVar[str]
    base_layer: bool = True
    sample_time: TimeValue = None
    inputs: Names | None = None
    sensor_noise: Number = Field(default=1.0, ge=0)

    @abstractmethod
    def process(self) -> Process: ...

    def build(self, context: Context) -> NonlinearPlant:
        section, process = context.section, self.process()
        with section.at("sample_time").blame():
            period = parse_time(self.usual_sample_time if self.sample_time is None else self.sample_time, "h")
        assert process.resolution is not None
        if not period or period % process.resolution or period > 100:
            raise section.at("sample_time").error(
                f"found {format_time(period, 'h')}, need a multiple of the plant's own step, "
                f"{format_time(process.resolution * 3600, 's')}, up to 100 h"
            )
        every = process.signals
        chosen = chosen_indices(section, "inputs", self.inputs, every.inputs, "valve or set point")
        chosen = np.arange(process.usual_inputs) if chosen is None else chosen
        signals = Signals(every.states, tuple(every.inputs[index] for index in chosen), every.outputs)
        return NonlinearPlant(self.description, signals, Sampling(period, "h"), process, chosen, self.sensor_noise)
