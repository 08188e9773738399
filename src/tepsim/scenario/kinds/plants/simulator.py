"""What the kinds share whose plant is a user's own simulator."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from tepsim.core.times import Sampling
from tepsim.plant.black_box import BlackBox, BlackBoxPlant, Simulator, mirrored
from tepsim.plant.signals import Signals, tags_of
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import SampledTable
from tepsim.scenario.kinds.plants.nonlinear import without_trips
from tepsim.scenario.kinds.plants.signals import SignalTable, build_signals


class SimulatorTable(SampledTable):
    """`linearise` takes a linear model from small steps on the simulator."""

    parameters: dict[str, Any] = Field(default_factory=dict)
    linearise: bool = False

    def black_box(
        self,
        make: Callable[[int], Simulator],
        sampling: Sampling,
        inputs: Sequence[SignalTable],
        outputs: Sequence[SignalTable] | None,
        context: Context,
    ) -> BlackBoxPlant:
        """It is started once now. An output with no typed operating point gets its value at that start."""
        section = context.section
        section.refuse(("states", "dt"), "a simulator shows only its outputs, and takes one step in each sample")
        with section.place.blame(), contextlib.closing(make(0)) as simulator:
            first = simulator.start()
        if not np.isfinite(first).all():
            raise section.place.error("its outputs are not finite at the start")
        tables = {"states": [], "inputs": inputs, "outputs": outputs}
        signals = build_signals(section, tables, {"states": 0, "inputs": len(inputs), "outputs": len(first)})
        at_rest = tuple(
            signal
            if outputs and "operating_point" in outputs[index].model_fields_set
            else replace(signal, operating_point=float(first[index]))
            for index, signal in enumerate(signals.outputs)
        )
        signals = Signals(mirrored(at_rest, set(tags_of(signals.all))), signals.inputs, at_rest)
        plant = BlackBoxPlant(
            description=self.description,
            signals=signals,
            sampling=sampling,
            process=BlackBox(make, without_trips(signals), sampling.period),
            chosen=np.arange(len(inputs)),
            noise_scale=1.0,
            linearises=self.linearise,
        )
        if self.linearise:
            with section.at("linearise").blame():
                _ = plant.linear_model
        return plant
