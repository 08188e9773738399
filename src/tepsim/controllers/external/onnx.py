"""A trained network in the ONNX format as a controller, run by onnxruntime in this process."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.foreign import as_fault, as_input
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, counted, listed, shown

_ERRORS_ONLY = 4
_DTYPES = {"tensor(float)": "float32", "tensor(double)": "float64", "tensor(float16)": "float16"}
# In the protocol buffer: the key "location" of a tensor's external data, and then the length of its value.
_LOCATION = re.compile(rb"\n\x08location\x12(.)", re.DOTALL)
_LONGEST_NAME = 127


def weight_files(model: bytes) -> Iterator[str]:
    """The names of the files in which a model keeps its weights. Raises `InputError` unless they lie beside it."""
    for match in _LOCATION.finditer(model):
        length = match[1][0]
        name = model[match.end() : match.end() + length].decode(errors="replace")
        if length > _LONGEST_NAME or not re.fullmatch(r"[^./\\:][^/\\:]*", name):
            raise InputError(f"it keeps its weights in {shown(name)}, need a file beside it")
        yield name


class InputPort(NamedTuple):
    """The array that a network takes."""

    name: str
    shape: tuple[int, ...]
    dtype: str


@dataclass(frozen=True)
class OnnxNetwork:
    """The model's file, and by name those that hold its weights, if it keeps them apart."""

    model: bytes
    weights: tuple[tuple[str, bytes], ...] = ()

    @property
    def outputs(self) -> list[str]:
        """Their names."""
        return [str(port.name) for port in _session_of(self).get_outputs()]

    def port_for(self, feedback: Sequence[str]) -> InputPort:
        """Its only input, shaped for these tags. Raises `InputError` if it does not load, or cannot take them."""
        try:
            with as_fault():
                ports = _session_of(self).get_inputs()
        except ControllerFault as fault:
            raise InputError(f"onnxruntime cannot load this as a network: {fault}") from None
        if len(ports) != 1 or ports[0].type not in _DTYPES:
            found = listed(f"{port.name} of {port.type}" for port in ports) or "no input"
            raise InputError(
                f'found {found}, need one input of real numbers. Wrap any other network as kind = "python".'
            )
        port = ports[0]
        # A side of any length is 1, as for a batch; but the last takes up what is left of the feedback.
        sides = [side if isinstance(side, int) else 1 for side in port.shape]
        if port.shape and not isinstance(port.shape[-1], int):
            sides[-1] = len(feedback) // max(math.prod(sides), 1)
        if math.prod(sides) != len(feedback):
            raise InputError(
                f"the network takes the shape {port.shape}, and the feedback has {counted(len(feedback), 'value')}: "
                f"{listed(feedback)}. Choose those that it was trained on, with the key feedback."
            )
        return InputPort(port.name, tuple(sides), _DTYPES[port.type])


@functools.lru_cache(maxsize=8)
def _session_of(network: OnnxNetwork) -> Any:
    """On one thread, so that its sums have the same order in every run. It has no memory, so runs can share it."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = _ERRORS_ONLY
    if network.weights:
        names, contents = zip(*network.weights, strict=True)
        options.add_external_initializers_from_files_in_memory(names, contents, [len(each) for each in contents])
    return onnxruntime.InferenceSession(network.model, options, providers=["CPUExecutionProvider"])


class OnnxPolicy(Controller):
    """One call of the network at each sample. An error, or an answer that is not finite, is a fault.

    The network `takes` the feedback plus `feedback_offset`. Its output `gives` the input plus `input_offset`.
    """

    def __init__(
        self, network: OnnxNetwork, takes: InputPort, gives: str, feedback_offset: Vector, input_offset: Vector
    ) -> None:
        self._session = _session_of(network)
        self._takes = takes
        self._gives = gives
        self._feedback_offset = feedback_offset
        self._input_offset = input_offset

    def try_at_rest(self, inputs: Sequence[str]) -> None:
        """Raises `InputError` unless it gives a value for each of these tags at the operating point."""
        try:
            answer = np.asarray(self._raw_answer(np.zeros(len(self._feedback_offset))))
        except ControllerFault as fault:
            raise InputError(f"at the operating point, {fault}") from None
        if answer.size != len(inputs):
            raise InputError(
                f"the network gives {counted(answer.size, 'value')}, need one for each of {listed(inputs)}. "
                "Choose those that it moves, with the key inputs."
            )

    @override
    def step(self, sample: Sample) -> Vector:
        offset = self._input_offset
        return np.asarray(as_input(self._raw_answer(sample.feedback), len(offset)) - offset)

    def _raw_answer(self, feedback: Vector) -> Any:
        takes = self._takes
        with as_fault():
            values = (feedback + self._feedback_offset).astype(takes.dtype).reshape(takes.shape)
            return self._session.run([self._gives], {takes.name: values})[0]
