"""`tepsim.Switched`: the switch, for use in a loop of the user's."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tepsim.controllers.base import Controller, Sample, Wrapper
from tepsim.controllers.foreign import Foreign, is_code
from tepsim.controllers.linear import Linear
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import ControllerFault, InputError
from tepsim.core.shapes import fit_matrix, real_array
from tepsim.protection.switch.kind import distance_of
from tepsim.protection.switch.rule import Switch, check_settings


class Switched:
    """A primary controller behind Lu & Mo's safety switch.

    Each call is one sample. It returns the primary's input u1 while |u1 − u0| < `threshold`, and otherwise
    the fallback's input u0 for `dwell` samples. A primary that raises, or returns NaN or the wrong shape,
    hands over in the same way. Each of the two is a gain (u = +K x), a function of x, or an object with
    `reset()` and `step(sample)`.

    `scale` divides each input's difference first, so that inputs in different units can share a threshold.

    >>> guard = Switched(primary=[[-0.5]], fallback=0, threshold=1.0, dwell=10)
    >>> guard([1.0]), guard.in_fallback
    (array([-0.5]), False)
    >>> guard([4.0]), guard.in_fallback
    (array([0.]), True)

    A gain of `0` takes its shape from the other controller. Give `inputs` if that might fail at its first sample.
    """

    def __init__(
        self,
        primary: Any,
        fallback: Any,
        threshold: float,
        dwell: int,
        *,
        scale: ArrayLike | None = None,
        inputs: int | None = None,
    ):
        check_settings(threshold, dwell)
        self.primary = primary
        self.fallback = fallback
        self.threshold = float(threshold)
        self.dwell = int(dwell)
        self.scale = None if scale is None else _gain(scale, "scale").ravel()
        if self.scale is not None and not (self.scale > 0).all():
            raise InputError(f"found {self.scale.min():g}, need numbers above 0", key="scale")
        self._inputs = inputs
        for role, law in (("fallback", fallback), ("primary", primary)):
            if not is_code(law) and (gain := _gain(law, role)).ndim == 2:
                self._inputs = self._inputs or len(gain)
        self.reset()

    def reset(self) -> None:
        """Start again with the primary in charge."""
        self._switch: Switch | None = None
        self._samples = 0
        self._last_input: Vector = np.zeros(self._inputs or 0)
        self.switches = 0

    def __call__(self, feedback: ArrayLike) -> Vector:
        x = np.array(feedback, dtype=float).ravel()
        return self.step(Sample(self._samples, float(self._samples), x, self._last_input))

    def step(self, sample: Sample) -> Vector:
        """As a call, but with the caller's own step, time and last input."""
        check_settings(self.threshold, self.dwell)
        self._inputs = self._inputs or len(sample.last_input) or None
        sample = Sample(sample.step, sample.time, np.ravel(sample.feedback), np.ravel(sample.last_input))
        switch = self._ready(sample)
        switch.threshold, switch.dwell = self.threshold, self.dwell
        with np.errstate(over="ignore", invalid="ignore"):
            self._last_input = switch.step(sample)
        self._samples += 1
        self.switches += bool(switch.decision and switch.decision.triggered)
        return self._last_input.copy()

    @property
    def in_fallback(self) -> bool:
        """Whether the fallback gave the last input."""
        return bool(self._switch and self._switch.decision and self._switch.decision.in_fallback)

    @property
    def distance(self) -> float:
        """|u1 − u0| at the last sample; NaN if the primary gave no input."""
        return distance_of(self._switch.decision) if self._switch and self._switch.decision else math.nan

    @property
    def fault(self) -> str | None:
        """Why the primary gave no input at the last sample, if it gave none."""
        return self._switch.decision.fault if self._switch and self._switch.decision else None

    def _ready(self, sample: Sample) -> Switch:
        """The switch itself is built at the first sample, when the length of x is known."""
        if self._switch is None:
            width, inputs = len(sample.feedback), self._inputs
            parts: dict[str, Controller] = {}
            for role, law in (("fallback", self.fallback), ("primary", self.primary)):
                if is_code(law):
                    parts[role] = _OncePerSample(Foreign(law, self._inputs))
                    parts[role].reset()
                elif (gain := _gain(law, role)).ndim or gain:
                    parts[role] = Linear(gain := _gain(law, role, (inputs, width)))
                    inputs = len(gain)
            inputs = inputs or _count_inputs(parts, sample)
            if self.scale is not None and len(self.scale) not in (1, inputs):
                raise InputError(f"found {len(self.scale)} numbers, need one for each of {inputs} inputs", key="scale")
            zero = Linear(np.zeros((inputs, width)))
            self._switch = Switch(
                parts.get("primary", zero), parts.get("fallback", zero), self.threshold, self.dwell, self.scale
            )
        return self._switch


def _gain(value: Any, role: str, shape: tuple[int | None, int] | None = None) -> Matrix:
    try:
        return fit_matrix(real_array(value), *shape, "inputs x feedback") if shape else real_array(value)
    except InputError as error:
        raise InputError(error.problem, key=role) from None


def _count_inputs(parts: dict[str, Controller], sample: Sample) -> int:
    try:
        return len(next(iter(parts.values())).step(sample))
    except (ControllerFault, StopIteration) as error:
        raise InputError(f"neither controller shows how many inputs there are; give inputs=. {error}") from error


class _OncePerSample(Wrapper):
    """Lets the first answer be looked at early without stepping the user's controller twice."""

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self._last: tuple[Sample, Vector] | None = None

    def step(self, sample: Sample) -> Vector:
        if self._last is None or self._last[0] is not sample:
            self._last = sample, self.inner.step(sample)
        return self._last[1]
