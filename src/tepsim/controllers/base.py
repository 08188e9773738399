"""The two-method interface of a controller, and what passes through it."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from typing_extensions import override

from tepsim.core.arrays import Matrix, Vector


@dataclass(slots=True)
class Sample:
    """What a controller is told at one sample. Vectors are deviations from the operating point.

    `feedback` is the state, or the tags that the controller chose. `last_input` is the input applied at
    the sample before, whoever proposed it. `readings` holds the state and then the measured outputs,
    if any controller in the loop chose tags. Each is against its entry in `setpoints`, where there are any.
    """

    step: int
    time: float
    feedback: Vector
    last_input: Vector
    readings: Vector | None = None
    setpoints: Vector | None = None


class Reason(NamedTuple):
    """The rule of a protection that refused the primary, and the tag that it was about, if any."""

    rule: str
    tag: str = ""


class Decision(NamedTuple):
    """Who was in charge at one sample, and why.

    `kind` names the protection. `triggered` marks the sample at which it refused the primary. `reason` is None while
    the primary is in charge. `fault` says why the primary gave no input. Only that kind can read `evidence`.
    """

    kind: str
    in_fallback: bool
    triggered: bool
    reason: Reason | None
    fault: str | None
    evidence: Any


class Controller(ABC):
    """tepsim's own controllers. They never change a sample's arrays, nor one that they have returned."""

    #: The last decision of the protection in charge, for a controller that has one.
    decision: Decision | None = None

    @property
    def parts(self) -> Sequence["Controller"]:
        """The controllers inside this one."""
        return ()

    @property
    def protections(self) -> tuple[str, ...]:
        """The kinds of protection whose decisions it passes on."""
        kinds = [kind for part in self.parts for kind in part.protections]
        return tuple(dict.fromkeys(kinds))

    @property
    def reads_outputs(self) -> bool:
        """Whether it needs `Sample.readings`, which cost time to gather."""
        return any(part.reads_outputs for part in self.parts)

    @property
    def remarks(self) -> list[str]:
        """What the user should know about how it ran."""
        return [remark for part in self.parts for remark in part.remarks]

    def reset(self) -> None:
        """Forget everything, as before the first sample."""
        self.decision = None
        for part in self.parts:
            part.reset()

    def start_without_bump(self) -> None:
        """After `reset`: the plant is in motion, so an integral is to start from the input that it finds there."""
        for part in self.parts:
            part.start_without_bump()

    def join_replay(self, logged_inputs: Matrix) -> None:
        """Tells it the inputs, a row for each sample, of the log that this run replays."""
        for part in self.parts:
            part.join_replay(logged_inputs)

    def close(self) -> None:
        """Give up whatever `reset` acquired. It may be called without one, or twice."""
        with contextlib.ExitStack() as closing:
            for part in self.parts:
                closing.callback(part.close)

    @abstractmethod
    def step(self, sample: Sample) -> Vector:
        """The input u[k]. Raises `ControllerFault` if there is none."""


class Wrapper(Controller):
    """A controller around one other."""

    def __init__(self, inner: Controller) -> None:
        self.inner = inner

    @property
    @override
    def parts(self) -> Sequence[Controller]:
        return (self.inner,)
