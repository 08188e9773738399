"""What the runs of one case say of each concern."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.execution.storage import Row
from tepsim.results.shared.money import at_same_production, production_floor
from tepsim.results.shared.order import BRIEF, MONEY_MARGIN, WORTH_SAVING, Concern, Finding
from tepsim.results.trial.record import IN_ALARM, Outcome, times_among
from tepsim.scenario.validate.schemas import TrialTable
from tepsim.studies.trial.evidence import (
    COST_FLOOR,
    ROUNDING,
    Errors,
    Judgement,
    judge_events,
    judge_excess,
    judge_gain,
)
from tepsim.studies.trial.pairs import BASELINE, alarm_columns, has_added_alarm, has_prevented_alarm

#: The chance of a wrong go, and that of a wrong no-go.
ERROR = 0.05
# Of the second, steadiness gets half and all other checks this share. The sign tests take the rest.
_OTHERS_SHARE = 0.3
#: A trip that comes in less than the baseline's time over this is much earlier.
MUCH_EARLIER = 2


class Check(NamedTuple):
    """One test of a `concern`, and the case's `outcome` if it finds worse. More runs may undo one that is not firm."""

    concern: Concern
    outcome: Outcome
    judgement: Judgement
    is_firm: bool = True


@dataclass(frozen=True, eq=False)
class CaseRuns:
    """The rows of one case. `is_exact` says that one run is all that there is to know, as of a replayed log."""

    rows: Sequence[Row]
    is_exact: bool = False
    #: Whether the loop is known to grow, so that a longer run would trip.
    is_unstable: bool = False
    is_baseline_unstable: bool = False

    @cached_property
    def is_noisy(self) -> bool:
        """Whether the seed makes a difference. One run alone must be taken to."""
        first, *others = ({**row, "seed": None} for row in self.rows)
        return not self.is_exact and (not others or any(other != first for other in others))

    @cached_property
    def compared(self) -> list[Row]:
        """Those that both controllers finished without a trip."""
        return [row for row in self.rows if has_finished(row) and has_finished(row, BASELINE)]

    @cached_property
    def both_tripped(self) -> list[Row]:
        """Those in which both did."""
        return [row for row in self.rows if row["tripped"] and row[BASELINE + "tripped"]]

    @cached_property
    def prevented_trips(self) -> int:
        """In how many the baseline tripped, and the controller finished."""
        return sum(bool(row[BASELINE + "tripped"]) and has_finished(row) for row in self.rows)

    def count(self, column: str) -> int:
        """The sum of a column that not every row need have."""
        return sum(row.get(column) or 0 for row in self.rows)

    def has(self, column: str) -> bool:
        """Whether there are compared runs, with that column."""
        return bool(self.compared) and column in self.compared[0]

    def sample(self, values: Sequence[float]) -> Vector:
        """A value of each run, for a test. An exact one stands twice, which shows that it has no spread."""
        return np.repeat(np.array(values, float), 2 if self.is_exact else 1)

    def pair(self, column: str) -> tuple[Vector, Vector]:
        """The controller's and the baseline's, in the compared runs."""
        own, baseline = (self.sample([row[side + column] for row in self.compared]) for side in ("", BASELINE))
        return own, baseline

    def money(self) -> tuple[Vector, Vector]:
        """As `pair`: the running costs at the baseline's production."""
        own = [
            at_same_production(row["running_cost"], row.get("production"), row.get(BASELINE + "production"))
            for row in self.compared
        ]
        return self.sample(own), self.pair("running_cost")[1]


def has_finished(row: Row, side: str = "") -> bool:
    """Whether the controller, or the `BASELINE`, ran to the end without a trip."""
    return not row[side + "tripped"] and row[side + "cost"] is not None


def _same_error(looks: int) -> float:
    """The chance with which a check may wrongly pass, at each of so many `looks` at a case.

    A go needs every check of every case to pass, so they need not share it. Gains that make up for a loss have the
    other half of `ERROR`.
    """
    return ERROR / (2 * looks)


def checks_of(runs: CaseRuns, table: TrialTable, cases: int, looks: int) -> list[Check]:
    """For one of so many `cases`, which share the chance of a wrong no-go between them and between their `looks`."""
    first = runs.rows[0]
    money = first.keys() & {"production", "running_cost"}
    others = 2 + len(alarm_columns(first)) + len(times_among(first)) + len(money)
    same = _same_error(looks)
    errors = Errors(same, better=same / others, worse=_OTHERS_SHARE * ERROR / (cases * looks * others))
    return [
        *_trips(runs, table.trip_margin, errors),
        *_alarms(runs, table.alarm_margin, errors),
        *_times(runs, table.alarm_margin, errors),
        *_money(runs, table.money_margin, errors),
        *_steadiness(runs, table.margin, Errors(same, better=same, worse=same / cases)),
    ]


def _trips(runs: CaseRuns, margin: float, errors: Errors) -> Iterator[Check]:
    counts = _Counts(runs.count("added_trip"), runs.prevented_trips, runs.count(BASELINE + "tripped"))
    yield Check(Concern.TRIPS, "added trip", *_judge_counts(runs, counts, margin, errors))
    if runs.is_unstable and not runs.is_baseline_unstable:
        yield Check(Concern.TRIPS, "unstable", Judgement(Finding.WORSE))
    if runs.both_tripped:
        hastening = runs.sample([row["trip_hastened_by"] for row in runs.both_tripped])
        yield Check(Concern.TRIPS, "earlier trip", _judge_if_seen(np.log(hastening / MUCH_EARLIER), errors))


def _alarms(runs: CaseRuns, margin: float, errors: Errors) -> Iterator[Check]:
    """Each by itself, since one that is prevented is no excuse for another that is added."""
    for column in alarm_columns(runs.rows[0]):
        counts = _Counts(
            added=sum(has_added_alarm(row, column) for row in runs.rows),
            prevented=sum(has_prevented_alarm(row, column) for row in runs.rows),
            of_baseline=sum(row[BASELINE + column] is not None for row in runs.rows),
        )
        yield Check(Concern.ALARMS, "added alarm", *_judge_counts(runs, counts, margin, errors))


def _times(runs: CaseRuns, margin: float, errors: Errors) -> Iterator[Check]:
    for column in filter(runs.has, times_among(runs.rows[0])):
        own, baseline = runs.pair(column)
        judgement = _judge_if_seen(own - (1 + margin) * baseline - BRIEF, errors)
        judgement = _or_gain(judgement, baseline - own - BRIEF, errors)
        if column.startswith(IN_ALARM):
            yield Check(Concern.ALARMS, "longer in alarm", judgement)
        else:
            yield Check(Concern.SPECIFICATION, "off specification", judgement)


def _money(runs: CaseRuns, margin: float, errors: Errors) -> Iterator[Check]:
    if runs.has("production"):
        own, baseline = runs.pair("production")
        target = runs.compared[0]["production_target"]
        floors = [production_floor(each, target) for each in baseline]
        shortfall = [
            0 if floor is None else (1 - margin - ROUNDING) * floor - made
            for floor, made in zip(floors, own, strict=True)
        ]
        # Making more is a gain only up to the target.
        surplus = np.minimum(own, target) - baseline - MONEY_MARGIN * np.abs(baseline)
        judgement = judge_excess(np.array(shortfall, float), errors)
        yield Check(Concern.PRODUCTION, "makes less", _or_gain(judgement, surplus, errors))
    if runs.has("running_cost"):
        own, baseline = runs.money()
        judgement = judge_excess(own - baseline - (margin + ROUNDING) * np.abs(baseline), errors)
        saving = baseline - own - WORTH_SAVING * np.abs(baseline)
        yield Check(Concern.MONEY, "dearer", _or_gain(judgement, saving, errors))


def _steadiness(runs: CaseRuns, margin: float, errors: Errors) -> Iterator[Check]:
    if runs.compared and not is_at_rest(runs):
        own, baseline = runs.pair("cost")
        judgement = judge_excess(own - (1 + margin) * (1 + ROUNDING) * baseline, errors)
        yield Check(Concern.STEADINESS, "worse", _or_gain(judgement, (1 - ROUNDING) * baseline - own, errors))


def is_at_rest(runs: CaseRuns) -> bool:
    """Whether nothing that the cost weighs ever moved in the compared runs, of which there must be some."""
    return bool(np.max(runs.pair("cost")) < COST_FLOOR)


class _Counts(NamedTuple):
    """Of the runs with a trip, or with one alarm."""

    added: int
    prevented: int
    of_baseline: int


def _judge_counts(runs: CaseRuns, counts: _Counts, margin: float, errors: Errors) -> tuple[Judgement, bool]:
    """And whether that is firm. Only where the baseline has them too may an added one be chance."""
    if not runs.is_noisy:
        return Judgement(Finding.WORSE if counts.added else Finding.BETTER if counts.prevented else Finding.SAME), True
    judgement = judge_events(counts.added, counts.prevented, len(runs.rows), margin, errors)
    if counts.added and not counts.of_baseline:
        return Judgement(Finding.WORSE), judgement.finding == Finding.WORSE
    return judgement, True


def _judge_if_seen(excess: Vector, errors: Errors) -> Judgement:
    """As with a trip that no run added, nothing need be ruled out while the runs show no excess."""
    return judge_excess(excess, errors) if excess.mean() > 0 else Judgement(Finding.SAME)


def _or_gain(judgement: Judgement, gain: Vector, errors: Errors) -> Judgement:
    return judge_gain(gain, errors) if judgement.finding == Finding.SAME and len(gain) > 1 else judgement
