"""The result of a sweep: a point for each combination of a protection's settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tepsim.core.errors import counted, suggestion
from tepsim.protection.base import ProtectionKind, Setting
from tepsim.protection.kinds import KINDS, UNNAMED_KIND, all_settings
from tepsim.results.shared.provenance import Provenance

#: The `method` of a point at which the protection never acted, so that its cost is unknown.
NO_TRIGGER = "no trigger seen"
#: That of a point at which every sample was made to hold a trigger, and of one at which it is too rare even for that.
CONDITIONAL = "conditional"
OUT_OF_RANGE = "out of range"
#: What a point `covers` if its figures hold for a run of any length.
LONG_RUN = "long run"
_ONLY = " only"


def first_steps(steps: int) -> str:
    """What a point `covers` if its figures hold for no longer than this."""
    return f"first {steps} steps{_ONLY}"


def briefly(covers: str) -> str:
    """What a point `covers`, for a table's cell."""
    return covers.removesuffix(_ONLY)


@dataclass(frozen=True)
class Point:
    """One row of sweep.csv. What could not be estimated is None.

    `settings` pairs each setting of the protection with its value. Each is also an attribute, as in `point.dwell`.
    """

    settings: tuple[tuple[str, float], ...]
    cost: float | None = None
    cost_se: float | None = None
    relative_gap: float | None = None
    relative_gap_se: float | None = None
    fallback_fraction: float | None = None
    method: str = ""
    fallback_fraction_se: float | None = None
    covers: str = LONG_RUN
    triggers_seen: int | None = None
    ended_early: float | None = None
    ended_early_se: float | None = None
    cost_bound: float | None = None
    relative_gap_bound: float | None = None
    fallback_fraction_bound: float | None = None

    def __getattr__(self, name: str) -> Any:
        # While it is copied or unpickled, the object has no fields yet.
        settings = dict(vars(self).get("settings", ()))
        if name not in settings:
            raise AttributeError(f"this point has no {name!r}")
        return settings[name]

    @property
    def row(self) -> dict[str, Any]:
        """The cells by column, settings first."""
        figures = {name: value for name, value in vars(self).items() if name != "settings"}
        return dict(self.settings) | figures

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """The inverse of `row`. Figures that an earlier version did not write keep their defaults."""
        known = all_settings()
        settings = tuple((name, value) for name, value in row.items() if name in known)
        figures = {name: value for name, value in row.items() if name in cls.__annotations__}
        return cls(settings, **figures)


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    """The cost of one protected controller at each point of a grid of its settings.

    `primary_cost` is what the gap is relative to; None if there is no gap. `protection` names the kind.
    """

    provenance: Provenance
    controller: str
    engine: str
    trajectories: int
    steps: int
    burn_in: int
    primary_cost: float | None
    fallback_cost: float | None
    points: tuple[Point, ...]
    warnings: tuple[str, ...]
    protection: str = UNNAMED_KIND

    @property
    def kind(self) -> ProtectionKind:
        """The kind of protection that was swept."""
        return KINDS[self.protection]

    @property
    def settings(self) -> list[Setting]:
        """Those that the points have a value for, in the order of the columns."""
        return [setting for setting in self.kind.settings if setting.name in self.points[0].row]

    @property
    def varied(self) -> list[Setting]:
        """Those that differ from point to point. The first varies fastest."""
        return [setting for setting in self.settings if len(set(self[setting.name])) > 1]

    def __getitem__(self, column: str) -> NDArray[Any]:
        """A column of sweep.csv, with NaN for an empty cell."""
        columns = self.points[0].row
        if column not in columns:
            raise KeyError(f"no column {column!r}. {suggestion(str(column), columns)}")
        values = [getattr(point, column) for point in self.points]
        return np.array([math.nan if value is None else value for value in values])

    def __repr__(self) -> str:
        return f"<Sweep of {self.controller!r}: {counted(len(self.points), 'point')}>"


def setting_in_words(setting: Setting, point: Point) -> str:
    """Such as "dwell 10"."""
    return f"{setting.name} {setting.format(point.row[setting.name])}"
