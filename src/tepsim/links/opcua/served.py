"""A simulated plant as clients see it, and what their writes do to it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from asyncua import Node, ua

from tepsim.core import limits
from tepsim.cosim.loop import Experiment
from tepsim.cosim.stepped import SteppedPlant
from tepsim.links.opcua import names
from tepsim.links.opcua.gate import Setter
from tepsim.links.opcua.space import Space, variant
from tepsim.plant.signals import Signal, range_of
from tepsim.plant.wording import mention, plain_name
from tepsim.results.run.metrics import beyond
from tepsim.results.run.trouble import plain_reason

# After so many samples without a beat, whoever wrote the heartbeat counts as gone.
_MISSED_BEATS = 3


class Served:
    """`on_restart` is called when a client has asked for the plant to start again from sample 0."""

    def __init__(self, experiment: Experiment, factor: float, on_restart: Callable[[], None]) -> None:
        self._experiment = experiment
        self._signals = experiment.plant.signals
        self._factor = factor
        self._on_restart = on_restart
        self._start()

    def restart(self) -> None:
        """From sample 0, with the scenario's own inputs and disturbances."""
        self.plant.close()
        self._start()

    def advance(self) -> None:
        """One sample on. A linear plant never shuts down, but passing a trip limit shows as a trip."""
        self.plant.advance()
        if self.plant.ending:
            self.trip_reason = plain_reason(self.plant.ending, self._signals)
        if not self.trip_reason and self._experiment.plant.is_linear:
            self.trip_reason = self._passed_trip_limit()

    @property
    def is_heartbeat_lost(self) -> bool:
        """Whether a client was beating, and has stopped without a last 0."""
        return bool(self._heartbeat) and self.plant.step - self._last_beat > _MISSED_BEATS

    async def add_nodes(self, space: Space) -> None:
        """The tags in folders, and then the simulation's own nodes."""
        signals = self._signals
        states = len(signals.states)
        folders = {
            name: await space.folder(name) for name in ("Outputs", "Inputs", "States", "Disturbances", "Set points")
        }
        for index, signal in enumerate(signals.readable):
            folder = folders["States" if index < states else "Outputs"]
            node_id = ua.NodeId(signal.tag, space.tags, ua.NodeIdType.String)
            await space.variable(
                folder, node_id, plain_name(signal), self._getter("readings", index, signal), None, signal
            )
        simulation = await space.folder("Simulation")
        for index, signal in enumerate(signals.inputs):
            await self._add_entry(space, folders["Inputs"], "inputs", index, signal)
            offset = Signal(signal.tag + names.OFFSET, f"A step added to {mention(signal)}", signal.unit)
            await self._add_entry(space, folders["Disturbances"], "offsets", index, offset)
            node_id = ua.NodeId(signal.tag + names.APPLIED, space.simulation)
            description = f"{plain_name(signal)}, as applied in the last sample"
            await space.variable(simulation, node_id, description, self._getter("applied", index, signal))
        for index, signal in enumerate(signals.outputs):
            description = f"{plain_name(signal)}, set point"
            setpoint = Signal(signal.tag + names.SETPOINT, description, signal.unit, signal.operating_point)
            await self._add_entry(space, folders["Set points"], "setpoints", index, setpoint)
        for name, description in self._experiment.plant.named_disturbances.items():
            node_id = ua.NodeId(name, space.simulation if name in signals.by_tag else space.tags)
            is_on = partial(lambda name: name in self.plant.switched_on, name)
            await space.variable(folders["Disturbances"], node_id, description, is_on, partial(self._switch, name))
        await self._add_status(space, simulation)

    def _passed_trip_limit(self) -> str:
        """The first, in words. Empty if there is none."""
        for signal, value in zip(self._signals.readable, self.plant.readings, strict=True):
            for limit in signal.limits:
                if limit.kind == "trip" and beyond(signal.operating_point + value, limit):
                    return f"{mention(signal)} passed its {limit.side} trip limit"
        return ""

    def _start(self) -> None:
        self.plant = SteppedPlant(self._experiment)
        self.trip_reason = ""
        self._is_touched = False
        self._heartbeat = 0
        self._last_beat = 0

    async def _add_entry(self, space: Space, folder: Node, vector: str, index: int, signal: Signal) -> None:
        """A writable node for one entry of one of the plant's vectors."""
        node_id = ua.NodeId(signal.tag, space.tags if vector == "inputs" else space.simulation, ua.NodeIdType.String)
        description = plain_name(signal) + (": its operating point plus the trim" if signal.total else "")
        setter = partial(self._set, vector, index, signal)
        await space.variable(folder, node_id, description, self._getter(vector, index, signal), setter, signal)

    async def _add_status(self, space: Space, folder: Node) -> None:
        async def add(name: str, description: str, getter: Callable[[], Any], setter: Setter | None = None) -> None:
            await space.variable(folder, ua.NodeId(name, space.simulation), description, getter, setter)

        sampling = self._experiment.plant.sampling
        await add(names.TIME, f"Since the start, in {sampling.unit}", lambda: sampling.time_of(self.plant.step))
        await add(names.SAMPLE_SECONDS, "The plant's time between samples", lambda: sampling.seconds)
        await add(names.FACTOR, "Seconds of the plant for each on the wall clock", lambda: float(self._factor))
        description = "False once the plant has shut down, or its log has ended"
        await add(names.RUNNING, description, lambda: self.plant.is_running)
        await add(names.TRIPPED, "True from a trip until a restart", lambda: bool(self.trip_reason))
        await add(names.TRIP_REASON, "What tripped the plant", lambda: self.trip_reason)
        await add(names.TOUCHED, "Whether a client has changed anything since the start", lambda: self._is_touched)
        description = "Whether the heartbeat has stopped without a last 0"
        await add(names.HEARTBEAT_LOST, description, lambda: self.is_heartbeat_lost)
        await add(names.STEP, "The number of this sample", lambda: self.plant.step)
        description = "A controller writes a new number at each sample, and 0 when it leaves"
        await add(names.HEARTBEAT, description, lambda: self._heartbeat, self._beat)
        await add(names.RESTART, "Write true to start again from sample 0", lambda: False, self._ask_restart)

    def _getter(self, vector: str, index: int, signal: Signal) -> Callable[[], float]:
        return lambda: float(signal.operating_point + getattr(self.plant, vector)[index])

    def _set(self, vector: str, index: int, signal: Signal, value: object) -> ua.Variant:
        clamped = float(np.clip(_number(value), *range_of(signal)))
        getattr(self.plant, vector)[index] = clamped - signal.operating_point
        self._is_touched = True
        return variant(clamped)

    def _switch(self, name: str, value: object) -> ua.Variant:
        if _flag(value):
            self.plant.switched_on.add(name)
        else:
            self.plant.switched_on.discard(name)
        self._is_touched = True
        return variant(bool(value))

    def _beat(self, value: object) -> ua.Variant:
        if not abs(_number(value)) < 2**63:
            raise ValueError(value)
        self._heartbeat = int(_number(value))
        self._last_beat = self.plant.step
        return variant(self._heartbeat)

    def _ask_restart(self, value: object) -> ua.Variant:
        if _flag(value):
            self._on_restart()
        return variant(bool(value))


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(value)
    if not abs(value) <= limits.MAGNITUDE:
        raise ValueError(value)
    return float(value)


def _flag(value: object) -> bool:
    if not isinstance(value, bool) and _number(value) not in (0, 1):
        raise ValueError(value)
    return bool(value)
