"""Which part of a run the figures show, and on what scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tepsim.core.arrays import Indices, Vector
from tepsim.plant.signals import Signal
from tepsim.report.shared.choices import check_choice
from tepsim.report.shared.style import line_style
from tepsim.results.run import RunRecord, Trajectory
from tepsim.results.verdict import Assessment

BUCKETS = 1000
_USUAL_OUTPUTS, _USUAL_INPUTS, _MOST_LIMITED = 6, 4, 12
# A trace this many times larger than the next would flatten it.
_DWARFS = 8


@dataclass(frozen=True, eq=False)
class View:
    """`signals` are those to draw, most important first, between the times `start` and `stop`."""

    record: RunRecord
    assessment: Assessment
    signals: tuple[Signal, ...]
    start: float
    stop: float

    def style(self, run: Trajectory) -> dict[str, Any]:
        return line_style(list(self.record).index(run.name))

    def rows(self, run: Trajectory) -> slice:
        """The rows in the window, and one on either side so that traces reach its edges."""
        first, last = (
            np.searchsorted(run.time, self.start, "right"),
            np.searchsorted(run.time, self.stop, "left"),
        )
        return slice(max(int(first) - 1, 0), int(last) + 1)

    def trace(self, run: Trajectory, values: Vector) -> tuple[Vector, Vector]:
        rows = self.rows(run)
        kept = thinned(values[rows])
        return run.time[rows][kept], values[rows][kept]

    @cached_property
    def texts(self) -> list[str]:
        """Every text of the user's that a figure may show."""
        labels = [text for signal in self.record.signals.all for text in (signal.tag, signal.description, signal.unit)]
        swaps = [swap.to for run in self.record.values() for swap in run.design.swaps]
        return [self.record.provenance.title, *self.record, *labels, *swaps]

    def envelope(self, run: Trajectory, signal: Signal) -> tuple[Trajectory, float] | None:
        """The fallback's own run, and how far from it `signal` is certified to stay under `run`."""
        fallback, certificate = self.record.get(run.design.fallback or ""), run.certificate or {}
        reach = (certificate.get("output_deviation", {}) | certificate.get("input_deviation", {})).get(signal.tag)
        return (fallback, reach) if fallback and fallback.rows and reach is not None else None

    def scale(self, signal: Signal) -> tuple[float, float]:
        """One range for all controllers. It holds every limit, and every trace but those that run away."""
        centre = signal.operating_point
        marks = [centre, *(signal.normal or ()), *(limit.value for limit in signal.limits)]
        reach = max(abs(mark - centre) for mark in marks)
        traces = []
        for run in self.record.values():
            if (values := run[signal.tag][self.rows(run)]).size:
                low, high = float(values.min()), float(values.max())
                traces.append((runs_away(run), max(high - centre, centre - low), low, high))
            if envelope := self.envelope(run, signal):
                around = envelope[0][signal.tag][self.rows(envelope[0])]
                low, high = around.min(initial=centre) - envelope[1], around.max(initial=centre) + envelope[1]
                traces.append((True, max(high - centre, centre - low), low, high))
        calm_reach = 0.0
        for away, extent, low, high in sorted(traces):
            basis = max(reach, calm_reach)
            if extent <= (2 if away else _DWARFS) * basis or not (basis if away else calm_reach):
                marks += [low, high]
                calm_reach = calm_reach if away and basis else max(calm_reach, extent)
        low, high = min(marks), max(marks)
        margin = 0.1 * (high - low) if high - low > 1e-12 * abs(centre) else max(abs(centre) * 0.05, 1.0)
        return low - margin, high + margin


def runs_away(run: Trajectory) -> bool:
    return run.status == "diverged" or run.design.unstable


def thinned(values: Vector) -> Indices:
    """The rows to draw: both ends, and the lowest and highest of each bucket, so that no peak is lost."""
    if len(values) <= 2 * BUCKETS:
        return np.arange(len(values))
    size = -(-len(values) // BUCKETS)
    buckets = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    gaps, starts = np.isnan(buckets), np.arange(len(buckets)) * size
    lowest, highest = (
        np.where(gaps, np.inf, buckets).argmin(axis=1),
        np.where(gaps, -np.inf, buckets).argmax(axis=1),
    )
    return np.unique(np.r_[0, starts + lowest, starts + highest, len(values) - 1].clip(max=len(values) - 1))


def make_view(
    record: RunRecord,
    assessment: Assessment,
    tags: Sequence[str] | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
) -> View:
    first, last = check_choice(record.signals, record.sampling, record.steps, tags, start, stop)
    chosen = dict.fromkeys([tags] if isinstance(tags, str) else tags or _usual_tags(record, assessment))
    return View(record, assessment, tuple(record.signals.by_tag[tag] for tag in chosen), first, last)


def _usual_tags(record: RunRecord, assessment: Assessment) -> list[str]:
    """Tags that crossed a limit, those the scenario chose, the other limited ones, then a few more."""
    signals = record.signals
    crossed = [crossing.tag for metrics in assessment.metrics.values() for crossing in metrics.crossings]
    tags = list(dict.fromkeys(crossed))[:_MOST_LIMITED] + [tag for tag in record.tags if tag not in crossed]
    tags += [signal.tag for signal in signals.limited if signal.tag not in tags][: max(_MOST_LIMITED - len(tags), 0)]
    travel = {
        signal.tag: max(metrics.valve_travel[signal.tag] for metrics in assessment.metrics.values())
        for signal in signals.inputs
    }
    busiest = sorted(travel, key=lambda tag: -travel[tag])[:_USUAL_INPUTS]
    # An operator watches what a valve is told in all, and not the trim alone.
    totals = [signal.total for signal in signals.inputs if signal.total]
    moved = [signal.total or signal.tag for signal in signals.inputs if signal.tag in busiest]
    spare = max(_USUAL_OUTPUTS - sum(tag not in travel and tag not in totals for tag in tags), 0)
    tags += [signal.tag for signal in signals.outputs if signal.tag not in tags + totals][:spare]
    return tags + [tag for tag in moved if tag not in tags]
