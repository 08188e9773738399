"""A live session against a server in memory, and on that server's clock."""

import functools
import json
import math
from types import SimpleNamespace

from asyncua import ua
from support import gain, scenario, switch

import tepsim
from tepsim.links.live import pilot, punctual, sampler, session
from tepsim.links.live.field import Field
from tepsim.links.opcua import names
from tepsim.links.opcua.client import Disconnected
from tepsim.scenario.protections import protections_of

# The controllers read the level and move the valve, and have no use for the rest.
PLANT = {
    "A": 0.5,
    "B": [[1, 1]],
    "C": [[1], [1]],
    "inputs": [{"tag": "feed"}, {"tag": "valve", "operating_point": 50}],
    "outputs": [{"tag": "level", "operating_point": 10}, {"tag": "heat"}],
}
# At a level of 14.
PRIMARY, FALLBACK = 48, 49
MISSED = "The deadline was missed"
LET_GO = "; tepsim has let go, and its heartbeat has stopped"
LOST = "The connection was lost" + LET_GO
STALLED = "The served plant does not move on" + LET_GO


class MemoryServer:
    """Stands in for a `Connection` and its server, and for the clock and the request to stop. Waiting takes no time.

    `values` are the nodes of the first namespace, by name. With `status`, those of the second, it is a served plant,
    whose count follows the clock from `origin` on. Reading a sample takes `read_time`, and a write `write_time`.
    """

    def __init__(self, values, status=None):
        self.values, self.status = values, status
        self.types, self.codes, self.stamps, self.refused, self.read_only = {}, {}, {}, set(), set()
        self.is_up, self.is_open, self.dies_at_write, self.why_down = True, False, False, "nothing listens there"
        self.now, self.origin, self.stop_at, self.read_time, self.write_time = 0.0, 0.0, math.inf, 0.0, 0.0
        self.frozen_step, self.restart_at = None, None
        self.writes, self.opened, self.sampled, self.waits = [], [], [], []
        self._glances = 0

    def monotonic(self):
        self._glances += 1
        assert self._glances < 3000, "it goes round in circles"
        return self.now

    def is_set(self):
        return self.monotonic() >= self.stop_at

    def wait(self, seconds):
        self.waits.append(seconds)
        self.now = min(self.now + seconds, max(self.stop_at, self.now))
        return self.is_set()

    def open(self):
        self.opened.append(self.now)
        if not self.is_up:
            raise Disconnected(self.why_down)
        self.is_open = True

    def drop(self):
        self.is_open = False

    def namespaces(self):
        return ["http://opcfoundation.org/UA/", "urn:server", "urn:dcs", *[names.SIMULATION] * bool(self.status)]

    def read(self, nodes, attribute=ua.AttributeIds.Value):
        self._check_connection(self.is_up)
        if self.restart_at is not None and self.now >= self.restart_at:
            self.origin, self.restart_at = self.now, None
        found = [self._attribute(node, attribute) for node in nodes]
        if {"level", "valve"} <= {node.Identifier for node in nodes}:
            self.sampled.append(self.now)
            self.now += self.read_time
        return found

    def write(self, values):
        self._check_connection(self.is_up and not self.dies_at_write)
        self.now += self.write_time
        return [self._write(node.Identifier, variant) for node, variant in values]

    def written(self, name):
        return [variant.Value for node, variant in self.writes if node == name]

    def _check_connection(self, holds):
        if not (holds and self.is_open):
            self.drop()
            raise Disconnected("it does not answer")

    def _attribute(self, node, attribute):
        name = node.Identifier
        space = {2: self.values, 3: self.status and self.status | self._count()}.get(node.NamespaceIndex) or {}
        if name not in space:
            return ua.DataValue(None, ua.StatusCode(ua.StatusCodes.BadNodeIdUnknown))
        if attribute == ua.AttributeIds.UserAccessLevel:
            return ua.DataValue(ua.Variant(1 if name in self.read_only else 3))
        if attribute == ua.AttributeIds.DataType:
            return ua.DataValue(ua.Variant(ua.NodeId(ua.VariantType[self.types.get(name, "Double")].value)))
        code = ua.StatusCode(getattr(ua.StatusCodes, self.codes.get(name, "Good")))
        variant = None if space[name] is None else ua.Variant(space[name])
        return SimpleNamespace(Value=variant, StatusCode=code, SourceTimestamp=self.stamps.get(name, self.now))

    def _count(self):
        period = self.status["sample_seconds"] / self.status["realtime"]
        step = math.floor((self.now - self.origin) / period + 1e-9)
        return {"step": step if self.frozen_step is None else self.frozen_step, "restart": self.restart_at is not None}

    def _write(self, name, variant):
        if name in self.refused:
            return ua.StatusCode(ua.StatusCodes.BadUserAccessDenied)
        self.writes.append((name, variant))
        if name == "restart" and variant.Value:
            self.restart_at = self.now + 0.0025
        elif name in self.values:
            self.values[name] = variant.Value
        return ua.StatusCode()


@functools.cache
def loaded(keys):
    return tepsim.load(json.loads(keys))


class Rig:
    """A sample takes `seconds`. `schedule` has the scenario's set points, and other keys are those of [live]."""

    def __init__(
        self, monkeypatch, writes=True, served=None, seconds=1, factor=None, schedule=(), reads="level", **live
    ):
        values = {"feed": 3.0, "valve": 50.0, "level": 14.0, "heat": 5.0, "beat": 0.0, "target": 12.0, "position": 47.0}
        status = {"sample_seconds": seconds, "realtime": 1, "running": True, "trip_reason": "", "touched": False}
        self.server = MemoryServer(values, None if served is None else status | served)
        for module in (pilot, sampler, session):
            monkeypatch.setattr(module, "time", self.server)
        # The primary's thread is real, so it gets all the time that it could need.
        monkeypatch.setattr(punctual, "time", SimpleNamespace(monotonic=lambda: -1000.0))
        live = {"heartbeat": "ns=2;s=beat", "ease": 1, "patience": 2} | live
        wiring = {"feedback": reads, "inputs": "valve"}
        controllers = {"primary": gain(-0.5, **wiring), "fallback": gain(-0.25, **wiring), "safe": switch(threshold=5)}
        keys = scenario(PLANT | {"sample_time": f"{seconds} s"}, controllers, live=live, setpoints=schedule)
        self.scenario = loaded(json.dumps(keys))
        self.writes, self.factor, self.said, self.rows = writes, factor, [], []
        self.field = Field(self.scenario, "safe", self.server, writes)

    def read(self, step=0):
        if not self.server.is_open:
            self.field.connect()
        return self.field.read(step, deadline=1.0)

    def run(self, last_step, **script):
        """`at_2={...}` sets those attributes of the server just before sample 2. It may also be a function."""

        def add(row):
            self.rows.append(row)
            change = script.get(f"at_{row.step + 1}", {})
            change() if callable(change) else vars(self.server).update(change)

        plant = self.scenario.plant
        self.field.connect()
        self.pilot = pilot.Pilot(self.scenario, "safe", protections_of(self.scenario)["safe"], self.writes)
        self.sampler = sampler.Sampler(self.field, plant, self.factor, self.server, self.said.append)
        parts = (self.field, self.sampler, self.pilot, SimpleNamespace(add=add), plant.sampling, self.writes)
        self.ending = session.Session(*parts, self.said.append).run(last_step)
        self.conditions = [row.condition for row in self.rows]
        self.valves, self.beats = self.server.written("valve"), self.server.written("beat")
        return self
