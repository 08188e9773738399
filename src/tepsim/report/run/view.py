"""Which part of a run the figures show, and on what scales."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Indices, Vector
from tepsim.plant.signals import Signal, Signals, tags_of
from tepsim.report.shared.choices import check_choice, chosen_tags
from tepsim.report.shared.style import Style, line_style
from tepsim.results.run import RunRecord, Trajectory
from tepsim.results.verdict import Assessment

_BUCKETS = 1000
#: A longer trace is thinned to about this many points, two from each bucket.
MOST_POINTS = 2 * _BUCKETS

_USUAL_OUTPUTS = 6
_USUAL_INPUTS = 4
_MOST_LIMITED = 12
# A trace this many times larger than the next would flatten it.
_DWARFS = 8
# What need not be seen whole may still widen the scale this many times.
_OPTIONAL_WIDENING = 2
_MARGIN = 0.1
# A range below this share of the operating point is only rounding.
_FLAT = 1e-12

#: The lowest and highest value of a vertical axis.
Scale = tuple[float, float]


class Envelope(NamedTuple):
    """A signal is certified to stay within so much of its trend under `fallback`. None leaves that side open."""

    fallback: Trajectory
    below: float | None
    above: float | None


class _Range(NamedTuple):
    """What one trace or envelope covers. Sorting puts the optional ones last, and the smaller first."""

    optional: bool
    extent: float
    low: float
    high: float

    @classmethod
    def around(cls, centre: float, low: float, high: float, optional: bool) -> "_Range":
        return cls(optional=optional, extent=max(high - centre, centre - low), low=low, high=high)


@dataclass(frozen=True, eq=False)
class View:
    """`signals` are those to draw, most important first, between the times `start` and `stop`."""

    record: RunRecord
    assessment: Assessment
    signals: tuple[Signal, ...]
    start: float
    stop: float

    def style(self, run: Trajectory) -> Style:
        """The colour and dashes that stand for this controller in every figure."""
        return line_style(list(self.record).index(run.name))

    def rows(self, run: Trajectory) -> slice:
        """The rows in the window, and one on either side so that traces reach its edges."""
        first = int(np.searchsorted(run.time, self.start, "right"))
        last = int(np.searchsorted(run.time, self.stop, "left"))
        return slice(max(first - 1, 0), last + 1)

    def trace(self, run: Trajectory, values: Vector) -> tuple[Vector, Vector]:
        """The times and values to draw, out of `values` for every row: those in the window, thinned."""
        rows = self.rows(run)
        kept = thinned(values[rows])
        return run.time[rows][kept], values[rows][kept]

    @cached_property
    def texts(self) -> list[str]:
        """Every text of the user's that a figure may show."""
        labels = [text for signal in self.record.signals.all for text in (signal.tag, signal.description, signal.unit)]
        swaps = [swap.to for run in self.record.values() for swap in run.design.swaps]
        return [self.record.provenance.title, *self.record, *labels, *swaps]

    def envelope(self, run: Trajectory, signal: Signal) -> Envelope | None:
        """Where `signal` is certified to stay under `run`. None without a certificate, or the fallback's own run."""
        fallback = self.record.get(run.design.fallback or "")
        if not fallback or not fallback.rows or not run.certificate:
            return None
        deviations = run.certificate.get("output_deviation", {}) | run.certificate.get("input_deviation", {})
        reach = deviations.get(signal.tag)
        if reach is None:
            return None
        sides = run.certificate.get("deviation_by_side", {}).get(signal.tag, {"low": reach, "high": reach})
        return Envelope(fallback, below=sides.get("low"), above=sides.get("high"))

    def scale(self, signal: Signal) -> Scale:
        """One range for all controllers. It holds every limit, and every trace but those that run away."""
        centre = signal.operating_point
        held = [centre, *(signal.normal or ()), *(limit.value for limit in signal.limits)]
        limits_extent = max(abs(value - centre) for value in held)
        traces_extent = 0.0
        for each in sorted(self._ranges(signal)):
            basis = max(limits_extent, traces_extent)
            if each.optional and basis:
                if each.extent <= _OPTIONAL_WIDENING * basis:
                    held += [each.low, each.high]
            elif not traces_extent or each.extent <= _DWARFS * basis:
                held += [each.low, each.high]
                traces_extent = max(traces_extent, each.extent)
        return _with_margin(min(held), max(held), centre)

    def _ranges(self, signal: Signal) -> Iterator[_Range]:
        """Of each trace in the window. Those of runaways, and envelopes, are optional."""
        centre = signal.operating_point
        for run in self.record.values():
            values = run[signal.tag][self.rows(run)]
            if values.size:
                runs_away = run.status == "diverged" or run.design.unstable
                yield _Range.around(centre, float(values.min()), float(values.max()), optional=runs_away)
            envelope = self.envelope(run, signal)
            if envelope:
                middle = envelope.fallback[signal.tag][self.rows(envelope.fallback)]
                low = middle.min(initial=centre) - (envelope.below or 0)
                high = middle.max(initial=centre) + (envelope.above or 0)
                yield _Range.around(centre, low, high, optional=True)


def _with_margin(low: float, high: float, centre: float) -> Scale:
    has_height = high - low > _FLAT * abs(centre)
    margin = _MARGIN * (high - low) if has_height else max(abs(centre) * 0.05, 1.0)
    return low - margin, high + margin


def thinned(values: Vector) -> Indices:
    """The rows to draw: both ends, and the lowest and highest of each bucket, so that no peak is lost."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    size = math.ceil(len(values) / _BUCKETS)
    padding = -len(values) % size
    buckets = np.pad(values, (0, padding), mode="edge").reshape(-1, size)
    gaps = np.isnan(buckets)
    starts = np.arange(len(buckets)) * size
    lowest = starts + np.where(gaps, np.inf, buckets).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, buckets).argmax(axis=1)
    last = len(values) - 1
    return np.unique(np.r_[0, lowest, highest, last].clip(max=last))


def make_view(
    record: RunRecord,
    assessment: Assessment,
    tags: Sequence[str] | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
) -> View:
    """The view that a user asks for: by default the usual tags, over the whole run. A bad choice raises InputError."""
    first, last = check_choice(record.signals, record.sampling, record.steps, tags, start, stop)
    unlogged = record.replay.unlogged if record.replay else ()
    usual = [tag for tag in _usual_tags(record, assessment) if tag not in unlogged]
    chosen = chosen_tags(tags) or usual or record.weighed
    signals = tuple(record.signals.by_tag[tag] for tag in dict.fromkeys(chosen))
    return View(record=record, assessment=assessment, signals=signals, start=first, stop=last)


def _usual_tags(record: RunRecord, assessment: Assessment) -> list[str]:
    """Tags that crossed a limit, those the scenario chose, the other limited ones, a few outputs, and busy inputs."""
    signals = record.signals
    crossed = [crossing.tag for metrics in assessment.metrics.values() for crossing in metrics.crossings]
    tags = list(dict.fromkeys(crossed))[:_MOST_LIMITED]
    tags += [tag for tag in record.tags if tag not in crossed]

    other_limited = [signal.tag for signal in signals.limited if signal.tag not in tags]
    tags += other_limited[: max(_MOST_LIMITED - len(tags), 0)]

    totals = [signal.total for signal in signals.inputs if signal.total]
    valves = [*tags_of(signals.inputs), *totals]
    outputs_so_far = sum(tag not in valves for tag in tags)
    other_outputs = [signal.tag for signal in signals.outputs if signal.tag not in tags + totals]
    tags += other_outputs[: max(_USUAL_OUTPUTS - outputs_so_far, 0)]

    return tags + [tag for tag in _busiest_valves(signals, assessment) if tag not in tags]


def _busiest_valves(signals: Signals, assessment: Assessment) -> list[str]:
    """The inputs that travelled furthest under any controller, in the plant's order."""
    travel = {
        signal.tag: max(metrics.valve_travel[signal.tag] for metrics in assessment.metrics.values())
        for signal in signals.inputs
    }
    busiest = sorted(travel, key=lambda tag: -travel[tag])[:_USUAL_INPUTS]
    # An operator watches what a valve is told in all, and not the trim alone.
    return [signal.total or signal.tag for signal in signals.inputs if signal.tag in busiest]
