"""`tepsim.Switched`: the switch, for use in a loop of the user's."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample, Wrapper
from tepsim.controllers.foreign import Foreign, is_code
from tepsim.controllers.linear import Linear
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import ControllerFault, InputError
from tepsim.core.shapes import fit_matrix, real_array
from tepsim.protection.standalone import Standalone
from tepsim.protection.switch.kind import distance_of
from tepsim.protection.switch.rule import Switch, check_settings


class Switched(Standalone):
    """A primary controller behind Lu & Mo's safety switch.

    Each call is one sample. It returns the primary's input u1 while |u1 − u0| < `threshold`, and otherwise
    the fallback's input u0 for `dwell` samples. A primary that raises, or returns NaN or the wrong shape,
    hands over in the same way. Each of the two is a gain (u = +K x), a function of x, or an object with
    `reset()` and `step(sample)`. If x is not finite, `fault` says so, and a gain as the fallback holds the last input.

    `scale` divides each input's difference first, so that inputs in different units can share a threshold.

    >>> guard = Switched(primary=[[-0.5]], fallback=0, threshold=1.0, dwell=10)
    >>> guard([1.0]), guard.in_fallback
    (array([-0.5]), False)
    >>> guard([4.0]), guard.in_fallback
    (array([0.]), True)

    A gain of `0` takes its shape from the other controller. Give `inputs` if that might fail at its first sample.
    `switches` counts the hand-overs since the last `reset()`. A bad setting or gain raises `InputError`.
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
        self.scale = None if scale is None else _checked_scale(scale)
        self._inputs = inputs
        for role, law in self._laws().items():
            if not is_code(law):
                gain = _numbers(law, role)
                if gain.ndim == 2 and not self._inputs:
                    self._inputs = len(gain)
        self.reset()

    def reset(self) -> None:
        """Start again with the primary in charge."""
        self._switch: Switch | None = None
        self._decision = None
        self._samples = 0
        self._last_input: Vector = np.zeros(self._inputs or 0)
        self.switches = 0

    def __call__(self, feedback: ArrayLike) -> Vector:
        """The input for the next sample, whose state is `feedback`. Both are flat arrays."""
        x = np.array(feedback, dtype=float).ravel()
        return self.step(Sample(self._samples, float(self._samples), x, self._last_input))

    def step(self, sample: Sample) -> Vector:
        """As a call, but with the caller's own step, time and last input."""
        # The user may change either setting between samples.
        check_settings(self.threshold, self.dwell)
        if not self._inputs:
            self._inputs = len(sample.last_input) or None
        sample = Sample(sample.step, sample.time, np.ravel(sample.feedback), np.ravel(sample.last_input))
        if self._switch is None:
            self._switch = self._build(sample)
        switch = self._switch
        switch.threshold = self.threshold
        switch.dwell = self.dwell
        with np.errstate(over="ignore", invalid="ignore"):
            u = switch.step(sample)
        decision = switch.decision
        if decision and not decision.fault and math.isnan(distance_of(decision)):
            cause = "an input" if np.isfinite(sample.feedback).all() else "the feedback"
            decision = decision._replace(fault=f"{cause} is not finite")
        if decision and not np.isfinite(u).all():
            u = sample.last_input if len(sample.last_input) == len(u) else np.zeros(len(u))
            decision = decision._replace(fault=f"{decision.fault}; the last input is held")
        self._last_input = u
        self._samples += 1
        self._note(decision)
        return self._last_input.copy()

    @property
    def distance(self) -> float:
        """|u1 − u0| at the last sample; NaN if the primary gave no input."""
        decision = self._decision
        return distance_of(decision) if decision else math.nan

    @override
    def _as_tables(self) -> tuple[dict[str, Any], dict[str, Any]]:
        keys = {"kind": "switched", "threshold": self.threshold, "dwell": self.dwell}
        if self.scale is not None:
            keys["scale"] = self.scale.tolist()
        return keys, {}

    def _laws(self) -> dict[str, Any]:
        """By role. The fallback comes first, as the one more to be trusted about the number of inputs."""
        return {"fallback": self.fallback, "primary": self.primary}

    def _build(self, sample: Sample) -> Switch:
        """The switch itself has to wait for the first sample, which shows the length of x."""
        width = len(sample.feedback)
        inputs = self._inputs
        parts: dict[str, Controller] = {}
        for role, law in self._laws().items():
            if is_code(law):
                parts[role] = _OncePerSample(Foreign(law, self._inputs))
                parts[role].reset()
            elif not _is_plain_zero(law, role):
                gain = _gain(law, role, inputs, width)
                parts[role] = Linear(gain)
                inputs = len(gain)
        inputs = inputs or _count_inputs(parts, sample)
        if self.scale is not None and len(self.scale) not in (1, inputs):
            raise InputError(f"found {len(self.scale)} numbers, need one for each of {inputs} inputs", key="scale")
        zero = Linear(np.zeros((inputs, width)))
        primary = parts.get("primary", zero)
        fallback = parts.get("fallback", zero)
        return Switch(primary, fallback, threshold=self.threshold, dwell=self.dwell, scale=self.scale)


def _numbers(value: Any, key: str) -> Matrix:
    """`value` as an array of any shape. An error names the argument `key`."""
    try:
        return real_array(value)
    except InputError as error:
        raise InputError(error.problem, key=key) from None


def _checked_scale(scale: ArrayLike) -> Vector:
    numbers = _numbers(scale, "scale").ravel()
    if not (numbers > 0).all():
        raise InputError(f"found {numbers.min():g}, need numbers above 0", key="scale")
    return numbers


def _is_plain_zero(law: Any, role: str) -> bool:
    gain = _numbers(law, role)
    return gain.ndim == 0 and not gain


def _gain(law: Any, role: str, inputs: int | None, width: int) -> Matrix:
    try:
        return fit_matrix(real_array(law), inputs, width, "inputs x feedback")
    except InputError as error:
        raise InputError(error.problem, key=role) from None


def _count_inputs(parts: dict[str, Controller], sample: Sample) -> int:
    """The length of the first part's answer to `sample`."""
    try:
        first = next(iter(parts.values()))
        return len(first.step(sample))
    except (ControllerFault, StopIteration) as error:
        raise InputError(f"neither controller shows how many inputs there are; give inputs=. {error}") from error


class _OncePerSample(Wrapper):
    """Lets the first answer be looked at early without stepping the user's controller twice."""

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self._sample: Sample | None = None
        self._answer: Vector = np.zeros(0)

    @override
    def step(self, sample: Sample) -> Vector:
        if sample is not self._sample:
            self._answer = self.inner.step(sample)
            self._sample = sample
        return self._answer
