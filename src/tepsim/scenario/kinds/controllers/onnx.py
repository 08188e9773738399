"""Controller kind `onnx`. A network is data and not code, so it needs no trust."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.external.onnx import Network, OnnxPolicy, Wiring, session_of
from tepsim.controllers.foreign import as_fault
from tepsim.core import limits
from tepsim.core.errors import ControllerFault, InputError, counted, listed, shown, suggestion
from tepsim.core.extras import lack_of
from tepsim.files.source import read_source
from tepsim.plant.signals import Signal, operating_points, tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.controllers import user_code
from tepsim.scenario.plans import Assembly, Plan

_DTYPES = {"tensor(float)": "float32", "tensor(double)": "float64", "tensor(float16)": "float16"}
# In the protocol buffer: the key "location" of a tensor's external data, and then the length of its value.
_LOCATION = re.compile(rb"\n\x08location\x12(.)", re.DOTALL)
_LONGEST_NAME = 127


@dataclass(frozen=True, eq=False)
class OnnxPlan(Plan):
    """A network, and how it is connected."""

    network: Network
    wiring: Wiring

    @override
    def make(self, assembly: Assembly) -> Controller:
        return OnnxPolicy(self.network, self.wiring)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"takes": self.wiring.takes, "gives": self.wiring.gives, "precision": self.wiring.dtype}


class OnnxTable(FeedbackTable):
    """`action` names the network's output to apply. Without `deviations`, it reads and gives engineering units."""

    file: str = Field(description="the path of an .onnx file")
    files: list[str] = Field(default_factory=list)
    action: str | None = None
    deviations: bool = True

    @override
    def build(self, context: LoopContext) -> Plan:
        feedback = self.feedback_signals(context)
        inputs = self.moved_signals(context)
        with context.section.at("file").blame():
            lacking = lack_of("onnxruntime", "an ONNX network", "onnx")
            if lacking:
                raise InputError(lacking)
            network = self._read(context)
            try:
                with as_fault():
                    session = session_of(network)
            except ControllerFault as fault:
                raise InputError(f"onnxruntime cannot load this as a network: {fault}") from None
            port = _only_input(session)
            wiring = Wiring(
                takes=port.name,
                shape=_shape(port, feedback),
                dtype=_DTYPES[port.type],
                gives=self._chosen_output(session, context),
                feedback_offset=operating_points(feedback) * (not self.deviations),
                input_offset=operating_points(inputs) * (not self.deviations),
            )
            _try_at_rest(OnnxPolicy(network, wiring), len(feedback), inputs)
        return OnnxPlan(network, wiring)

    def _read(self, context: LoopContext) -> Network:
        """With the files of its weights, which must lie beside it and stay there in a result."""
        path = user_code.absolute(context.section.at("file").path(self.file))
        model = read_source(path, limits.DATA_FILE_BYTES).content
        weights = {}
        for match in _LOCATION.finditer(model):
            length = match[1][0]
            name = model[match.end() : match.end() + length].decode(errors="replace")
            if length > _LONGEST_NAME or not re.fullmatch(r"[^./\\:][^/\\:]*", name):
                raise InputError(f"it keeps its weights in {shown(name)}, need a file beside it")
            if name not in weights:
                weights[name] = read_source(path.with_name(name), limits.DATA_FILE_BYTES).content
        copies = user_code.keep_copies(
            context.section, context.reader, path.parent, [path, *map(path.with_name, weights)]
        )
        context.section.saved_as[("file",)] = copies[path]
        return Network(model, tuple(weights.items()))

    def _chosen_output(self, session: Any, context: LoopContext) -> str:
        names = [str(port.name) for port in session.get_outputs()]
        if self.action is not None and self.action not in names:
            raise context.section.at("action").error(
                f"the network has no output {shown(self.action)}. {suggestion(self.action, names)}"
            )
        if self.action is None and len(names) > 1:
            label = context.section.place.label
            context.notes.append(
                f"In {label}, the first of the outputs {listed(names)} is applied. The key action chooses another."
            )
        return self.action or names[0]


def _only_input(session: Any) -> Any:
    ports = session.get_inputs()
    if len(ports) != 1 or ports[0].type not in _DTYPES:
        found = listed(f"{port.name} of {port.type}" for port in ports) or "no input"
        raise InputError(f'found {found}, need one input of real numbers. Wrap any other network as kind = "python".')
    return ports[0]


def _shape(port: Any, feedback: tuple[Signal, ...]) -> tuple[int, ...]:
    """A side of any length is 1, as for a batch; but the last takes up what is left of the feedback."""
    sides = [side if isinstance(side, int) else 1 for side in port.shape]
    if port.shape and not isinstance(port.shape[-1], int):
        sides[-1] = len(feedback) // max(math.prod(sides), 1)
    if math.prod(sides) != len(feedback):
        raise InputError(
            f"the network takes the shape {port.shape}, and the feedback has {counted(len(feedback), 'value')}: "
            f"{listed(tags_of(feedback))}. Choose those that it was trained on, with the key feedback."
        )
    return tuple(sides)


def _try_at_rest(policy: OnnxPolicy, width: int, inputs: tuple[Signal, ...]) -> None:
    try:
        answer = np.asarray(policy.raw_answer(np.zeros(width)))
    except ControllerFault as fault:
        raise InputError(f"at the operating point, {fault}") from None
    if answer.size != len(inputs):
        raise InputError(
            f"the network gives {counted(answer.size, 'value')}, need one for each of {listed(tags_of(inputs))}. "
            "Choose those that it moves, with the key inputs."
        )
