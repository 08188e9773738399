"""The tables of a run, as text, for both the page and the terminal."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from tepsim.core.phrases import number, percent
from tepsim.plant.signals import Signal
from tepsim.report.shared.table import Cell, Row
from tepsim.results.metrics import Metrics
from tepsim.results.money import Units
from tepsim.results.responses import Response
from tepsim.results.run import Estimate, Repeats, RunRecord, Trajectory
from tepsim.results.verdict import Assessment

RESPONSES = "IAE; overshoot; settling time"
_FAILURES = {
    "diverged": "Runs that diverged",
    "tripped": "Runs that tripped",
    "failed": "Runs that failed",
    "destabilised": "Learned gains that destabilise",
}


def scorecard(record: RunRecord, assessment: Assessment) -> list[Row]:
    """A row for each figure, with a cell for each controller."""
    runs = list(record.values())
    metrics = [assessment.metrics[name] for name in record]
    rows = [
        Row("Status", [_status(run) for run in runs]),
        _number_row("Cost", [run.cost for run in runs]),
        _number_row("Cost relative to the best", [assessment.relative_cost[name] for name in record], digits=3),
        *_money_rows(record, metrics),
        *_specification_rows(record, metrics),
        *_limit_rows(record, metrics),
        *_travel_rows(record.signals.inputs, metrics),
        *_protection_rows(runs),
    ]
    if any(run.realtime for run in runs):
        rows.append(_number_row("Missed deadlines", [run.realtime.missed if run.realtime else None for run in runs]))
    rows.append(_number_row("Peak state norm", [run.peak_state_norm for run in runs]))
    return rows


def _number_row(label: str, values: Iterable[float | None], digits: int = 4) -> Row:
    return Row(label, [Cell(number(value, digits)) for value in values])


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def _status(run: Trajectory) -> Cell:
    if run.ending:
        return Cell(f"{run.status} at {run.sampling.moment(run.ending.time)}", "trip")
    return Cell("ok, but unstable", "alarm") if run.design.unstable else Cell("ok")


def _money_rows(record: RunRecord, metrics: Sequence[Metrics]) -> Iterator[Row]:
    units = Units.of(record.signals)
    costs = [each.running_cost for each in metrics]
    made = [each.production for each in metrics]
    if record.signals.in_role("running cost"):
        yield _number_row(_with_unit("Running cost", units.cost), costs)
    if record.signals.in_role("production"):
        yield _number_row(_with_unit("Production", units.production), made)
    if units.of_unit_cost:
        unit_costs = [
            cost / amount if cost is not None and amount else None for cost, amount in zip(costs, made, strict=True)
        ]
        yield _number_row(_with_unit("Cost of a unit made", units.of_unit_cost), unit_costs)


def _specification_rows(record: RunRecord, metrics: Sequence[Metrics]) -> Iterator[Row]:
    for signal in record.signals.all:
        if signal.has_tolerance:
            tag = signal.tag
            yield _number_row(
                _with_unit(f"Variability of {tag}", signal.unit), [each.variability.get(tag) for each in metrics], 3
            )
            times = [each.time_off_spec.get(tag) for each in metrics]
            if any(times):
                yield _number_row(f"Time with {tag} off specification ({record.sampling.unit})", times)


def response_rows(record: RunRecord, assessment: Assessment, kinds: Sequence[str] = ("set point", "load")) -> list[Row]:
    """For each event of these `kinds` and each tag that answers it: the IAE, overshoot and settling time."""
    answers = {
        name: {(each.time, each.event, each.tag): each for each in assessment.responses[name] if each.kind in kinds}
        for name in record
    }
    rows = []
    for key in dict.fromkeys(key for own in answers.values() for key in own):
        time, event, tag = key
        subject = event if event.startswith(f"{tag} ") else f"{tag} after {event}"
        label = f"{subject} at {record.sampling.moment(time)}"
        rows.append(Row(label, [_response_cell(answers[name].get(key), record) for name in record]))
    return rows


def _response_cell(response: Response | None, record: RunRecord) -> Cell:
    if response is None:
        return Cell("–")
    settling = "unsettled" if response.settling_time is None else record.sampling.format(response.settling_time)
    return Cell(f"{number(response.iae, 3)}; {percent(response.overshoot)}; {settling}")


def _limit_rows(record: RunRecord, metrics: Sequence[Metrics]) -> Iterator[Row]:
    """The peak on each side of a tag that has a limit there, and the time in alarm."""
    for signal in record.signals.limited:
        for side in sorted({limit.side for limit in signal.limits}):
            extreme = "Highest" if side == "high" else "Lowest"
            label = _with_unit(f"{extreme} {signal.tag}", signal.unit)
            yield Row(label, [_peak(each, signal.tag, side) for each in metrics])
    if record.signals.limited:
        yield _number_row(f"Time in alarm ({record.sampling.unit})", [each.time_in_alarm for each in metrics])


def _peak(metrics: Metrics, tag: str, side: str) -> Cell:
    text = number(metrics.peaks.get(tag, {}).get(side), 5)
    crossed = {crossing.kind for crossing in metrics.crossings if crossing.tag == tag and crossing.side == side}
    for level in ("trip", "alarm"):
        if level in crossed:
            return Cell(f"{text} {level}", level)
    return Cell(text)


def _travel_rows(inputs: Sequence[Signal], metrics: Sequence[Metrics]) -> Iterator[Row]:
    """A row for each unit, since travel adds up only over inputs with the same one."""
    for unit in dict.fromkeys(signal.unit for signal in inputs):
        tags = [signal.tag for signal in inputs if signal.unit == unit]
        totals = [sum(each.valve_travel[tag] for tag in tags) for each in metrics]
        yield _number_row(_with_unit("Valve travel", unit), totals)


def _protection_rows(runs: Sequence[Trajectory]) -> Iterator[Row]:
    """What every protection has, and then the means that each kind adds."""
    logs = [run.protection for run in runs if run.protection]
    if not logs:
        return
    yield Row("Time in fallback", [Cell(percent(run.fallback_fraction)) for run in runs])
    yield _number_row("Switches", [run.switches for run in runs])
    for column in dict.fromkeys(column for log in logs for column in log.columns):
        if column.mean_label:
            yield _number_row(column.mean_label, [run.protection_means.get(column.name) for run in runs])


def notes_of(record: RunRecord) -> list[str]:
    """The notes on the scenario and on each controller, each once."""
    notes = list(record.provenance.notes)
    for run in record.values():
        notes += run.design.notes
    return list(dict.fromkeys(notes))


def repeats_scorecard(record: RunRecord) -> list[Row]:
    """Means and shares over the repeats, with 95 % intervals. Empty for a single run."""
    repeats = [run.repeats for run in record.values()]
    first = next((each for each in repeats if each), None)
    if first is None:
        return []
    return [
        *_cost_rows(repeats),
        *_failure_rows(repeats),
        *_crossing_rows(repeats, first.crossed),
        *_mean_rows(repeats, record.sampling.unit),
    ]


def _cost_rows(repeats: Sequence[Repeats | None]) -> Iterator[Row]:
    costs = [each.means.get("cost") if each else None for each in repeats]
    if any(costs):
        yield _estimate_row("Mean cost of finished runs", costs, number)
    yield _number_row("Median cost", [each.median_cost if each else None for each in repeats])


def _failure_rows(repeats: Sequence[Repeats | None]) -> Iterator[Row]:
    for status, label in _FAILURES.items():
        shares = [each.status.get(status) if each else None for each in repeats]
        if _any_above_zero(shares):
            yield _estimate_row(label, shares, percent, level="trip")


def _crossing_rows(repeats: Sequence[Repeats | None], limits: Iterable[str]) -> Iterator[Row]:
    """A row even for a limit that was never crossed. The name of a limit ends with its kind."""
    for limit in limits:
        shares = [each.crossed.get(limit) if each else None for each in repeats]
        yield _estimate_row(f"Runs past {limit}", shares, percent, level=limit.split()[-1])


def _mean_rows(repeats: Sequence[Repeats | None], time_unit: str) -> Iterator[Row]:
    figures: list[tuple[str, str, Callable[[float], str]]] = [
        ("time_in_alarm", f"Mean time in alarm ({time_unit})", number),
        ("fallback_fraction", "Mean time in fallback", percent),
        ("switches", "Mean switches", number),
    ]
    for key, label, show in figures:
        means = [each.means.get(key) if each else None for each in repeats]
        if _any_above_zero(means):
            yield _estimate_row(label, means, show)


def _any_above_zero(estimates: Iterable[Estimate | None]) -> bool:
    return any(estimate and estimate.mean for estimate in estimates)


def _estimate_row(
    label: str, estimates: Iterable[Estimate | None], show: Callable[[float], str], level: str = ""
) -> Row:
    """Each estimate with its interval. Those above zero get the `level` of alarm."""
    cells = []
    for estimate in estimates:
        if estimate is None:
            cells.append(Cell("–"))
        else:
            text = f"{show(estimate.mean)} ({show(estimate.low)} to {show(estimate.high)})"
            cells.append(Cell(text, level if estimate.mean else ""))
    return Row(label, cells)
