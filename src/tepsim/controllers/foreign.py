"""Users' functions and objects as controllers. Nothing that they do reaches the rest of the loop."""

import contextlib
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, shown

LONGEST_ERROR = 500


def is_stepped(law: object) -> bool:
    return callable(getattr(law, "step", None))


def is_code(law: object) -> bool:
    """Whether a user's controller is a function or an object, and not a gain."""
    return callable(law) or is_stepped(law)


def error_text(error: BaseException, file: str = "") -> str:
    """With the last line of `file` that the error passed through."""
    if isinstance(error, ControllerFault):
        return str(error)
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    where = f" ({Path(file).name}, line {lines[-1]})" if lines else ""
    if isinstance(error, SystemExit):
        return f"it called exit({shown(error.code)}){where}"
    try:
        message = " ".join(str(error).split())
    except Exception:
        message = ""
    return f"it raised {type(error).__name__}: {message}".removesuffix(": ")[:LONGEST_ERROR] + where


@contextlib.contextmanager
def as_fault(file: str = "") -> Iterator[None]:
    """Whatever a user's code raises is its own fault, except the user's Ctrl-C."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise ControllerFault(error_text(error, file)) from error


def as_input(answer: object, inputs: int | None) -> Vector:
    """A private, finite copy of a controller's answer. A row, a column and (for one input) a number all do."""
    try:
        u = np.asarray(answer)
    except Exception:  # converting runs the object's own code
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

    def __init__(self, law: Any, inputs: int | None, file: str = "") -> None:
        self._law = law
        self._file = file
        self._inputs = inputs
        self._stepped = is_stepped(law)
        self._failed_reset: str | None = None

    def reset(self) -> None:
        self._failed_reset = None
        try:
            with as_fault(self._file):
                if hasattr(self._law, "reset"):
                    self._law.reset()
        except ControllerFault as fault:
            # Reported at each step, where a switch can hand over to its fallback.
            self._failed_reset = f"in reset(), {fault}"

    def step(self, sample: Sample) -> Vector:
        if self._failed_reset:
            raise ControllerFault(self._failed_reset)
        feedback = sample.feedback.copy()
        try:
            if self._stepped:
                answer = self._law.step(Sample(sample.step, sample.time, feedback, sample.last_input.copy()))
            else:
                answer = self._law(feedback)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # as `as_fault`, without its cost at every sample
            raise ControllerFault(error_text(error, self._file)) from error
        return as_input(answer, self._inputs)
