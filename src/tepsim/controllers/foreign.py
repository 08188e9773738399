"""Users' functions, objects and learners as controllers. Nothing that they do reaches the rest of the loop."""

import contextlib
import copy
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, shown

#: How many characters of a user's error message are kept.
LONGEST_ERROR = 500
# numpy's codes for floats, integers and unsigned integers.
_REAL_KINDS = "fiu"


def is_stepped(law: object) -> bool:
    """Whether a user's controller is an object with a `step` method."""
    return callable(getattr(law, "step", None))


def is_code(law: object) -> bool:
    """Whether a user's controller is a function or an object, and not a gain."""
    return callable(law) or is_stepped(law)


def declared_tags(law: object) -> dict[str, list[str]]:
    """What a user's controller asks for in its attributes `feedback` and `inputs`, where they are lists of tags."""
    declared = {key: getattr(law, key, None) for key in ("feedback", "inputs")}
    return {
        key: list(tags)
        for key, tags in declared.items()
        if isinstance(tags, list | tuple) and tags and all(isinstance(tag, str) for tag in tags)
    }


def error_text(error: BaseException, file: str = "") -> str:
    """What went wrong in a user's code, such as "it raised KeyError: 'a' (policy.py, line 3)".

    The line is the last one of `file` that the error passed through, if there is one.
    """
    if isinstance(error, ControllerFault):
        return str(error)
    where = _place_in(file, error)
    if isinstance(error, SystemExit):
        return f"it called exit({shown(error.code)}){where}"
    try:
        message = " ".join(str(error).split())
    except Exception:  # str runs the error's own code
        message = ""
    text = f"it raised {type(error).__name__}" + (f": {message}" if message else "")
    return text[:LONGEST_ERROR] + where


def _place_in(file: str, error: BaseException) -> str:
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    return f" ({Path(file).name}, line {lines[-1]})" if lines else ""


@contextlib.contextmanager
def as_fault(file: str = "") -> Iterator[None]:
    """Turn whatever a user's code raises into a `ControllerFault`, except the user's Ctrl-C."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise ControllerFault(error_text(error, file)) from error


def as_input(answer: object, inputs: int | None, opening: str = "it returned") -> Vector:
    """A private, finite copy of a controller's answer. A row, a column and (for one input) a number all do.

    Raises `ControllerFault` unless it holds `inputs` finite real numbers. With `inputs` None, any count will do.
    The fault's text starts with `opening`.
    """
    try:
        u = np.asarray(answer)
    except Exception:  # converting runs the object's own code
        u = np.asarray(None)
    if u.dtype.kind not in _REAL_KINDS:
        raise ControllerFault(f"{opening} {shown(answer)}, need real numbers")
    is_vector = u.size == max(u.shape, default=1)
    if not is_vector or (inputs and u.size != inputs):
        needed = f"({inputs},)" if inputs else "a vector"
        raise ControllerFault(f"{opening} shape {u.shape}, need {needed}")
    if not np.isfinite(u).all():
        raise ControllerFault(f"{opening} a value that is not finite")
    return u.astype(float).ravel()


class Foreign(Controller):
    """Wraps a function of the feedback vector, or an object with `step(sample)` and, optionally, `reset()`.

    The law is given copies, and its answer is checked by `as_input`. Faults point to a line of `file`, if they can.
    """

    def __init__(self, law: Any, inputs: int | None, file: str = "") -> None:
        self._law = law
        self._file = file
        self._inputs = inputs
        self._stepped = is_stepped(law)
        self._failed_reset: str | None = None

    @classmethod
    def of_copy(cls, law: Any, inputs: int) -> "Foreign":
        """Around a deep copy of `law`, for one run. Raises `InputError` if it cannot be copied."""
        try:
            return cls(copy.deepcopy(law), inputs)
        except Exception as error:
            raise InputError(
                f"each run needs its own copy of the controller, but in copy.deepcopy {error_text(error)}. "
                "Give it a __deepcopy__ method, or wrap it in a function."
            ) from error

    @override
    def reset(self) -> None:
        self._failed_reset = None
        try:
            with as_fault(self._file):
                if hasattr(self._law, "reset"):
                    self._law.reset()
        except ControllerFault as fault:
            # Reported at each step, where a switch can hand over to its fallback.
            self._failed_reset = f"in reset(), {fault}"

    @override
    def step(self, sample: Sample) -> Vector:
        if self._failed_reset:
            raise ControllerFault(self._failed_reset)
        feedback = sample.feedback.copy()
        try:
            if self._stepped:
                own_sample = Sample(sample.step, sample.time, feedback, sample.last_input.copy())
                answer = self._law.step(own_sample)
            else:
                answer = self._law(feedback)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # as `as_fault`, without its cost at every sample
            raise ControllerFault(error_text(error, self._file)) from error
        return as_input(answer, self._inputs)


class Agent(Controller):
    """The place of a learner that drives the loop from outside. It answers with `action`.

    The co-simulation pauses before it steps this, so that its owner can set that.
    """

    def __init__(self, inputs: int) -> None:
        self.action: object = None
        self._inputs = inputs

    @override
    def step(self, sample: Sample) -> Vector:
        return as_input(self.action, self._inputs)
