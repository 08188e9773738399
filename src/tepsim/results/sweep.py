"""The result of a sweep, and its files."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.core.errors import counted, suggestion
from tepsim.core.phrases import number, percent, quoted
from tepsim.files.writing import plain, write_csv
from tepsim.results.provenance import Provenance

NO_TRIGGER = "no trigger seen"
LONG_RUN = "long run"


@dataclass(frozen=True)
class Point:
    """One row of sweep.csv. What could not be estimated is None."""

    threshold: float
    dwell: int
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


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    """`primary_cost` is what the gap is relative to; None if there is no gap."""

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

    def __getitem__(self, column: str) -> NDArray[Any]:
        """A column of sweep.csv, with NaN for an empty cell."""
        if column not in Point.__annotations__:
            raise KeyError(f"no column {column!r}. {suggestion(str(column), Point.__annotations__)}")
        values = [getattr(point, column) for point in self.points]
        return np.array([math.nan if value is None else value for value in values])

    def __repr__(self) -> str:
        return f"<Sweep of {self.controller!r}: {counted(len(self.points), 'point')}>"

    @property
    def verdict(self) -> tuple[str, ...]:
        """The outcome in a few plain sentences."""
        basis = (
            f"Each point rests on {counted(self.trajectories, 'trajectory', 'trajectories')} of "
            f"{counted(self.steps, 'step')}, after {self.burn_in:,} of burn-in, from the {self.engine} engine."
        )
        return (self._headline(), *self.warnings, basis)

    def _headline(self) -> str:
        def at(point: Point) -> str:
            return f"threshold {point.threshold:g}" + (
                f" and dwell {point.dwell}" if len(set(self["dwell"])) > 1 else ""
            )

        def effect(point: Point) -> str:
            gap = point.relative_gap or 0.0
            return f"{'saves' if gap < 0 else 'adds'} {percent(abs(gap))} at {at(point)}"

        name = quoted(self.controller)
        if gaps := [point for point in self.points if point.relative_gap is not None]:
            ends = " and ".join(dict.fromkeys([effect(gaps[0]), effect(gaps[-1])]))
            return f"Against its primary's cost of {number(self.primary_cost)}, the switch in {name} {ends}."
        if costs := [point for point in self.points if point.cost is not None and point.method != NO_TRIGGER]:
            low, high = (pick(costs, key=lambda point: point.cost or 0.0) for pick in (min, max))
            rest = f", and most at {at(high)}: {number(high.cost)}" if high is not low else ""
            return f"{name} costs least at {at(low)}: {number(low.cost)}{rest}."
        return f"No point of this sweep shows what the switch in {name} costs."

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        facts = {key: value for key, value in vars(self).items() if key not in ("provenance", "points")}
        points = [asdict(point) for point in self.points]
        summary: dict[str, Any] = plain(
            self.provenance.summary("sweep") | facts | {"verdict": self.verdict, "points": points}
        )
        return summary


def write_sweep_csv(record: SweepRecord, folder: Path) -> None:
    write_csv(
        folder / "sweep.csv",
        {name: [getattr(point, name) for point in record.points] for name in Point.__annotations__},
    )
