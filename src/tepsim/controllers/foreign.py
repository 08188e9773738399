"""Users' functions and objects as controllers. Nothing that they do reaches the rest of the loop."""

from typing import Any

import numpy as np

from tepsim.arrays import Vector
from tepsim.controllers.base import Controller, Sample
from tepsim.errors import ControllerFault, shown

_LONGEST_ERROR = 500


def is_stepped(law: object) -> bool:
    return callable(getattr(law, "step", None))


def is_code(law: object) -> bool:
    """Whether a user's controller is a function or an object, and not a gain."""
    return callable(law) or is_stepped(law)


def error_text(error: BaseException) -> str:
    if isinstance(error, ControllerFault):
        return str(error)
    if isinstance(error, SystemExit):
        return f"it called exit({error.code!r})"
    return f"it raised {type(error).__name__}: {error}".removesuffix(": ")[:_LONGEST_ERROR]


def as_input(answer: object, inputs: int | None) -> Vector:
    """A private, finite copy of a controller's answer. A row, a column and (for one input) a number all do."""
    try:
        u = np.asarray(answer)
    except (ValueError, TypeError, RuntimeError):
        u = np.asarray(None)
    if u.dtype.kind not in "fiu":
        raise ControllerFault(f"it returned {shown(answer)}, need real numbers")
    if u.size != max(u.shape, default=1) or u.size != (inputs or u.size):
        raise ControllerFault(f"it returned shape {u.shape}, need {f'({inputs},)' if inputs else 'a vector'}")
    if not np.isfinite(u).all():
        raise ControllerFault("it returned a value that is not finite")
    return u.astype(float).ravel()


class Foreign(Controller):
    """Wraps a function of the feedback vector, or an object with `step(sample)` and, optionally, `reset()`."""

    def __init__(self, law: Any, inputs: int | None) -> None:
        self._law = law
        self._inputs = inputs
        self._stepped = is_stepped(law)
        self._failed_reset: str | None = None

    def reset(self) -> None:
        self._failed_reset = None
        try:
            if hasattr(self._law, "reset"):
                self._law.reset()
        except (Exception, SystemExit) as error:
            # Reported at each step, where a switch can hand over to its fallback.
            self._failed_reset = f"in reset(), {error_text(error)}"

    def step(self, sample: Sample) -> Vector:
        if self._failed_reset:
            raise ControllerFault(self._failed_reset)
        feedback = sample.feedback.copy()
        try:
            if self._stepped:
                answer = self._law.step(Sample(sample.step, sample.time, feedback, sample.last_input.copy()))
            else:
                answer = self._law(feedback)
        except (Exception, SystemExit) as error:
            raise ControllerFault(error_text(error)) from error
        return as_input(answer, self._inputs)
