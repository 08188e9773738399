"""Plant kind `nonlinear`: a `control.NonlinearIOSystem` handed over from Python."""

from dataclasses import replace
from typing import Any

import numpy as np
from typing_extensions import override

from tepsim.core import limits
from tepsim.plant.control_system import ControlSystem, call, is_continuous
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.signals import Signals, operating_points
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import SampledTable
from tepsim.scenario.kinds.plants.signals import build_signals


class EquationsTable(SampledTable):
    """What the kinds share whose plant may be a `control.NonlinearIOSystem`."""

    def plant_of(self, system: Any, context: Context) -> NonlinearPlant:
        """`system` with this table's sample time and signals."""
        section = context.section
        counts = {"states": system.nstates, "inputs": system.ninputs, "outputs": system.noutputs or system.nstates}
        if not all(counts.values()):
            raise section.place.error("need a system that declares its states, inputs and outputs")
        sampling = self.sampling(context, is_continuous(system))
        steps = self.steps_in_a_sample(context, sampling, is_continuous(system))
        if steps > limits.STEPS:
            raise section.at("sample_time").error(
                f"found {steps:,} of the model's steps, need at most {limits.STEPS:,}"
            )
        signals = build_signals(section, self.signal_tables, counts)
        with section.place.blame():
            signals = self._with_outputs_at_rest(system, signals)
        return NonlinearPlant(
            description=self.description,
            signals=signals,
            sampling=sampling,
            process=ControlSystem(system, without_trips(signals), sampling.period, steps),
            chosen=np.arange(counts["inputs"]),
            noise_scale=1.0,
        )

    def _with_outputs_at_rest(self, system: Any, signals: Signals) -> Signals:
        """An output with no typed operating point gets its value at that of the states and inputs."""
        x = operating_points(signals.states)
        u = operating_points(signals.inputs)
        at_rest = call(system.output, 0, x, u, len(signals.outputs))
        outputs = list(signals.outputs)
        for index, signal in enumerate(signals.outputs):
            is_typed = self.outputs and "operating_point" in self.outputs[index].model_fields_set
            if not is_typed:
                outputs[index] = replace(signal, operating_point=float(at_rest[index]))
        return replace(signals, outputs=tuple(outputs))


class ControlSystemTable(EquationsTable):
    """`object` is the system. A saved scenario holds only its name."""

    object: Any = None

    @override
    def build(self, context: Context) -> NonlinearPlant:
        if not hasattr(self.object, "dynamics"):
            raise context.section.place.error(
                "this plant was a Python object, which a file cannot hold. Pass it again, with load(..., plant=)."
            )
        context.section.saved_as[("object",)] = str(self.object.name)
        return self.plant_of(self.object, context)


def without_trips(signals: Signals) -> Signals:
    """For a process that has no shutdown limits of its own, so that the plant watches them all."""
    groups = (signals.states, signals.inputs, signals.outputs)
    return Signals(*(tuple(replace(each, trip_low=None, trip_high=None) for each in group) for group in groups))
