"""The address space of a served plant: what a client can browse."""

from collections.abc import Callable
from typing import Any

from asyncua import Node, Server, ua

from tepsim.links.opcua import names
from tepsim.links.opcua.gate import GuardedServer, Setter, stamped
from tepsim.plant.signals import Signal

_TYPES = {
    bool: ua.VariantType.Boolean,
    int: ua.VariantType.Int64,
    float: ua.VariantType.Double,
    str: ua.VariantType.String,
}
# The unit is given by name alone, and not by a code of the UNECE.
_NO_UNIT_CODE = -1


def variant(value: Any) -> ua.Variant:
    """A Boolean, Int64, Double or String."""
    return ua.Variant(value, _TYPES[type(value)])


class Space:
    """Nodes that each show what a function gives. `publish` brings them all up to date."""

    def __init__(self, server: Server, core: GuardedServer, tags: int, simulation: int) -> None:
        self._server = server
        self._core = core
        self.tags = tags
        self.simulation = simulation
        self._getters: dict[ua.NodeId, Callable[[], Any]] = {}
        self._measurements: set[ua.NodeId] = set()
        self._shown: dict[ua.NodeId, Any] = {}

    @classmethod
    async def of(cls, server: Server, core: GuardedServer) -> "Space":
        """With tepsim's two namespaces, which get the indices 2 and 3."""
        tags = await server.register_namespace(names.TAGS)
        return cls(server, core, tags, await server.register_namespace(names.SIMULATION))

    async def folder(self, name: str) -> Node:
        """A new one among the server's objects."""
        return await self._server.nodes.objects.add_folder(self.simulation, name)

    async def variable(
        self,
        parent: Node,
        node_id: ua.NodeId,
        description: str,
        getter: Callable[[], Any],
        setter: Setter | None = None,
        signal: Signal | None = None,
    ) -> Node:
        """It is writable if it has a `setter`, and an analogue item with unit and range if it has a `signal`."""
        value = variant(getter())
        name = str(node_id.Identifier)
        access = ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if setter else 0)
        attributes = ua.VariableAttributes(
            DisplayName=ua.LocalizedText(name),
            Description=ua.LocalizedText(description),
            Value=value,
            DataType=ua.NodeId(value.VariantType.value),
            ValueRank=ua.ValueRank.Scalar,
            AccessLevel=access,
            UserAccessLevel=access,
        )
        item = ua.AddNodesItem(
            ParentNodeId=parent.nodeid,
            ReferenceTypeId=ua.NodeId(ua.ObjectIds.Organizes),
            RequestedNewNodeId=node_id,
            BrowseName=ua.QualifiedName(name, node_id.NamespaceIndex),
            NodeClass=ua.NodeClass.Variable,
            NodeAttributes=attributes,
            TypeDefinition=ua.NodeId(ua.ObjectIds.BaseAnalogType if signal else ua.ObjectIds.BaseDataVariableType),
        )
        (result,) = await self._core.isession.add_nodes([item])
        result.StatusCode.check()
        node = self._server.get_node(node_id)
        self._getters[node_id] = getter
        if setter:
            self._core.setters[node_id] = setter
        if signal:
            await self._describe(node, signal)
            if not setter:
                self._measurements.add(node_id)
        return node

    async def publish(self, is_new_sample: bool) -> None:
        """A measurement gets a new time stamp at every sample, and any other node when it changes."""
        for node_id, getter in self._getters.items():
            value = getter()
            is_writable = node_id in self._core.setters
            shown = self._server.read_attribute_value(node_id).Value.Value if is_writable else self._shown.get(node_id)
            if value != shown or (is_new_sample and node_id in self._measurements):
                self._shown[node_id] = value
                await self._server.write_attribute_value(node_id, stamped(variant(value)))

    async def _describe(self, node: Node, signal: Signal) -> None:
        standard = {"EURange": ua.Range(*_usual_range(signal))}
        if signal.unit:
            unit = ua.LocalizedText(signal.unit)
            standard["EngineeringUnits"] = ua.EUInformation(names.TAGS, _NO_UNIT_CODE, unit, unit)
        own = {f"{limit.kind}_{limit.side}": float(limit.value) for limit in signal.limits}
        own["operating_point"] = float(signal.operating_point)
        for namespace, properties in ((0, standard), (self.simulation, own)):
            for name, value in properties.items():
                await node.add_property(ua.NodeId(0, self.simulation), ua.QualifiedName(name, namespace), value)


def _usual_range(signal: Signal) -> tuple[float, float]:
    """An input's own range where it has one. Else it holds the limits, and from 0 to twice the operating point."""
    rest = signal.operating_point
    ends = [0.0, 100.0] if signal.unit == "%" and rest else [0.0, 2 * rest] if rest else [-1.0, 1.0]
    ends += [rest, *(signal.normal or ()), *(limit.value for limit in signal.limits)]
    low = min(ends) if signal.minimum is None else signal.minimum
    high = max(ends) if signal.maximum is None else signal.maximum
    return float(low), float(high)
