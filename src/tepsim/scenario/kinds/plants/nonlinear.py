"""A user's own equations or simulator as a plant: the kind `nonlinear`, and what `python` and `fmu` build on."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.times import Sampling
from tepsim.plant.black_box import BlackBox, BlackBoxPlant, Simulator, mirrored
from tepsim.plant.control_system import ControlSystem, call, is_continuous
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.signals import Signals, operating_points, tags_of
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import SampledTable
from tepsim.scenario.kinds.plants.signals import SignalTable, at_rest, build_signals


class EquationsTable(SampledTable):
    """What the kinds share whose plant may be a `control.NonlinearIOSystem`."""

    def plant_of(self, system: Any, context: Context) -> NonlinearPlant:
        """`system` with this table's sample time and signals. Outputs rest where the states and inputs put them."""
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
            x = operating_points(signals.states)
            u = operating_points(signals.inputs)
            y = call(system.output, 0, x, u, len(signals.outputs))
        signals = replace(signals, outputs=at_rest(signals.outputs, self.outputs, y))
        process = ControlSystem(system, _without_trips(signals), sampling.period, steps)
        return NonlinearPlant.of(process, self.description, signals, sampling)


class ControlSystemTable(EquationsTable):
    """`object` is a `control.NonlinearIOSystem` from Python. A saved scenario holds only its name."""

    object: Any = None

    @override
    def build(self, context: Context) -> NonlinearPlant:
        if not hasattr(self.object, "dynamics"):
            raise context.section.place.error(
                "this plant was a Python object, which a file cannot hold. Pass it again, with load(..., plant=)."
            )
        context.section.saved_as[("object",)] = str(self.object.name)
        return self.plant_of(self.object, context)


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
        resting = at_rest(signals.outputs, outputs, first)
        signals = Signals(mirrored(resting, set(tags_of(signals.all))), signals.inputs, resting)
        process = BlackBox(make, _without_trips(signals), sampling.period)
        plant = replace(BlackBoxPlant.of(process, self.description, signals, sampling), linearises=self.linearise)
        if self.linearise:
            with section.at("linearise").blame():
                _ = plant.linear_model
        return plant


def _without_trips(signals: Signals) -> Signals:
    """For a process that has no shutdown limits of its own, so that the plant watches them all."""
    groups = (signals.states, signals.inputs, signals.outputs)
    return Signals(*(tuple(replace(each, trip_low=None, trip_high=None) for each in group) for group in groups))
