"""Tags, units, operating points and limits of a plant's signals."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tepsim.core.arrays import Vector

LimitKind = Literal["alarm", "trip"]
Side = Literal["low", "high"]


class Limit(NamedTuple):
    kind: LimitKind
    side: Side
    value: float


@dataclass(frozen=True)
class Signal:
    """One state, input or output. Numbers are in engineering units. An input saturates at `minimum` and `maximum`."""

    tag: str
    description: str = ""
    unit: str = ""
    operating_point: float = 0.0
    normal: tuple[float, float] | None = None
    alarm_low: float | None = None
    alarm_high: float | None = None
    trip_low: float | None = None
    trip_high: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    #: For a trim: the output that shows it together with what the PI layer asks for.
    total: str | None = None

    @property
    def limits(self) -> list[Limit]:
        return [
            Limit(kind, side, value)
            for kind in ("alarm", "trip")
            for side in ("low", "high")
            if (value := getattr(self, f"{kind}_{side}")) is not None
        ]


@dataclass(frozen=True)
class Signals:
    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    outputs: tuple[Signal, ...]

    @property
    def all(self) -> tuple[Signal, ...]:
        return self.states + self.inputs + self.outputs

    @property
    def by_tag(self) -> dict[str, Signal]:
        return {signal.tag: signal for signal in self.all}

    @property
    def limited(self) -> tuple[Signal, ...]:
        return tuple(signal for signal in self.outputs + self.states + self.inputs if signal.limits)

    @property
    def readable(self) -> tuple[Signal, ...]:
        """What a controller can feed back, in the order of `Sample.readings`."""
        return self.states + self.outputs


def tags_of(signals: tuple[Signal, ...]) -> list[str]:
    return [signal.tag for signal in signals]


def operating_points(signals: tuple[Signal, ...]) -> Vector:
    return np.array([signal.operating_point for signal in signals])
