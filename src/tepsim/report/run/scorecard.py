"""The tables of a run, as text for both the page and the terminal, and what `tepsim run` prints."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from tepsim.core.phrases import amount, percent, quoted
from tepsim.plant.signals import Signal
from tepsim.plant.wording import figure, labelled, mention, name_among
from tepsim.report.shared.table import Cell, TableRow, with_unit
from tepsim.report.shared.terminal import Terminal
from tepsim.results.run.advice import Advice
from tepsim.results.run.metrics import Metrics, trip_time
from tepsim.results.run.record import Estimate, Repeats, RunRecord, Trajectory, limit_named
from tepsim.results.run.responses import Response
from tepsim.results.run.verdict import Assessment
from tepsim.results.shared.money import Units

# On the terminal. The page has them all.
_MOST_RESPONSES = 5

_RESPONSES = "IAE; overshoot; settling time"
_MOST_SWINGS = 3
_MOST_TROUBLES = 3
_FAILURES = {
    "diverged": "Runs that diverged",
    "tripped": "Runs that tripped",
    "failed": "Runs that failed",
    "destabilised": "Learned gains that destabilise",
}


def print_run(terminal: Terminal, record: RunRecord, assessment: Assessment) -> None:
    """Print the title, the advice, the scorecards, the rest of the verdict and the notes."""
    advice = assessment.advice
    headline, *price = advice.sentences
    troubles = [f"{quoted(name)} {advice.standings[name].text}." for name in advice.untold[:_MOST_TROUBLES]]
    terminal.say(record.provenance.title, "bold")
    terminal.say()
    terminal.say(headline, "bold")
    terminal.lines([*price, *troubles])
    terminal.say()
    repeated = repeats_scorecard(record)
    if repeated:
        _print_scorecard(terminal, record, repeated, corner="All runs (95 % interval)")
    _print_scorecard(terminal, record, scorecard(record, assessment), corner="First run" if repeated else "")
    _print_scorecard(terminal, record, engineers_scorecard(record, assessment), corner="For the engineer")
    answers = response_rows(record, assessment)
    if len(answers) > _MOST_RESPONSES:
        answers = response_rows(record, assessment, kinds=["set point"])[:_MOST_RESPONSES]
    if answers:
        _print_scorecard(terminal, record, answers, corner=_RESPONSES)
    terminal.lines(assessment.verdict[len(advice.sentences) :])
    terminal.notes(notes_of(record))


def _print_scorecard(terminal: Terminal, record: RunRecord, rows: list[TableRow], corner: str) -> None:
    terminal.grid(corner, record, rows)
    terminal.say()


def brief_scorecard(record: RunRecord, assessment: Assessment) -> tuple[list[str], list[TableRow]]:
    """For the first screen: the headings after the first, and a row for each controller."""
    advice = assessment.advice
    metrics = [assessment.metrics[name] for name in record]
    money = list(_money_rows(record, metrics))[:2]
    columns = [
        TableRow("Outcome", [Cell(*advice.standings[name]) for name in record]),
        *list(_swing_rows(record, advice))[: 1 if money else 3],
        *money,
    ]
    rows = [TableRow(name, [column.cells[index] for column in columns]) for index, name in enumerate(record)]
    return [column.label for column in columns], rows


def scorecard(record: RunRecord, assessment: Assessment) -> list[TableRow]:
    """What an operator asks about: a row for each figure, with a cell for each controller."""
    runs = list(record.values())
    metrics = [assessment.metrics[name] for name in record]
    rows = [
        TableRow("Status", [_status(run, assessment.metrics[run.name]) for run in runs]),
        *_money_rows(record, metrics),
        *_swing_rows(record, assessment.advice),
        *_specification_rows(record, metrics),
        *_limit_rows(record, metrics),
        *_travel_rows(record.signals.inputs, metrics),
        *_protection_rows(runs),
    ]
    if any(run.realtime for run in runs):
        rows.append(_number_row("Missed deadlines", [run.realtime.missed if run.realtime else None for run in runs]))
    return rows


def engineers_scorecard(record: RunRecord, assessment: Assessment) -> list[TableRow]:
    """The figures that have no unit of the plant's, with the means that each kind of protection adds."""
    runs = list(record.values())
    columns = dict.fromkeys(column for run in runs if run.protection for column in run.protection.columns)
    relative = _number_row("Cost relative to the lowest", [assessment.relative_cost[name] for name in record], digits=3)
    return [
        _number_row("Cost", [run.cost for run in runs]),
        *([relative] if record.is_fair else []),
        *(
            _number_row(column.mean_label, [run.protection_means.get(column.name) for run in runs])
            for column in columns
            if column.mean_label
        ),
        _number_row("Peak state norm", [run.peak_state_norm for run in runs]),
    ]


def _swing_rows(record: RunRecord, advice: Advice) -> Iterator[TableRow]:
    by_tag = record.signals.by_tag
    for tag in advice.tags[:_MOST_SWINGS]:
        label = with_unit(f"Swing of {name_among(record.signals, tag)}", by_tag[tag].unit)
        yield _number_row(label, [advice.swings[tag].get(name) for name in record], digits=3)


def _time_row(label: str, record: RunRecord, times: Iterable[float | None]) -> TableRow:
    return TableRow(label, [Cell("–" if time is None else record.sampling.span(time)) for time in times])


def _number_row(label: str, values: Iterable[float | None], digits: int = 4) -> TableRow:
    return TableRow(label, [Cell(amount(value, digits=digits)) for value in values])


def _status(run: Trajectory, metrics: Metrics) -> Cell:
    if run.ending:
        return Cell(f"{run.status} at {run.sampling.moment(run.ending.time)}", "trip")
    tripped_at = trip_time(run, metrics)
    if tripped_at is not None:
        return Cell(f"trip limit at {run.sampling.moment(tripped_at)}", "trip")
    return Cell("ok, but unstable", "alarm") if run.design.unstable else Cell("ok")


def _money_rows(record: RunRecord, metrics: Sequence[Metrics]) -> Iterator[TableRow]:
    units = Units.of(record.signals)
    counted = _of_whole_runs(record, metrics)
    costs = [each.running_cost if each else None for each in counted]
    made = [each.production if each else None for each in counted]
    if record.signals.in_role("running cost"):
        yield _number_row(with_unit("Running cost", units.cost), costs)
    if record.signals.in_role("production"):
        yield _number_row(with_unit("Production", units.production), made)
    if units.of_unit_cost:
        unit_costs = [
            cost / amount if cost is not None and amount else None for cost, amount in zip(costs, made, strict=True)
        ]
        yield _number_row(with_unit("Cost of a unit made", units.of_unit_cost), unit_costs)


def _of_whole_runs(record: RunRecord, metrics: Sequence[Metrics]) -> list[Metrics | None]:
    """What a linear plant does after its trip limit is no figure to compare."""
    runs = zip(record.values(), metrics, strict=True)
    return [each if record.live or trip_time(run, each) is None else None for run, each in runs]


def _specification_rows(record: RunRecord, metrics: Sequence[Metrics]) -> Iterator[TableRow]:
    counted = _of_whole_runs(record, metrics)
    for signal in record.signals.all:
        if signal.has_tolerance:
            variabilities = [each.variability.get(signal.tag) if each else None for each in counted]
            yield _number_row(f"Variability of {labelled(signal)}", variabilities, digits=3)
            times = [each.time_off_spec.get(signal.tag) if each else None for each in counted]
            if any(times):
                yield _time_row(f"Time with {mention(signal)} off specification", record, times)


def response_rows(
    record: RunRecord, assessment: Assessment, kinds: Sequence[str] = ("set point", "load")
) -> list[TableRow]:
    """For each event of these `kinds` and each tag that answers it: the IAE, overshoot and settling time."""
    answers = {
        name: {(each.time, each.event, each.tag): each for each in assessment.responses[name] if each.kind in kinds}
        for name in record
    }
    rows = []
    for key, response in {key: each for own in answers.values() for key, each in own.items()}.items():
        what = "set point" if response.kind == "set point" else f"after {response.event}"
        label = f"{mention(record.signals.by_tag[response.tag])} {what} at {record.sampling.moment(response.time)}"
        rows.append(TableRow(label, [_response_cell(answers[name].get(key), record) for name in record]))
    return rows


def _response_cell(response: Response | None, record: RunRecord) -> Cell:
    if response is None:
        return Cell("–")
    settling = "unsettled" if response.settling_time is None else record.sampling.span(response.settling_time)
    return Cell(f"{amount(response.iae, digits=3)}; {percent(response.overshoot)}; {settling}")


def _limit_rows(record: RunRecord, metrics: Sequence[Metrics]) -> Iterator[TableRow]:
    """The peak on each side of a tag that has a limit there, and the time in alarm."""
    for signal in record.signals.limited:
        for side in sorted({limit.side for limit in signal.limits}):
            extreme = "Highest" if side == "high" else "Lowest"
            yield TableRow(f"{extreme} {labelled(signal)}", [_peak(each, signal, side) for each in metrics])
    if record.signals.limited:
        yield _time_row("Time in alarm", record, [each.time_in_alarm for each in metrics])


def _peak(metrics: Metrics, signal: Signal, side: str) -> Cell:
    tag = signal.tag
    text = figure(signal, metrics.peaks.get(tag, {}).get(side))
    crossed = {crossing.kind for crossing in metrics.crossings if crossing.tag == tag and crossing.side == side}
    for level in ("trip", "alarm"):
        if level in crossed:
            return Cell(f"{text} {level}", level)
    return Cell(text)


def _travel_rows(inputs: Sequence[Signal], metrics: Sequence[Metrics]) -> Iterator[TableRow]:
    """A row for each unit, since travel adds up only over inputs with the same one."""
    for unit in dict.fromkeys(signal.unit for signal in inputs):
        tags = [signal.tag for signal in inputs if signal.unit == unit]
        totals = [sum(each.valve_travel[tag] for tag in tags) for each in metrics]
        yield _number_row(with_unit("Valve travel", unit), totals)


def _protection_rows(runs: Sequence[Trajectory]) -> Iterator[TableRow]:
    if any(run.protection for run in runs):
        yield TableRow("Time in fallback", [Cell(percent(run.fallback_fraction)) for run in runs])
        yield _number_row("Switches", [run.switches for run in runs])


def notes_of(record: RunRecord) -> list[str]:
    """The notes on the scenario and on each controller, each once."""
    notes = list(record.provenance.notes)
    for run in record.values():
        notes += run.design.notes
    return list(dict.fromkeys(notes))


def repeats_scorecard(record: RunRecord) -> list[TableRow]:
    """Means and shares over the repeats, with 95 % intervals, the gravest first. Empty for a single run."""
    repeats = [run.repeats for run in record.values()]
    first = next((each for each in repeats if each), None)
    if first is None:
        return []
    return [
        *_failure_rows(repeats),
        *_crossing_rows(record, repeats, sorted(first.crossed, key=lambda limit: limit_named(limit)[2] != "trip")),
        *_earning_rows(repeats, Units.of(record.signals)),
        *_cost_rows(repeats),
        *_mean_rows(repeats, record.sampling.span),
    ]


def _earning_rows(repeats: Sequence[Repeats | None], units: Units) -> Iterator[TableRow]:
    for key, label, unit in (
        ("running_cost", "Mean running cost", units.cost),
        ("production", "Mean production", units.production),
    ):
        means = [each.means.get(key) if each else None for each in repeats]
        if any(means):
            yield _estimate_row(with_unit(label, unit), means, amount)


def _cost_rows(repeats: Sequence[Repeats | None]) -> Iterator[TableRow]:
    costs = [each.means.get("cost") if each else None for each in repeats]
    if any(costs):
        yield _estimate_row("Mean cost of finished runs", costs, amount)
    yield _number_row("Median cost", [each.median_cost if each else None for each in repeats])


def _failure_rows(repeats: Sequence[Repeats | None]) -> Iterator[TableRow]:
    for status, label in _FAILURES.items():
        shares = [each.status.get(status) if each else None for each in repeats]
        if _any_above_zero(shares):
            yield _estimate_row(label, shares, percent, level="trip")


def _crossing_rows(record: RunRecord, repeats: Sequence[Repeats | None], limits: Iterable[str]) -> Iterator[TableRow]:
    """A row even for a limit that was never crossed."""
    for limit in limits:
        shares = [each.crossed.get(limit) if each else None for each in repeats]
        tag, side, kind = limit_named(limit)
        label = f"Runs past the {side} {kind} of {mention(record.signals.by_tag[tag])}"
        yield _estimate_row(label, shares, percent, level=kind)


def _mean_rows(repeats: Sequence[Repeats | None], span: Callable[[float], str]) -> Iterator[TableRow]:
    figures: list[tuple[str, str, Callable[[float], str]]] = [
        ("time_in_alarm", "Mean time in alarm", lambda time: span(max(time, 0))),
        ("fallback_fraction", "Mean time in fallback", percent),
        ("switches", "Mean switches", amount),
    ]
    for key, label, show in figures:
        means = [each.means.get(key) if each else None for each in repeats]
        if _any_above_zero(means):
            yield _estimate_row(label, means, show)


def _any_above_zero(estimates: Iterable[Estimate | None]) -> bool:
    return any(estimate and estimate.mean for estimate in estimates)


def _estimate_row(
    label: str, estimates: Iterable[Estimate | None], show: Callable[[float], str], level: str = ""
) -> TableRow:
    """Each estimate with its interval. Those above zero get the `level` of alarm."""
    cells = []
    for estimate in estimates:
        if estimate is None:
            cells.append(Cell("–"))
        else:
            text = f"{show(estimate.mean)} ({show(estimate.low)} to {show(estimate.high)})"
            cells.append(Cell(text, level if estimate.mean else ""))
    return TableRow(label, cells)
