"""The plant's tags on a server: reading them all at once, and writing the inputs and the heartbeat."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from asyncua import ua

from tepsim.core.arrays import Vector
from tepsim.core.errors import listed
from tepsim.links.live.node_map import REALS, NodeMap, find_nodes, place_of
from tepsim.links.live.reading import Reading
from tepsim.links.opcua import names
from tepsim.links.opcua.client import Connection, content_of
from tepsim.plant.disturbances import acting_at, setpoint_offset
from tepsim.plant.signals import Signal
from tepsim.plant.wording import mention
from tepsim.protection.measurements import live_policy
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.protections import readings_of

_STALE_SAMPLES = 10
# The heartbeat counts from 1 to this, which fits the smallest usual integer.
_HIGHEST_BEAT = 32767


class Field:
    """Every method may raise `Disconnected`. Only one made with `writes` changes anything."""

    nodes: NodeMap

    def __init__(self, scenario: Scenario, name: str, connection: Connection, writes: bool) -> None:
        self._scenario = scenario
        self._signals = scenario.plant.signals
        self._name = name
        self.connection = connection
        self._writes = writes
        self._needed = sorted(readings_of(scenario, name))
        self._moved = sorted(scenario.controllers.moved_by(name))
        self._policy = live_policy(scenario.live.patience)
        self._stale_samples = _stale_samples(scenario)
        # By node: its last time stamp, and the sample at which that came.
        self._stamps: dict[ua.NodeId, tuple[Any, int]] = {}
        self._beats = 0

    def connect(self) -> None:
        """Open a session, and find the nodes anew, since a restart may have renumbered the namespaces."""
        self.connection.open()
        try:
            self.nodes = find_nodes(self._scenario, self._name, self.connection, self._writes)
        except BaseException:
            self.connection.drop()
            raise
        self._stamps.clear()

    def status(self, *wanted: str) -> list[Any]:
        """The values of these nodes of a served plant."""
        assert self.nodes.simulation is not None
        values = self.connection.read([ua.NodeId(name, self.nodes.simulation) for name in wanted])
        return [content_of(value) for value in values]

    def restart_served(self) -> None:
        """Ask a served plant to start again from sample 0."""
        assert self._writes
        assert self.nodes.simulation is not None
        self.connection.write([(ua.NodeId(names.RESTART, self.nodes.simulation), ua.Variant(True))])

    def read(self, step: int, deadline: float) -> Reading:
        """The sample with this number. A set point without a node is the scenario's."""
        nodes = self.nodes
        signals = self._signals
        groups = (nodes.readings, nodes.setpoints, nodes.inputs, nodes.applied)
        wanted = list(dict.fromkeys(node for group in groups for node in group.values()))
        found = dict(zip(wanted, self.connection.read(wanted), strict=True))
        scheduled = setpoint_offset(acting_at(self._scenario.experiment.disturbances, step), len(signals.outputs))
        setpoints = self._deviations(signals.outputs, nodes.setpoints, found)
        unmapped = [index for index in range(len(setpoints)) if index not in nodes.setpoints]
        setpoints[unmapped] = scheduled[unmapped]
        values = self._deviations(signals.readable, nodes.readings, found)
        held = self._deviations(signals.inputs, nodes.inputs, found)
        applied = self._deviations(signals.inputs, nodes.applied, found)
        needed = {index: node for index, node in nodes.readings.items() if index in self._needed}
        stale = [index for index, node in needed.items() if self._is_stale(node, found[node], step)]
        problem = self._problem(values, setpoints, held + applied, stale)
        values[stale] = np.nan
        return Reading(values, setpoints, held, applied, problem, deadline)

    def write(self, u: Vector) -> str | None:
        """The inputs that the controller moves. Returns what the server refused, if anything."""
        assert self._writes
        wishes = {}
        for index in self._moved:
            signal = self._signals.inputs[index]
            node = self.nodes.inputs[index]
            wishes[signal.tag] = (node, ua.Variant(float(signal.operating_point + u[index]), self.nodes.types[node]))
        statuses = zip(wishes, self.connection.write(list(wishes.values())), strict=True)
        refused = [f"{tag} ({status.name})" for tag, status in statuses if not status.is_good()]
        return f"The server refused the write to {listed(refused, 3)}" if refused else None

    def beat(self, is_last: bool = False) -> str | None:
        """The next count; or, as the last, a 0. A Boolean goes to and fro. Returns what was refused, if it was."""
        node = self.nodes.heartbeat
        if node is None:
            return None
        self._beats += 1
        kind = self.nodes.types[node]
        count = 0 if is_last else (self._beats - 1) % _HIGHEST_BEAT + 1
        value: float = count
        if kind == ua.VariantType.Boolean:
            value = not is_last and self._beats % 2 == 1
        elif kind in REALS:
            value = float(count)
        (status,) = self.connection.write([(node, ua.Variant(value, kind))])
        return None if status.is_good() else f"The server refused the heartbeat ({status.name})"

    def _deviations(
        self, signals: tuple[Signal, ...], nodes: Mapping[int, ua.NodeId], found: Mapping[ua.NodeId, ua.DataValue]
    ) -> Vector:
        """NaN for a value whose status is bad or uncertain, or that is no usable number."""
        values = np.full(len(signals), np.nan)
        for index, node in nodes.items():
            status = found[node].StatusCode
            value = content_of(found[node])
            if (status is None or status.is_good()) and isinstance(value, int | float) and self._policy.accepts(value):
                values[index] = value - signals[index].operating_point
        return values

    def _is_stale(self, node: ua.NodeId, value: ua.DataValue, step: int) -> bool:
        """Judged by whether the stamp changes, so that the server's clock need not agree with ours."""
        stamp = (value.SourceTimestamp, content_of(value))
        if node not in self._stamps or self._stamps[node][0] != stamp:
            self._stamps[node] = (stamp, step)
        return step - self._stamps[node][1] >= self._stale_samples

    def _problem(self, values: Vector, setpoints: Vector, inputs: Vector, stale: list[int]) -> str | None:
        """Only what the controller reads or moves can be one. NaN marks what is bad."""
        signals = self._signals
        first_output = len(signals.states)
        bad = [signals.readable[index] for index in self._needed if np.isnan(values[index])]
        bad += [signals.inputs[index] for index in self._moved if np.isnan(inputs[index])]
        aims = [index - first_output for index in self._needed if index >= first_output]
        troubles = {
            "Bad value of": bad,
            "Bad set point of": [signals.outputs[index] for index in aims if np.isnan(setpoints[index])],
            "Stale value of": [signals.readable[index] for index in stale],
        }
        told = [f"{opening} {listed(map(mention, tags), 3)}" for opening, tags in troubles.items() if tags]
        return "; ".join(told) or None


def _stale_samples(scenario: Scenario) -> float:
    typed = scenario.live.stale_after
    if typed is None:
        return _STALE_SAMPLES
    if typed is False:
        return math.inf
    sampling = scenario.plant.sampling
    with place_of(scenario, "stale_after").blame():
        return max(sampling.first_step_from(sampling.parse(typed)), 1)
