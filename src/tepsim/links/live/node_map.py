"""Which node of the server stands for which tag."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asyncua import ua

from tepsim.core.errors import listed, shown
from tepsim.links.opcua import names
from tepsim.links.opcua.client import Connection, content_of
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.protections import readings_of
from tepsim.scenario.tables.positions import index_of
from tepsim.scenario.tables.section import Place

REALS = (ua.VariantType.Float, ua.VariantType.Double)
_INTEGERS = tuple(ua.VariantType[name] for name in ("Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64"))
_COUNTERS = (ua.VariantType.Boolean, *_INTEGERS, *REALS)
_NODE = 'a node, such as "ns=2;s=PT101.PV", "ns=3;i=1001" or "nsu=urn:plant;s=PT101.PV"'
_ABSENT = (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid, ua.StatusCodes.BadAttributeIdInvalid)


@dataclass(frozen=True)
class NodeMap:
    """By their index among the readable signals, the inputs or the outputs: the nodes that the server has.

    `applied` shows what an input really was, and may be its own node. `types` has those of the nodes to write.
    `simulation` is the index of that namespace, if the server is `tepsim serve`.
    """

    readings: Mapping[int, ua.NodeId]
    inputs: Mapping[int, ua.NodeId]
    applied: Mapping[int, ua.NodeId]
    setpoints: Mapping[int, ua.NodeId]
    heartbeat: ua.NodeId | None
    types: Mapping[ua.NodeId, ua.VariantType]
    simulation: int | None


def check_table(scenario: Scenario) -> None:
    """Raises `InputError` for a mistake in [live] that shows without a server."""
    table = scenario.live
    signals = scenario.plant.signals
    groups = {
        "nodes": ("tag", signals.all),
        "applied": ("input", signals.inputs),
        "setpoints": ("output", signals.outputs),
    }
    for key, (noun, known) in groups.items():
        for tag, text in getattr(table, key).items():
            with place_of(scenario, key, tag).blame():
                index_of(tag, tags_of(known), noun)
            _parsed(text, None, place_of(scenario, key, tag))
    if table.heartbeat is not None and table.heartbeat is not False:
        _parsed(table.heartbeat, None, place_of(scenario, "heartbeat"))
    is_index = type(table.namespace) is int and 0 <= table.namespace < 2**16
    if not is_index and not isinstance(table.namespace, str):
        raise place_of(scenario, "namespace").error(f"found {shown(table.namespace)}, need its index or its URI")


def place_of(scenario: Scenario, *key: str) -> Place:
    """Of this key in [live]."""
    return scenario.origin.document.top.at("live", *key)


def find_nodes(scenario: Scenario, name: str, connection: Connection, writes: bool) -> NodeMap:
    """Raises `InputError` if the server lacks a node that the controller `name` needs, or that the table names."""
    table = scenario.live
    signals = scenario.plant.signals
    finder = _Finder(scenario, connection)
    moved = scenario.controllers.moved_by(name)
    inputs = finder.find("nodes", signals.inputs, finder.own, needed=moved)
    applied = finder.find("applied", signals.inputs, finder.simulation, suffix=names.APPLIED)
    heartbeat = None
    if isinstance(table.heartbeat, str):
        heartbeat = _parsed(table.heartbeat, finder.uris, place_of(scenario, "heartbeat"))
    elif table.heartbeat is None and finder.simulation:
        heartbeat = ua.NodeId(names.HEARTBEAT, finder.simulation)
    elif table.heartbeat is None and writes:
        raise place_of(scenario, "heartbeat").error(
            f"this key is missing, need {_NODE}. The control system watches it, and takes over when it stops. "
            "To write without one, set it to false."
        )
    types: dict[ua.NodeId, ua.VariantType] = {}
    if writes:
        targets = {signals.inputs[index].tag: inputs[index] for index in sorted(moved)}
        types = _writable_types(connection, targets, place_of(scenario, "nodes"), REALS)
    if writes and heartbeat:
        types |= _writable_types(connection, {"the heartbeat": heartbeat}, place_of(scenario, "heartbeat"), _COUNTERS)
        if heartbeat in inputs.values():
            raise place_of(scenario, "heartbeat").error("this is the node of an input; need one of its own")
    return NodeMap(
        readings=finder.find("nodes", signals.readable, finder.own, needed=readings_of(scenario, name)),
        inputs=inputs,
        applied=inputs | applied,
        setpoints=finder.find("setpoints", signals.outputs, finder.simulation, suffix=names.SETPOINT),
        heartbeat=heartbeat,
        types=types,
        simulation=finder.simulation,
    )


class _Finder:
    def __init__(self, scenario: Scenario, connection: Connection) -> None:
        self._scenario = scenario
        self._connection = connection
        self.uris = connection.namespaces()
        self.simulation = self.uris.index(names.SIMULATION) if names.SIMULATION in self.uris else None
        namespace = scenario.live.namespace
        is_uri = isinstance(namespace, str)
        self.own: int = _index_of(namespace, self.uris, place_of(scenario, "namespace")) if is_uri else namespace

    def find(
        self,
        key: str,
        signals: Sequence[Signal],
        namespace: int | None,
        suffix: str = "",
        needed: set[int] | None = None,
    ) -> dict[int, ua.NodeId]:
        """Those that the table `key` names; and, where the server has them, those named as their tag in `namespace`."""
        typed = getattr(self._scenario.live, key)
        nodes = {}
        for index, signal in enumerate(signals):
            if signal.tag in typed:
                nodes[index] = _parsed(typed[signal.tag], self.uris, place_of(self._scenario, key, signal.tag))
            elif namespace is not None:
                nodes[index] = ua.NodeId(signal.tag + suffix, namespace, ua.NodeIdType.String)
        values = self._connection.read(list(nodes.values()))
        absent = [
            index
            for index, value in zip(nodes, values, strict=True)
            if value.StatusCode and value.StatusCode.value in _ABSENT
        ]
        lacking = [index for index in absent if index in (needed or ()) or signals[index].tag in typed]
        if lacking:
            raise place_of(self._scenario, key).error(
                f"the server has no variable for {listed(signals[index].tag for index in lacking)}; the first was "
                f"sought at {nodes[lacking[0]].to_string()}. For each, need {_NODE}."
            )
        return {index: node for index, node in nodes.items() if index not in absent}


def _parsed(text: object, uris: list[str] | None, place: Place) -> ua.NodeId:
    """Without `uris`, only the form is checked."""
    match = re.fullmatch(r"(?:ns=(\d{1,4});|nsu=([^;]+);)?([isgb]=.+)", text.strip()) if isinstance(text, str) else None
    try:
        if not match:
            raise ValueError(text)
        node = ua.NodeId.from_string("ns=0;" + match[3]) if match[3][0] != "s" else ua.NodeId(match[3][2:])
    except (ValueError, ua.UaError):
        raise place.error(f"found {shown(text)}, need {_NODE}") from None
    namespace = _index_of(match[2], uris, place) if match[2] and uris else int(match[1] or 0)
    return ua.NodeId(node.Identifier, namespace)


def _index_of(uri: str, uris: list[str], place: Place) -> int:
    if uri not in uris:
        raise place.error(f"the server has no namespace {shown(uri)}. It has: {listed(uris)}.")
    return uris.index(uri)


def _writable_types(
    connection: Connection, nodes: Mapping[str, ua.NodeId], place: Place, allowed: Sequence[ua.VariantType]
) -> dict[ua.NodeId, ua.VariantType]:
    """The type of each. Raises `InputError` for one that we may not write, or that could not hold the value."""
    node_ids = list(nodes.values())
    if len(set(node_ids)) < len(node_ids):
        raise place.error("two inputs have the same node")
    levels = connection.read(node_ids, ua.AttributeIds.UserAccessLevel)
    data_types = connection.read(node_ids, ua.AttributeIds.DataType)
    types = {}
    for (what, node), level, data_type, value in zip(
        nodes.items(), levels, data_types, connection.read(node_ids), strict=True
    ):
        if not (content_of(level) or 0) & ua.AccessLevel.CurrentWrite.mask:
            raise place.error(f"the server does not let tepsim write {what}, at {node.to_string()}")
        declared = [each for each in allowed if content_of(data_type) == ua.NodeId(each.value)]
        found = declared[0] if declared else value.Value.VariantType if value.Value else ua.VariantType.Null
        if found not in allowed:
            raise place.error(
                f"found the type {found.name} for {what}, need one of: {listed(each.name for each in allowed)}"
            )
        types[node] = found
    return types
