"""The controllers of a run, set against each other by the one order of judgement. Nothing after a trip counts."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

from tepsim.results.run.metrics import Metrics, targets, trip_time
from tepsim.results.run.record import RunRecord, Trajectory, limit_named
from tepsim.results.shared.money import Earnings, at_same_production, production_floor
from tepsim.results.shared.order import BRIEF, MONEY_MARGIN, WORTH_SAVING, Concern, Finding, Weighing, weigh

#: A smaller share of the cost is no reason to change controllers.
WORTH_A_CHANGE = 0.05
#: Starts the name of a column of the repeats, before the tag.
OFF_SPEC = "time_off_spec "


def judged_cells(run: Trajectory, metrics: Metrics) -> dict[str, float | None]:
    """What a repeat's row needs beyond its cost and alarms. A figure that the plant does not have is left out."""
    stopped_at = trip_time(run, metrics)
    if stopped_at is not None:
        return {"stopped_at": stopped_at}
    cells = {"running_cost": metrics.running_cost, "production": metrics.production}
    qualities = [tag for tag in metrics.time_off_spec if run.signals.by_tag[tag].is_a_quality]
    cells |= {OFF_SPEC + tag: metrics.time_off_spec[tag] for tag in qualities}
    return {name: value for name, value in cells.items() if value is not None}


class Tally(NamedTuple):
    """One controller over its `runs`, of which some `stopped` and, of those that count, some `alarmed`.

    `lasted` is the mean time until a stop, if that is known. The other figures are means over the runs that count.
    `first_only` says that the repeats were saved without money and specification, so those are the first run's.
    """

    runs: int
    stopped: int
    lasted: float | None
    alarmed: int = 0
    time_in_alarm: float = 0.0
    time_off_spec: Mapping[str, float] = {}
    earnings: Earnings | None = None
    cost: float | None = None
    first_only: bool = False


class Contest(NamedTuple):
    """`own` against `other`, over the runs in which neither stopped."""

    own: Tally
    other: Tally
    findings: Mapping[Concern, Finding]

    @property
    def weighing(self) -> Weighing:
        """On the whole."""
        return weigh(self.findings)

    @property
    def before_steadiness(self) -> Finding:
        """By the graver concerns alone."""
        return weigh({**self.findings, Concern.STEADINESS: Finding.SAME}).finding


class _Runs:
    """A controller's figures, with a row for each repeat, or one for a single run."""

    def __init__(self, run: Trajectory, metrics: Metrics) -> None:
        self.first = judged_cells(run, metrics)
        self.columns: Mapping[str, Sequence[Any]]
        if run.repeats:
            self.columns = run.repeats.rows
            self.count = run.repeats.count
            self.stopped = _rows_past(run, "trip") | {
                row for row, status in enumerate(self.columns["status"]) if status != "ok"
            }
            self.alarmed = _rows_past(run, "alarm")
        else:
            cells = self.first | {"cost": run.cost, "time_in_alarm": metrics.time_in_alarm}
            self.columns = {name: [value] for name, value in cells.items()}
            self.count = 1
            self.stopped = {0} if "stopped_at" in cells else set()
            self.alarmed = {0} if metrics.crossings else set()

    def mean(self, name: str, rows: Collection[int]) -> float | None:
        column = self.columns.get(name)
        values = [self.first.get(name)] if column is None else [column[row] for row in rows]
        known = [value for value in values if value is not None]
        return fmean(known) if known else None

    def tally(self, rows: Collection[int]) -> Tally:
        lasted = self.mean("stopped_at", self.stopped) if "stopped_at" in self.columns else None
        stops = Tally(self.count, len(self.stopped), lasted)
        if not rows:
            return stops
        names = [name for name in {**self.columns, **self.first} if name.startswith(OFF_SPEC)]
        running_cost = self.mean("running_cost", rows)
        return stops._replace(
            alarmed=len(self.alarmed.intersection(rows)),
            time_in_alarm=self.mean("time_in_alarm", rows) or 0.0,
            time_off_spec={name.removeprefix(OFF_SPEC): self.mean(name, rows) or 0.0 for name in names},
            earnings=None if running_cost is None else Earnings(running_cost, self.mean("production", rows)),
            cost=self.mean("cost", rows),
            first_only=not self.first.keys() <= self.columns.keys(),
        )


def _rows_past(run: Trajectory, kind: str) -> set[int]:
    assert run.repeats is not None
    columns = [run.repeats.rows[f"crossed {key}"] for key in run.repeats.crossed if limit_named(key)[2] == kind]
    return {row for column in columns for row, crossed in enumerate(column) if crossed}


@dataclass(frozen=True)
class Placing:
    """`ranked` has the best first. `choice` is the one to use, and `best` the same without a margin for steadiness."""

    ranked: tuple[str, ...]
    choice: str | None
    best: str | None


class Judge:
    """Compares the controllers of one record. `ignored` has the set points that each left."""

    def __init__(self, record: RunRecord, metrics: Mapping[str, Metrics], ignored: Mapping[str, list[str]]) -> None:
        self._record = record
        self._ignored = ignored
        self._runs = {name: _Runs(run, metrics[name]) for name, run in record.items()}
        self._brief = BRIEF * record.duration
        self._target = _production_target(record)

    def alone(self, name: str) -> Tally:
        """Over all its runs that did not stop."""
        runs = self._runs[name]
        return runs.tally(set(range(runs.count)) - runs.stopped)

    def contest(self, name: str, other_name: str) -> Contest:
        """The first against the second, which must have as many runs."""
        pair = name, other_name
        own, other = self._runs[name], self._runs[other_name]
        rows = set(range(own.count)) - own.stopped - other.stopped
        tallies = own.tally(rows), other.tally(rows)
        findings = {Concern.TRIPS: self._trips(pair, *tallies)}
        if rows:
            findings |= self._below_trips(pair, *tallies)
        return Contest(*tallies, findings)

    def beats(self, name: str, other: str) -> bool:
        """Whether the first is better on the whole."""
        return self.contest(name, other).weighing.finding == Finding.BETTER

    def place(self, names: Sequence[str], sound: Collection[str], today: str) -> Placing:
        """Of these `names`, one that is `sound` replaces `today` only if it is better, or today's cannot stay."""
        better = [name for name in sound if self.beats(name, today)]
        if not better and today not in sound:
            better = [name for name in sound if _is_lesser_evil(self.contest(name, today))]
        choice = self._ranked(better)[0] if better else today if today in sound else None
        equals = [name for name in names if name in sound and choice and self._differ_only_in_steadiness(name, choice)]
        return Placing(tuple(self._ranked(names)), choice, min(equals, key=self._cost, default=None))

    def _differ_only_in_steadiness(self, name: str, other: str) -> bool:
        both_ways = self.contest(name, other), self.contest(other, name)
        return all(contest.before_steadiness == Finding.SAME for contest in both_ways)

    def _ranked(self, names: Sequence[str]) -> list[str]:
        """Margins make "better" no strict order, so count who beats each. Then the steadiest, and a protected one."""

        def place(name: str) -> tuple[int, float, bool]:
            beaten_by = sum(self.contest(other, name).before_steadiness == Finding.BETTER for other in names)
            return beaten_by, self._cost(name), not self._record[name].protection

        return sorted(names, key=place)

    def _cost(self, name: str) -> float:
        cost = self.alone(name).cost
        return math.inf if cost is None else cost

    def _trips(self, pair: tuple[str, str], own: Tally, other: Tally) -> Finding:
        """By how often, and else by how soon. An unstable controller would trip in a longer run."""
        if own.stopped != other.stopped:
            return _lower(own.stopped, other.stopped)
        if own.lasted is not None and other.lasted is not None:
            return _lower(other.lasted, own.lasted, self._brief)
        return _lower(*(self._unstable(name) for name in pair))

    def _unstable(self, name: str) -> float:
        run = self._record[name]
        learned = run.repeats.status.get("destabilised") if run.repeats else None
        return learned.mean if learned else float(run.design.unstable)

    def _below_trips(self, pair: tuple[str, str], own: Tally, other: Tally) -> dict[Concern, Finding]:
        findings = {Concern.ALARMS: self._alarms(own, other)}
        by_tag = [
            _lower(time, other.time_off_spec.get(tag, time), self._brief) for tag, time in own.time_off_spec.items()
        ]
        by_tag.append(_lower(len(self._ignored[pair[0]]), len(self._ignored[pair[1]])))
        findings[Concern.SPECIFICATION] = Finding.WORSE if Finding.WORSE in by_tag else max(by_tag)
        if own.earnings and other.earnings:
            findings[Concern.MONEY] = _money(own.earnings, other.earnings)
            shortfalls = (
                self._falls_short(own.earnings, other.earnings),
                self._falls_short(other.earnings, own.earnings),
            )
            findings[Concern.PRODUCTION] = _lower(*shortfalls)
        if own.cost is not None and other.cost is not None:
            findings[Concern.STEADINESS] = _lower(own.cost, other.cost, WORTH_A_CHANGE * max(own.cost, other.cost))
        return findings

    def _alarms(self, own: Tally, other: Tally) -> Finding:
        """An added alarm counts however brief it is."""
        if own.alarmed != other.alarmed:
            return _lower(own.alarmed, other.alarmed)
        return _lower(own.time_in_alarm, other.time_in_alarm, self._brief)

    def _falls_short(self, own: Earnings, other: Earnings) -> bool:
        floor = production_floor(other.production, self._target)
        return floor is not None and own.production is not None and own.production < (1 - MONEY_MARGIN) * floor


def _lower(own: float, other: float, margin: float = 0.0) -> Finding:
    """For a figure of which less is better."""
    if abs(own - other) <= margin:
        return Finding.SAME
    return Finding.BETTER if own < other else Finding.WORSE


def _is_lesser_evil(contest: Contest) -> bool:
    """No alarm and more time off specification leave neither better. Then the shorter of those times decides."""
    own, other, _ = contest
    added = [time - other.time_off_spec.get(tag, time) for tag, time in own.time_off_spec.items()]
    return all(time < other.time_in_alarm for time in added)


def _money(own: Earnings, other: Earnings) -> Finding:
    cost = at_same_production(own.cost, own.production, other.production)
    share = WORTH_SAVING if cost < other.cost else MONEY_MARGIN
    return _lower(cost, other.cost, share * abs(other.cost))


def _production_target(record: RunRecord) -> float | None:
    """The mean of its set point, or else its operating point."""
    signal = record.signals.in_role("production")
    run = max(record.values(), key=lambda run: run.rows)
    aims = targets(run, signal.tag)[run.applied_rows] if signal else ()
    return fmean(aims) if len(aims) else None
