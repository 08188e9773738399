"""Tags, units, operating points and limits of a plant's signals."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tepsim.core.arrays import Vector

LimitKind = Literal["alarm", "trip"]
Side = Literal["low", "high"]
Role = Literal["running cost", "production"]


class Limit(NamedTuple):
    """One alarm or trip limit. `value` is in engineering units, not a deviation."""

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
    #: It is off specification further from its target than `tolerance`, plus this share of the target.
    tolerance: float | None = None
    relative_tolerance: float | None = None
    role: Role | None = None
    #: For an output: it is worked out from others, and so tells a controller nothing new.
    computed: bool = False

    @property
    def has_tolerance(self) -> bool:
        """Whether it has a specification to meet."""
        return self.tolerance is not None or self.relative_tolerance is not None

    @property
    def is_a_quality(self) -> bool:
        """Whether its tolerance is one on the product. How much is made is judged with the money."""
        return self.has_tolerance and self.role != "production"

    @property
    def limits(self) -> list[Limit]:
        """Those that are set: alarms before trips, and low before high."""
        candidates: list[tuple[LimitKind, Side, float | None]] = [
            ("alarm", "low", self.alarm_low),
            ("alarm", "high", self.alarm_high),
            ("trip", "low", self.trip_low),
            ("trip", "high", self.trip_high),
        ]
        return [Limit(kind, side, value) for kind, side, value in candidates if value is not None]


@dataclass(frozen=True)
class Signals:
    """A plant's signals, each group in the order of its vector."""

    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    outputs: tuple[Signal, ...]

    @property
    def all(self) -> tuple[Signal, ...]:
        """States, then inputs, then outputs."""
        return self.states + self.inputs + self.outputs

    @property
    def by_tag(self) -> dict[str, Signal]:
        """The signals of all three groups, in a new dictionary each time."""
        return {signal.tag: signal for signal in self.all}

    @property
    def limited(self) -> tuple[Signal, ...]:
        """Those with an alarm or trip limit: outputs, then states, then inputs."""
        return tuple(signal for signal in self.outputs + self.states + self.inputs if signal.limits)

    @property
    def readable(self) -> tuple[Signal, ...]:
        """What a controller can feed back, in the order of `Sample.readings`."""
        return self.states + self.outputs

    def in_role(self, role: Role) -> Signal | None:
        """The output that stands for this, if one does."""
        return next((signal for signal in self.outputs if signal.role == role), None)


def tags_of(signals: tuple[Signal, ...]) -> list[str]:
    """Their tags, in the same order."""
    return [signal.tag for signal in signals]


def operating_points(signals: tuple[Signal, ...]) -> Vector:
    """The vector that turns deviations of these signals into engineering values, when added to them."""
    return np.array([signal.operating_point for signal in signals])


def range_of(signal: Signal) -> tuple[float, float]:
    """Its minimum and maximum in engineering units, which are infinite where it has none."""
    low = -np.inf if signal.minimum is None else signal.minimum
    high = np.inf if signal.maximum is None else signal.maximum
    return low, high
