"""A plant's own log as the situation.

Each tag is its logged value plus the linear model's response to the difference between the new inputs and the logged
ones. So whatever the model does not explain in the log acts as the disturbance.
"""

import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Flags, Matrix, Vector
from tepsim.core.errors import listed
from tepsim.core.phrases import number, percent, quantity
from tepsim.core.times import Calendar
from tepsim.lti.model import Model
from tepsim.lti.routes import Routing
from tepsim.plant.base import Plant, PlantRun, declared
from tepsim.plant.disturbances import Disturbance, input_offset
from tepsim.plant.linear import LinearPlant
from tepsim.plant.signals import Signal, Signals, tags_of

# An input has left the log's range once it is outside by this share of the range.
_BEYOND = 0.05
_ROUNDING = 1e-9
_MOST_NAMED = 4

#: After an input's tag, it heads the column of a live record with what that input had been since the sample before.
LAST_APPLIED = "_last_applied"


@dataclass(frozen=True, eq=False)
class Replay:
    """The log `name` as deviations, a row for each sample. Its stretches stand end to end, from the rows `starts`.

    `bridged` marks the rows that were filled in. The tags `unlogged` are at their operating points.
    """

    name: str
    states: Matrix
    inputs: Matrix
    outputs: Matrix
    starts: tuple[int, ...]
    bridged: Flags
    unlogged: tuple[str, ...]
    dates: Vector | None
    #: The least and the greatest deviation of each logged input and total, by tag, over the whole log.
    ranges: dict[str, tuple[float, float]]

    @property
    def stretches(self) -> list[range]:
        """The rows of each."""
        return [range(first, end) for first, end in pairwise([*self.starts, len(self.inputs)])]

    @property
    def calendar(self) -> Calendar | None:
        """Its dates, if it has any."""
        return None if self.dates is None else Calendar(self.starts, tuple(self.dates[list(self.starts)].tolist()))

    def only(self, rows: range) -> Self:
        """The same from the first of these rows to the last."""
        part = slice(rows.start, rows.stop)
        return replace(
            self,
            states=self.states[part],
            inputs=self.inputs[part],
            outputs=self.outputs[part],
            starts=(0, *(start - rows.start for start in self.starts if rows.start < start < rows.stop)),
            bridged=self.bridged[part],
            dates=None if self.dates is None else self.dates[part],
        )

    def caution(self, signals: Signals, inputs: Matrix, outputs: Matrix) -> str | None:
        """To follow a controller's name, if the `inputs` of its run go beyond the range that the log covers."""
        output_tags = tags_of(signals.outputs)
        strays = []
        for signal, values in zip(signals.inputs, inputs.T, strict=True):
            # A trim is judged by where it leaves the valve.
            if signal.total in self.ranges:
                assert signal.total
                values = outputs[:, output_tags.index(signal.total)]
                signal = signals.by_tag[signal.total]
            strays.append(self._stray(signal, values))
        worst = [text for share, text in sorted(strays, reverse=True) if share]
        if not worst:
            return None
        return f"goes beyond the range that the log covers, where the model is less sure: {listed(worst, _MOST_NAMED)}."

    def _stray(self, signal: Signal, values: Vector) -> tuple[float, str]:
        """The share of the time outside the logged range, and that in words."""
        low, high = self.ranges.get(signal.tag, (0.0, 0.0))
        margin = _BEYOND * (high - low) + _ROUNDING * abs(signal.operating_point)
        excess = np.maximum(low - values, values - high)
        if not (excess > margin).any():
            return 0.0, ""
        share = float(np.mean(excess > margin))
        centre = signal.operating_point
        reached = quantity(centre + float(values[excess.argmax()]), signal.unit)
        logged = f"{number(centre + low)} to {number(centre + high)}"
        return share, f"{signal.tag} reaches {reached} (logged: {logged}; outside {percent(share)} of the time)"


@dataclass(frozen=True, eq=False)
class ReplayPlant(Plant):
    """`replay` through the linear model of `modelled`. It reports limit crossings and never trips."""

    modelled: Plant
    replay: Replay

    @classmethod
    def of(cls, modelled: Plant, replay: Replay) -> Self:
        """With the log's dates on its sampling. The log stands in for the plant's own disturbances."""
        sampling = replace(modelled.sampling, calendar=replay.calendar)
        # What was not logged cannot be reported as money or quality.
        outputs = tuple(
            replace(each, role=None, tolerance=None, relative_tolerance=None) if each.tag in replay.unlogged else each
            for each in modelled.signals.outputs
        )
        signals = replace(modelled.signals, outputs=outputs)
        facts = declared(modelled, signals=signals, sampling=sampling, named_disturbances={})
        return cls(**facts, modelled=modelled, replay=replay)

    @property
    @override
    def linear_model(self) -> Model:
        return self.modelled.linear_model

    @property
    @override
    def routing(self) -> Routing:
        return self.modelled.routing

    @property
    @override
    def true_model(self) -> Model | None:
        return self.modelled.true_model

    @cached_property
    def follows_between_samples(self) -> bool:
        """Whether the model's own runs can give the response, to an input that changes within a sample too."""
        return self.modelled.is_linear

    @property
    @override
    def resolution(self) -> Fraction | None:
        return self.modelled.resolution if self.follows_between_samples else self.sampling.period

    @override
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _ReplayRun(self, random)


class _ReplayRun(PlantRun):
    def __init__(self, plant: ReplayPlant, random: np.random.Generator) -> None:
        self._log = plant.replay
        self._model = plant.linear_model
        self._random = random
        self._responding = plant.modelled
        if not plant.follows_between_samples:
            self._responding = LinearPlant("", plant.signals, plant.sampling, self._model)
        self._starts = frozenset(self._log.starts)
        self._rest: Vector = np.zeros(self._model.order)
        self._has_direct_term = bool(self._model.D.any())
        self._active: Sequence[Disturbance] = ()
        self._step = 0
        # The outputs of every sample so far, end to end, without the direct term.
        self._output_log = array.array("d")
        self._read()

    @override
    def disturb(self, active: Sequence[Disturbance]) -> None:
        self._active = active
        self._effect.disturb(active)

    @override
    def measure(self, last_input: Vector) -> Vector:
        if not self._has_direct_term:
            return self._outputs
        difference = last_input + input_offset(self._active, len(last_input)) - self._log.inputs[self._step]
        return np.asarray(self._outputs + self._model.D.dot(difference))

    @override
    def advance(self, u: Vector, noise: Vector) -> None:
        self._effect.advance(u - self._log.inputs[self._step], self._rest)
        self._step += 1
        self._read()

    @override
    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        logged = self._log.inputs[self._step]
        self._effect.advance_through([(duration, u - logged) for duration, u in pieces], self._rest)
        self._step += 1
        self._read()

    @override
    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        outputs = np.frombuffer(self._output_log).reshape(-1, len(self._outputs))[: len(states)]
        if self._has_direct_term:
            differences = inputs - self._log.inputs[: len(inputs)]
            outputs += self._effect.output_rows(np.zeros((len(inputs), len(self._rest))), differences, disturbances)
        return outputs

    def _read(self) -> None:
        step = self._step
        # Nothing is known of what happened in a gap, so each stretch starts from the log itself.
        if step in self._starts:
            self._effect: PlantRun = self._responding.start(self._rest, False, self._random)
            self._effect.disturb(self._active)
        logged_state = self._log.states[step]
        self.state = logged_state + self._effect.state[: len(logged_state)]
        self._outputs: Vector = self._log.outputs[step] + self._model.C.dot(self._effect.state)
        self._output_log.frombytes(self._outputs.tobytes())
