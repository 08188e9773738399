"""The result of `tune`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomli_w

from tepsim.files.writing.formats import plain
from tepsim.results.provenance import Provenance
from tepsim.results.sweep import Point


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
        summary: dict[str, Any] = plain(self.provenance.summary("tune") | {"toml": self.toml} | facts)
        return summary
