"""Plant kind `nonlinear`: a `control.NonlinearIOSystem` handed over from Python."""

from dataclasses import replace
from typing import Any

import numpy as np

from tepsim.plant.control_system import ControlSystem, call
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.signals import operating_points
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import SampledTable
from tepsim.scenario.signals import build_signals


class ControlSystemTable(SampledTable):
    object: Any = None

    def build(self, context: Context) -> NonlinearPlant:
        section, system = context.section, self.object
        if not hasattr(system, "dynamics"):
            raise section.place.error(
                "this plant was a Python object, which a file cannot hold. Pass it again, with load(..., plant=)."
            )
        counts = {"states": system.nstates, "inputs": system.ninputs, "outputs": system.noutputs or system.nstates}
        if not all(counts.values()):
            raise section.place.error("need a system that declares its states, inputs and outputs")
        section.saved_as[("object",)] = str(system.name)
        sampling = self.sampling(context, system.dt == 0)
        signals = build_signals(section, {role: getattr(self, role) for role in counts}, counts)
        with section.place.blame():
            at_rest = call(
                system.output, 0, operating_points(signals.states), operating_points(signals.inputs), counts["outputs"]
            )
        outputs = tuple(
            signal
            if self.outputs and "operating_point" in self.outputs[index].model_fields_set
            else replace(signal, operating_point=float(at_rest[index]))
            for index, signal in enumerate(signals.outputs)
        )
        signals = replace(signals, outputs=outputs)
        # The process has no shutdown limits of its own, so the plant watches them all.
        bare = {
            role: tuple(replace(each, trip_low=None, trip_high=None) for each in getattr(signals, role))
            for role in counts
        }
        process = ControlSystem(system, replace(signals, **bare), sampling.period)
        return NonlinearPlant(self.description, signals, sampling, process, np.arange(counts["inputs"]), 1.0)
