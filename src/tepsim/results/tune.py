"""The result of `tune`, and its choice of a threshold in plain sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from tepsim.core.phrases import number, percent
from tepsim.results.shared.provenance import Provenance
from tepsim.results.shared.reading import read_record
from tepsim.results.sweep.record import Point


@dataclass(frozen=True, eq=False, repr=False)
class TuningRecord:
    """`threshold` is the one to set, or None if none is certified.

    `limits` gives the largest threshold that each allows (None for any), and `binding` names the tightest. `meets`
    says whether `cheap_threshold` is at most `safe_threshold`, and is None if no loss was stated or none could be
    estimated. `chances` has log10 of each limit's certified chance at `chance_thresholds`.
    """

    provenance: Provenance
    controller: str
    risk: float
    loss: float | None
    threshold: float | None
    dwell: int
    least_dwell: int | None
    safe_threshold: float | None
    cheap_threshold: float | None
    meets: bool | None
    binding: str | None
    limits: Mapping[str, float | None]
    chance_thresholds: Sequence[float]
    chances: Mapping[str, Sequence[float | None]]
    points: tuple[Point, ...]
    verdict: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Tuning of {self.controller!r}: threshold {self.threshold}, dwell {self.dwell}>"

    @property
    def toml(self) -> str | None:
        """Lines to paste into the scenario, or None if no threshold is certified."""
        if self.threshold is None:
            return None
        settings = {"threshold": self.threshold, "dwell": self.dwell}
        return tomli_w.dumps({"controllers": {self.controller: settings}})

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        facts = {key: value for key, value in vars(self).items() if key != "provenance"}
        facts["points"] = [point.row for point in self.points]
        return self.provenance.summary("tune", {"toml": self.toml} | facts)


def read_tuning(folder: Path, summary: Mapping[str, Any]) -> TuningRecord:
    """The tuning saved in `folder`, which its summary holds whole."""
    return read_record(TuningRecord, folder, summary, points=tuple(map(Point.from_row, summary["points"])))


def on_threshold(record: TuningRecord, unstable: bool) -> list[str]:
    """What to set, and why. `unstable` says that the primary destabilises the plant."""
    if record.threshold is None:
        return [
            f"No threshold is certified: under the fallback alone, noise may pass {record.binding} with a chance "
            f"above {number(record.risk)} per step.",
            "Accept more risk, widen that limit, or use a better fallback.",
        ]
    advice = f"Set threshold = {record.threshold:g} and dwell = {record.dwell}"
    if record.meets is None:
        return [f"{advice}.", _safe_side(record), *_cost_there(record), *_why_unchecked(record, unstable)]
    if record.meets:
        return [
            f"{advice}: that is certified safe, and cheap enough.",
            _safe_side(record),
            _cheap_side(record),
            *_cost_there(record),
        ]
    return [
        f"Safety and performance do not meet: {record.binding} allows no threshold above {record.threshold:g}.",
        _cheap_side(record),
        *_cost_there(record),
        f"{advice} to stay safe; or accept more risk or loss, or widen that limit.",
    ]


def _safe_side(record: TuningRecord) -> str:
    if not record.binding:
        return "No primary can move a limited signal, so every threshold is certified safe."
    return (
        f"{record.safe_threshold:g} is the largest threshold certified safe for any primary, "
        f"at a risk of {number(record.risk)} per step and limit. What binds is {record.binding}."
    )


def _cheap_side(record: TuningRecord) -> str:
    loss = percent(record.loss)
    if not record.cheap_threshold:
        return f"No threshold tried was shown to lose at most {loss}."
    return f"{record.cheap_threshold:g} is the least threshold that loses at most {loss}, as simulated."


def _cost_there(record: TuningRecord) -> list[str]:
    gaps = {point.threshold: point.relative_gap for point in record.points}
    gap = gaps.get(record.threshold)
    if gap is None:
        return []
    effect = "saves" if gap < 0 else "adds"
    return [f"At {record.threshold:g} the switch {effect} about {percent(abs(gap))} of the primary's cost."]


def _why_unchecked(record: TuningRecord, unstable: bool) -> list[str]:
    if unstable:
        return ["The primary destabilises the plant, so it has no performance to lose."]
    if record.loss:
        return ["No gap could be estimated, so the loss is unchecked."]
    return []
