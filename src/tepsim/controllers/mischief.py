"""A controller that pushes the plant on purpose: steps, ramps, oscillations and feedback, on top of another's input."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import override

from tepsim.compiled.jit import compiled
from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector

#: From sample `start` up to `stop`, a move adds to its `input`, with t the samples since its start:
#: level + slope t + amplitude sin(frequency t) + gain × the reading `measure`.
MOVE = np.dtype(
    [
        ("input", np.intp),
        ("start", np.int64),
        ("stop", np.int64),
        ("level", float),
        ("slope", float),
        ("amplitude", float),
        ("frequency", float),
        ("gain", float),
        ("measure", np.intp),
    ],
    align=True,
)
Moves = NDArray[Any]


@compiled(_nrt=False)
def depart(moves: Moves, most: float, scale: Vector, step: int, readings: Vector, departure: Vector) -> None:
    """Fill `departure` with the sum of the moves, shortened so that its norm in units of `scale` is at most `most`."""
    departure[:] = 0.0
    for move in moves:
        if move.start <= step < move.stop:
            t = step - move.start
            by_the_clock = move.level + move.slope * t + move.amplitude * math.sin(move.frequency * t)
            departure[move.input] += by_the_clock + move.gain * readings[move.measure]
    square = 0.0
    for i in range(len(departure)):
        square += (departure[i] / scale[i]) ** 2
    if square > most**2:
        for i in range(len(departure)):
            departure[i] *= most / math.sqrt(square)


class Mischief(Controller):
    """The input of `around`, or else 0, plus what `depart` makes of the moves."""

    def __init__(self, moves: Moves, most: float, scale: Vector, around: Controller | None) -> None:
        self.moves = moves
        self.most = most
        self.scale = scale
        self.around = around

    @property
    @override
    def parts(self) -> Sequence[Controller]:
        return (self.around,) if self.around else ()

    @property
    @override
    def reads_outputs(self) -> bool:
        return True

    @override
    def step(self, sample: Sample) -> Vector:
        assert sample.readings is not None
        departure = np.empty(len(self.scale))
        depart(self.moves, self.most, self.scale, sample.step, sample.readings, departure)
        return departure + self.around.step(sample) if self.around else departure
