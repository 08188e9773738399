"""The controller and the baseline under the same noise, as a row of trial.csv."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Flags
from tepsim.execution.storage import Row
from tepsim.plant.signals import Limit, Signal, operating_points
from tepsim.results.run.metrics import Metrics, beyond, measure, off_specification, swing, targets
from tepsim.results.run.record import Trajectory, limit_key
from tepsim.results.run.responses import ignored_setpoints
from tepsim.results.trial.record import IN_ALARM, OFF_SPEC, VARIABILITY
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.trial.evidence import COST_FLOOR

#: Starts the name of each of the baseline's columns.
BASELINE = "baseline_"
#: Starts the name of each column with the share of the time that the fallback had for one cause.
CAUSE = "fallback for "


# Starts the name of each column with the time at which an alarm first came.
_FIRST = "first "
# A time to a trip counts this many samples more, so that one sample sooner is never much earlier.
_LEAST_SAMPLES = 2
# An input is as far outside a log's range as it is for this share of the time.
_LASTING = 0.02
_MOST_SWINGS = 20


class _Upset(NamedTuple):
    """A trip: its tag, or "diverged", and its time."""

    what: str
    time: float


def pair_row(scenario: Scenario, baseline: Trajectory, run: Trajectory) -> Row:
    """What a trial keeps of two runs of `scenario`, which is in a case. Nothing after a trip counts in it."""
    own = _cells(scenario, run)
    others = _cells(scenario, baseline)
    is_comparable = others["status"] != "failed"
    row: Row = {"case": scenario.case, "seed": scenario.seed}
    row["added_trip"] = int(own["tripped"] and is_comparable and not others["tripped"])
    for name, value in own.items():
        row[name] = value
        row[BASELINE + name] = others[name]
    row["added_alarm"] = int(any(has_added_alarm(row, column) for column in alarm_columns(row)))
    if own["tripped"] and others["tripped"]:
        row["trip_hastened_by"] = _hastening(run, own["trip_time"], others["trip_time"])
    if any(each.output is not None for each in run.disturbances):
        has_tripped = own["tripped"] or others["tripped"]
        row["ignored_setpoint"] = int(not has_tripped and bool(ignored_setpoints(run, [baseline])))
    production = run.signals.in_role("production")
    if production and baseline.rows:
        row["production_target"] = float(targets(baseline, production.tag)[baseline.applied_rows].mean())
    rows = _rows_until(run, own["trip_time"])
    row |= _beyond_log(scenario, run, rows)
    if run.protection:
        row |= _protection_cells(run, baseline, min(rows, run.applied_rows.stop))
    return row


def alarm_columns(row: Row) -> list[str]:
    """The names of the controller's columns with the time at which each alarm first came, or None."""
    return [column for column in row if column.startswith(_FIRST)]


def alarm_named(column: str) -> str:
    """The `limit_key` of one of the `alarm_columns`."""
    return column.removeprefix(_FIRST)


def has_added_alarm(row: Row, column: str) -> bool:
    """Whether the controller raised that alarm while the baseline still ran, and the baseline never did."""
    return _has_alarm_alone(row, column, "", BASELINE)


def has_prevented_alarm(row: Row, column: str) -> bool:
    """The same the other way round."""
    return _has_alarm_alone(row, column, BASELINE, "")


def _has_alarm_alone(row: Row, column: str, side: str, other: str) -> bool:
    if row[side + column] is None or row[other + column] is not None or row[other + "status"] == "failed":
        return False
    return not row[other + "tripped"] or bool(row[side + column] < row[other + "trip_time"])


def extreme_column(signal: Signal, limit: Limit) -> str:
    """The name of the column with that signal's furthest value on the side of `limit`."""
    return f"{limit.side}est {signal.tag}"


def _upset_of(run: Trajectory, metrics: Metrics) -> _Upset | None:
    """A linear plant never shuts down, so passing a trip limit counts as a trip, and so does divergence."""
    passed = [crossing for crossing in metrics.crossings if crossing.kind == "trip"]
    if passed:
        return _Upset(passed[0].tag, passed[0].time)
    if run.ending and run.status != "failed":
        return _Upset(run.ending.tag or run.status, run.ending.time)
    overflowed = run.status == "ok" and run.cost is None
    return _Upset("diverged", float(run.time[-1])) if overflowed else None


def _rows_until(run: Trajectory, trip_time: float | None) -> int:
    """How many rows count: up to that of the trip."""
    return run.rows if trip_time is None else int(np.searchsorted(run.time, trip_time, side="right"))


def _cells(scenario: Scenario, run: Trajectory) -> Row:
    metrics = measure(run)
    upset = _upset_of(run, metrics)
    rows = _rows_until(run, upset.time if upset else None)
    has_failed = _has_failed(scenario, run, rows if upset else None)
    cells = {
        "status": "failed" if has_failed else "tripped" if run.status == "failed" else run.status,
        "tripped": int(upset is not None),
        "trip": upset.what if upset else None,
        "trip_time": upset.time if upset else None,
        "cost": None if upset else run.cost,
        "fault": run.first_fault,
    }
    whole = _of_whole_run(scenario, run, metrics)
    cells |= whole if cells["cost"] is not None else dict.fromkeys(whole)
    first_times = {(each.tag, each.kind, each.side): each.time for each in metrics.crossings}
    for signal in run.signals.limited:
        for limit in signal.limits:
            cells[extreme_column(signal, limit)] = _extreme(run, metrics, signal, limit, rows)
            if limit.kind == "alarm":
                time = first_times.get((signal.tag, limit.kind, limit.side))
                is_in_time = time is not None and (not upset or time <= upset.time)
                cells[_FIRST + limit_key(signal.tag, limit)] = time if is_in_time else None
    return cells


def _of_whole_run(scenario: Scenario, run: Trajectory, metrics: Metrics) -> Row:
    """Times are shares of the run."""
    signals = run.signals
    cells: Row = {}
    if signals.in_role("running cost"):
        cells["running_cost"] = metrics.running_cost
    if signals.in_role("production"):
        cells["production"] = metrics.production
    for signal in signals.limited:
        alarms = [beyond(run[signal.tag], limit) for limit in signal.limits if limit.kind == "alarm"]
        if alarms:
            cells[IN_ALARM + signal.tag] = _share(alarms)
    specified = [signal for signal in signals.all if signal.has_tolerance]
    for signal in specified:
        if signal.is_a_quality:
            cells[OFF_SPEC + signal.tag] = _share([off_specification(run, signal)])
    for signal in dict.fromkeys([*specified, *_weighed(scenario)]):
        cells[VARIABILITY + signal.tag] = swing(run, signal.tag) if run.rows else None
    return cells


def _share(flags: Sequence[Flags]) -> float | None:
    return float(np.any(flags, axis=0).mean()) if len(flags[0]) else None


def _weighed(scenario: Scenario) -> list[Signal]:
    """The outputs in the cost. If it weighs only states, they are the measured outputs."""
    replay = scenario.experiment.replay
    signals = scenario.plant.signals
    left_out = {*(signal.total for signal in signals.inputs), *(replay.unlogged if replay else ())}
    outputs = [signal for signal in signals.outputs if signal.tag not in left_out and not signal.computed]
    weighed = [signal for signal in outputs if signal.tag in scenario.cost.weighed_tags]
    return (weighed or outputs)[:_MOST_SWINGS]


def _extreme(run: Trajectory, metrics: Metrics, signal: Signal, limit: Limit, rows: int) -> float | None:
    if rows == run.rows:
        # That has the value at a shutdown too, which no row shows.
        return metrics.peaks.get(signal.tag, {}).get(limit.side)
    values = run[signal.tag][:rows]
    return float(values.max() if limit.side == "high" else values.min())


def _has_failed(scenario: Scenario, run: Trajectory, rows_until_trip: int | None) -> bool:
    """A protection hides its primary's faults. Only over a slow or lossy link are some of them to be expected."""
    if run.status == "failed" and rows_until_trip is None:
        return True
    faulted = run.protection.faulted[:rows_until_trip] if run.protection else np.zeros(0, bool)
    controllers = scenario.controllers
    has_link = any(controllers.is_timed(part) for part in controllers.within(run.name))
    return bool(faulted.any() and (faulted.all() or not has_link))


def _hastening(run: Trajectory, own_time: float, baseline_time: float) -> float:
    """How many times as long the plant lasted under the baseline, from the last upset before either trip."""
    starts = [run.sampling.time_of(each.start) for each in run.disturbances]
    onset = max((start for start in starts if start <= min(own_time, baseline_time)), default=0.0)
    origin = onset - run.sampling.time_of(_LEAST_SAMPLES)
    return (baseline_time - origin) / (own_time - origin)


def _beyond_log(scenario: Scenario, run: Trajectory, rows: int) -> Row:
    """For a replay or a fitted model: whether an input left the range of the log, and by how many of its widths."""
    replay = scenario.experiment.replay
    signals = run.signals
    cells: Row = {}
    ranges = dict(scenario.plant.logged)
    if replay:
        inputs = run.inputs[:rows] - operating_points(signals.inputs)
        outputs = run.outputs[:rows] - operating_points(signals.outputs)
        cells["beyond_log"] = int(bool(replay.caution(signals, inputs, outputs)))
        for tag, (low, high) in replay.ranges.items():
            rest = signals.by_tag[tag].operating_point
            # The model holds where it was fitted, whatever the log that is replayed through it.
            known_low, known_high = ranges.get(tag, (np.inf, -np.inf))
            ranges[tag] = (min(known_low, rest + low), max(known_high, rest + high))
    # A trim is judged by where it leaves the valve.
    tags = [signal.total if signal.total in ranges else signal.tag for signal in signals.inputs]
    widths = [0.0]
    for tag in filter(None, tags):
        low, high = ranges.get(tag, (0.0, 0.0))
        if low < high and rows:
            values = run[tag][:rows]
            widths.append(float(np.quantile(np.maximum(low - values, values - high), 1 - _LASTING)) / (high - low))
    return cells | ({"widths_beyond_log": max(widths)} if ranges else {})


def _protection_cells(run: Trajectory, baseline: Trajectory, rows: int) -> Row:
    log = run.protection
    assert log is not None
    in_fallback = log.fallback[:rows]
    # Any primary stays in charge of a plant that is still at rest.
    stirred = np.flatnonzero(baseline.stage_cost > COST_FLOOR)
    once_stirred = in_fallback[stirred[0] if stirred.size else 0 :]
    cells: Row = {
        "fallback_fraction": float(in_fallback.mean()) if rows else None,
        "kept_out": float(once_stirred.mean()) if once_stirred.size else None,
        "switches": int(log.triggered[:rows].sum()),
    }
    return cells | {CAUSE + cause: count / rows for cause, count in _samples_by_cause(run, rows).items()}


def _samples_by_cause(run: Trajectory, rows: int) -> Counter[str]:
    """Each sample in fallback is put down to the last trigger before it."""
    log = run.protection
    assert log is not None
    samples: Counter[str] = Counter()
    triggers = np.flatnonzero(log.triggered[:rows])
    if not triggers.size:
        return samples
    samples_after = np.add.reduceat(log.fallback[:rows].astype(int), triggers)
    for kind in log.kinds:
        own = log.decided_by(kind)[triggers]
        for cause, count in zip(kind.causes(log.evidence[triggers[own]], run.signals), samples_after[own], strict=True):
            samples[cause] += int(count)
    return samples
