"""Plant kind `nonlinear`: a `control.NonlinearIOSystem` handed over from Python."""

from dataclasses import replace
from typing import Any

import numpy as np
from typing_extensions import override

from tepsim.core import limits
from tepsim.plant.control_system import ControlSystem, call, is_continuous
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.signals import Signal, Signals, operating_points
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import SampledTable
from tepsim.scenario.kinds.plants.signals import build_signals


class ControlSystemTable(SampledTable):
    """`object` is the system. A saved scenario holds only its name."""

    object: Any = None

    @override
    def build(self, context: Context) -> NonlinearPlant:
        section = context.section
        system = self.object
        if not hasattr(system, "dynamics"):
            raise section.place.error(
                "this plant was a Python object, which a file cannot hold. Pass it again, with load(..., plant=)."
            )
        counts = {"states": system.nstates, "inputs": system.ninputs, "outputs": system.noutputs or system.nstates}
        if not all(counts.values()):
            raise section.place.error("need a system that declares its states, inputs and outputs")
        section.saved_as[("object",)] = str(system.name)
        sampling = self.sampling(context, is_continuous(system))
        steps = self.steps_in_a_sample(context, sampling, is_continuous(system))
        if steps > limits.STEPS:
            raise section.at("sample_time").error(
                f"found {steps:,} of the model's steps, need at most {limits.STEPS:,}"
            )
        signals = build_signals(section, self.signal_tables, counts)
        with section.place.blame():
            signals = self._with_outputs_at_rest(signals)
        # The process has no shutdown limits of its own, so the plant watches them all.
        unwatched = Signals(
            states=_without_trips(signals.states),
            inputs=_without_trips(signals.inputs),
            outputs=_without_trips(signals.outputs),
        )
        return NonlinearPlant(
            description=self.description,
            signals=signals,
            sampling=sampling,
            process=ControlSystem(system, unwatched, sampling.period, steps),
            chosen=np.arange(counts["inputs"]),
            noise_scale=1.0,
        )

    def _with_outputs_at_rest(self, signals: Signals) -> Signals:
        """An output with no typed operating point gets its value at that of the states and inputs."""
        x = operating_points(signals.states)
        u = operating_points(signals.inputs)
        at_rest = call(self.object.output, 0, x, u, len(signals.outputs))
        outputs = list(signals.outputs)
        for index, signal in enumerate(signals.outputs):
            is_typed = self.outputs and "operating_point" in self.outputs[index].model_fields_set
            if not is_typed:
                outputs[index] = replace(signal, operating_point=float(at_rest[index]))
        return replace(signals, outputs=tuple(outputs))


def _without_trips(signals: tuple[Signal, ...]) -> tuple[Signal, ...]:
    return tuple(replace(signal, trip_low=None, trip_high=None) for signal in signals)
