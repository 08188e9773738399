"""Which part of a run the figures show, and on what scales."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Indices, Vector
from tepsim.plant.signals import Limit, Signal, Signals, tags_of
from tepsim.report.run.scales import Extent, Scale, fitted_scale
from tepsim.report.shared.choices import check_choice, chosen_tags
from tepsim.report.shared.style import Style, line_style
from tepsim.results.run.metrics import beyond
from tepsim.results.run.record import RunRecord, Trajectory
from tepsim.results.run.verdict import Assessment

_BUCKETS = 1000
#: A longer trace is thinned to about this many points, two from each bucket.
MOST_POINTS = 2 * _BUCKETS

_USUAL_OUTPUTS = 6
_USUAL_INPUTS = 4
_MOST_LIMITED = 12
_TODAYS_STYLE = 0
_CHOSEN_STYLE = 2
_MOST_CHANGES = 40


class Envelope(NamedTuple):
    """A signal is certified to stay within so much of its trend under `fallback`. None leaves that side open."""

    fallback: Trajectory
    below: float | None
    above: float | None


@dataclass(frozen=True, eq=False)
class View:
    """`signals` are those to draw, most important first, between the times `start` and `stop`.

    `is_chosen` says that the user named them.
    """

    record: RunRecord
    assessment: Assessment
    signals: tuple[Signal, ...]
    start: float
    stop: float
    is_chosen: bool = False

    def style(self, run: Trajectory) -> Style:
        """The colour and dashes that stand for this controller in every figure."""
        return line_style(self._style_indices[run.name])

    @cached_property
    def _style_indices(self) -> dict[str, int]:
        """Today's controller is dotted grey, and the one to use is the only solid line."""
        advice = self.assessment.advice
        indices = {advice.today: _TODAYS_STYLE}
        if advice.choice or len(self.record) == 1:
            indices[advice.choice or advice.today] = _CHOSEN_STYLE
        free = (index for index in count() if index not in (_TODAYS_STYLE, _CHOSEN_STYLE))
        return {name: indices[name] if name in indices else next(free) for name in self.record}

    def layer(self, run: Trajectory) -> int:
        """From 0 to 2: the controller to use is drawn over today's, and that over the rest."""
        advice = self.assessment.advice
        return 2 if run.name == advice.choice else int(run.name == advice.today)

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
        swaps = [swap.to for run in self.record.values() for swap in run.design.swaps]
        return [self.record.provenance.title, *self.record, *texts_of(self.record.signals), *swaps]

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

    def scale(self, signal: Signal, runs: Iterable[Trajectory] | None = None) -> Scale:
        """One range that fits `runs`, or else all controllers."""
        return fitted_scale(signal, self._extents(signal, self.record.values() if runs is None else runs))

    def scale_with_envelopes(self, signal: Signal) -> Scale:
        """As `scale`, and it holds each envelope that would not flatten the traces."""
        envelopes = [self.envelope(run, signal) for run in self.record.values()]
        reaches = [self.reach_of(envelope, signal) for envelope in envelopes if envelope]
        return fitted_scale(signal, self._extents(signal, self.record.values()), reaches)

    def reach_of(self, envelope: Envelope, signal: Signal) -> Extent:
        """What it covers in the window."""
        rest = signal.operating_point
        middle = envelope.fallback[signal.tag][self.rows(envelope.fallback)]
        low = middle.min(initial=rest) - (envelope.below or 0)
        high = middle.max(initial=rest) + (envelope.above or 0)
        return Extent(float(low), float(high), runs_away=True)

    def _extents(self, signal: Signal, runs: Iterable[Trajectory]) -> Iterator[Extent]:
        """Of each trace in the window, with its value at a trip."""
        for run in runs:
            values = run[signal.tag][self.rows(run)]
            ending = run.ending
            if ending and ending.tag == signal.tag and self.start <= ending.time <= self.stop:
                values = np.r_[values, ending.value]
            values = values[np.isfinite(values)]
            if values.size:
                yield Extent(float(values.min()), float(values.max()), runs_away(run))

    def is_crossed(self, signal: Signal, limit: Limit, runs: Iterable[Trajectory]) -> bool:
        """Whether any of `runs` is past this limit within the window."""
        return any(beyond(np.array(each[:2]), limit).any() for each in self._extents(signal, runs))

    def stand_in(self, tag: str) -> Signal:
        """The signal to draw for `tag`. For a trim it is all that the valve is told, which an operator watches."""
        by_tag = self._by_tag
        return by_tag[by_tag[tag].total or tag]

    @cached_property
    def _by_tag(self) -> dict[str, Signal]:
        return self.record.signals.by_tag

    def is_held(self, signal: Signal) -> bool:
        """Whether it keeps its value from one sample to the next, as an input does."""
        return any(signal.tag in (each.tag, each.total) for each in self.record.signals.inputs)

    def setpoint_lines(self, signal: Signal) -> list[tuple[Vector, Vector]]:
        """The times and values of each of its set points. A change of mode has them only for the tags aimed at."""
        record = self.record
        is_aimed_at = signal.tag in record.weighed or signal.has_tolerance
        lines = []
        for change in next(iter(record.values())).disturbances:
            is_own = change.output is not None and record.signals.outputs[change.output].tag == signal.tag
            if is_own and (is_aimed_at or not change.mode):
                steps = np.array([change.start, change.arrival, max(change.stop or record.steps, change.arrival)])
                lines.append((steps * float(record.sampling.period), signal.operating_point + change.levels(steps)))
        return lines

    def normal_band(self, signal: Signal) -> tuple[float | None, float | None] | None:
        """As the plant states it; or else inside every limit; or else within the tolerance. None is an open side."""
        if signal.normal:
            return signal.normal
        if signal.limits:
            low = max((limit.value for limit in signal.limits if limit.side == "low"), default=None)
            high = min((limit.value for limit in signal.limits if limit.side == "high"), default=None)
            return low, high
        if not signal.has_tolerance or self.setpoint_lines(signal):
            return None
        rest = signal.operating_point
        allowed = (signal.tolerance or 0) + (signal.relative_tolerance or 0) * abs(rest)
        return rest - allowed, rest + allowed


def texts_of(signals: Signals) -> list[str]:
    """Their tags, descriptions and units, which a figure's fonts must cover."""
    return [text for signal in signals.all for text in (signal.tag, signal.description, signal.unit)]


def runs_away(run: Trajectory) -> bool:
    """Whether its trends would flatten the others'."""
    return run.ending is not None or run.design.unstable


def changes_in(run: Trajectory) -> list[float]:
    """The times of its swaps, and those at which a disturbance starts or stops."""
    steps: list[int | None] = [swap.step for swap in run.design.swaps]
    for disturbance in run.disturbances:
        steps += [disturbance.start, disturbance.stop]
    return [run.sampling.time_of(step) for step in list(dict.fromkeys(steps))[:_MOST_CHANGES] if step]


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
    by_tag = record.signals.by_tag
    signals = tuple(by_tag[tag] for tag in dict.fromkeys(by_tag[tag].total or tag for tag in chosen))
    return View(record, assessment, signals, start=first, stop=last, is_chosen=bool(chosen_tags(tags)))


def _usual_tags(record: RunRecord, assessment: Assessment) -> list[str]:
    """Tags that crossed a limit, those the scenario chose, the other limited ones, a few outputs, and busy inputs."""
    signals = record.signals
    crossed = [crossing.tag for metrics in assessment.metrics.values() for crossing in metrics.crossings]
    tags = list(dict.fromkeys(crossed))[:_MOST_LIMITED]
    tags += [tag for tag in record.tags if tag not in crossed]

    tags += [tag for tag in assessment.advice.tags[:1] if tag not in tags]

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
    return [signal.tag for signal in signals.inputs if signal.tag in busiest]
