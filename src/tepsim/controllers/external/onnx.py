"""A trained network in the ONNX format as a controller, run by onnxruntime in this process."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.foreign import as_fault, as_input
from tepsim.core.arrays import Vector

_ERRORS_ONLY = 4


@dataclass(frozen=True)
class Network:
    """The model's file, and by name those that hold its weights, if it keeps them apart."""

    model: bytes
    weights: tuple[tuple[str, bytes], ...] = ()


@functools.lru_cache(maxsize=8)
def session_of(network: Network) -> Any:
    """On one thread, so that its sums have the same order in every run. It has no memory, so runs can share it."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = _ERRORS_ONLY
    if network.weights:
        names, contents = zip(*network.weights, strict=True)
        options.add_external_initializers_from_files_in_memory(names, contents, [len(each) for each in contents])
    return onnxruntime.InferenceSession(network.model, options, providers=["CPUExecutionProvider"])


@dataclass(frozen=True, eq=False)
class Wiring:
    """The network's input `takes` the feedback plus `feedback_offset`, as an array of this `shape` and `dtype`.

    Its output `gives` the controller's input plus `input_offset`.
    """

    takes: str
    shape: tuple[int, ...]
    dtype: str
    gives: str
    feedback_offset: Vector
    input_offset: Vector


class OnnxPolicy(Controller):
    """One call of the network at each sample. An error, or an answer that is not finite, is a fault."""

    def __init__(self, network: Network, wiring: Wiring) -> None:
        self._session = session_of(network)
        self._wiring = wiring

    def raw_answer(self, feedback: Vector) -> Any:
        """The network's output as it comes."""
        wiring = self._wiring
        with as_fault():
            values = (feedback + wiring.feedback_offset).astype(wiring.dtype).reshape(wiring.shape)
            return self._session.run([wiring.gives], {wiring.takes: values})[0]

    @override
    def step(self, sample: Sample) -> Vector:
        offset = self._wiring.input_offset
        return np.asarray(as_input(self.raw_answer(sample.feedback), len(offset)) - offset)
