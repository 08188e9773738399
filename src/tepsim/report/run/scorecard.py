"""The table of a run, as text, for both the page and the terminal."""

from collections.abc import Callable
from typing import NamedTuple

from tepsim.core.phrases import number, percent
from tepsim.plant.signals import Signal
from tepsim.results.run import Estimate, RunRecord, Trajectory
from tepsim.results.verdict import Assessment


class Cell(NamedTuple):
    """`level` is "alarm" or "trip" for an abnormal value, which its text then says too."""

    text: str
    level: str = ""


class Row(NamedTuple):
    label: str
    cells: list[Cell]


def scorecard(record: RunRecord, assessment: Assessment) -> list[Row]:
    """A row for each figure, with a cell for each controller."""
    metrics, unit = assessment.metrics, record.sampling.unit

    def row(label: str, cell: Callable[[Trajectory], str | Cell]) -> Row:
        return Row(label, [Cell(value) if isinstance(value, str) else value for value in map(cell, record.values())])

    def peak_row(signal: Signal, side: str) -> Row:
        def cell(run: Trajectory) -> Cell:
            kinds = {on.kind for on in metrics[run.name].crossings if (on.tag, on.side) == (signal.tag, side)}
            level = max(kinds, default="")
            return Cell(f"{number(metrics[run.name].peaks.get(signal.tag, {}).get(side), 5)} {level}".rstrip(), level)

        return row(_with_unit(f"{'Highest' if side == 'high' else 'Lowest'} {signal.tag}", signal.unit), cell)

    rows = [
        row("Status", _status),
        row("Cost", lambda run: number(run.cost)),
        row("Cost relative to the best", lambda run: number(assessment.relative_cost[run.name], 3)),
    ]
    for signal in record.signals.limited:
        rows += [peak_row(signal, side) for side in sorted({limit.side for limit in signal.limits})]
    if record.signals.limited:
        rows.append(row(f"Time in alarm ({unit})", lambda run: number(metrics[run.name].time_in_alarm)))
    # Travel adds up only over inputs with the same unit.
    for input_unit in dict.fromkeys(signal.unit for signal in record.signals.inputs):
        tags = [signal.tag for signal in record.signals.inputs if signal.unit == input_unit]
        travel = [Cell(number(sum(metrics[name].valve_travel[tag] for tag in tags))) for name in record]
        rows.append(Row(_with_unit("Valve travel", input_unit), travel))
    if any(run.protection for run in record.values()):
        rows.append(row("Time in fallback", lambda run: percent(run.fallback_fraction)))
        rows.append(row("Switches", lambda run: number(run.switches)))
    logs = [run.protection for run in record.values() if run.protection]
    for column in dict.fromkeys(column for log in logs for column in log.columns if column.mean_label):
        means = [Cell(number(run.protection_means.get(column.name))) for run in record.values()]
        rows.append(Row(column.mean_label, means))
    if any(run.realtime for run in record.values()):
        rows.append(row("Missed deadlines", lambda run: number(run.realtime.missed if run.realtime else None)))
    return [*rows, row("Peak state norm", lambda run: number(run.peak_state_norm))]


def _status(run: Trajectory) -> Cell:
    if not run.ending:
        return Cell("ok, but unstable", "alarm") if run.design.unstable else Cell("ok")
    return Cell(f"{run.status} at {run.sampling.format(run.ending.time)}", "trip")


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def notes_of(record: RunRecord) -> list[str]:
    return list(
        dict.fromkeys([*record.provenance.notes, *(note for run in record.values() for note in run.design.notes)])
    )


def repeats_scorecard(record: RunRecord) -> list[Row]:
    """Means and shares over the repeats, with 95 % intervals. Empty for a single run."""
    repeats = [run.repeats for run in record.values()]

    def row(label: str, group: str, key: str, style: Callable[[float], str], level: str = "") -> list[Row]:
        found: list[Estimate | None] = [getattr(each, group).get(key) if each else None for each in repeats]
        cells = [
            Cell(f"{style(one.mean)} ({style(one.low)} to {style(one.high)})", level if one.mean else "")
            if one
            else Cell("–")
            for one in found
        ]
        return (
            [Row(label, cells)]
            if any(one and (one.mean or group == "crossed" or key == "cost") for one in found)
            else []
        )

    first = next(filter(None, repeats), None)
    if first is None:
        return []
    rows = row("Mean cost of finished runs", "means", "cost", number)
    rows.append(Row("Median cost", [Cell(number(each.median_cost if each else None)) for each in repeats]))
    for status in ("diverged", "tripped", "failed"):
        rows += row(f"Runs that {status}", "status", status, percent, "trip")
    rows += row("Learned gains that destabilise", "status", "destabilised", percent, "trip")
    for limit in first.crossed:
        rows += row(f"Runs past {limit}", "crossed", limit, percent, limit.split()[-1])
    rows += row(f"Mean time in alarm ({record.sampling.unit})", "means", "time_in_alarm", number)
    rows += row("Mean time in fallback", "means", "fallback_fraction", percent)
    return rows + row("Mean switches", "means", "switches", number)
