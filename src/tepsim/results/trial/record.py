"""The result of a trial: what happened in each case, the decision, and the worst runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from tepsim.core.errors import counted
from tepsim.plant.signals import LimitKind, Side, Signals
from tepsim.plant.wording import mention
from tepsim.results.run.record import RunRecord
from tepsim.results.shared.provenance import Provenance

Decision = Literal["go", "no-go", "undecided"]
#: What a case can say against the controller. "worse" is about the scenario's cost, and "dearer" about money.
_Loss = Literal[
    "added trip",
    "unstable",
    "earlier trip",
    "failed",
    "added alarm",
    "longer in alarm",
    "off specification",
    "set point ignored",
    "makes less",
    "dearer",
    "worse",
]
#: Each makes a no-go. The gravest comes first.
NO_GO_OUTCOMES: tuple[_Loss, ...] = get_args(_Loss)
#: "open" needs more seeds. In a "trade-off" a gain makes up for a loss of a lower rank.
Outcome = Literal[_Loss, "baseline failed", "open", "not compared", "fallback only", "trade-off", "clear"]
#: Why a trial is not a go.
Ground = Literal["model in doubt", "baseline failed", "nothing compared", "cases", "kept out", "risk", "gain"]
#: The name of the figure with the running cost, scaled to the baseline's production.
AT_SAME_PRODUCTION = "running_cost_at_same_production"
#: Starts the name of each column of trial.csv with the swing of a tag.
VARIABILITY = "variability of "
#: Start the names of those with the share of a run for which a tag is in alarm, or off specification.
IN_ALARM = "time in alarm of "
OFF_SPEC = "time off specification of "


@dataclass(frozen=True)
class Approach:
    """The nearest that any run of a case came to one limit, in engineering units.

    `share` is how much of the way from the operating point to the limit that is. It is above 1 past the limit.
    """

    tag: str
    kind: LimitKind
    side: Side
    limit: float
    unit: str
    closest: float | None
    baseline_closest: float | None
    share: float | None


@dataclass(frozen=True)
class Figure:
    """A mean over the compared runs, in `unit`. With 95 % confidence, `value` − `baseline` is from `low` to `high`."""

    unit: str
    value: float
    baseline: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class CaseResult:
    """One case. A run is a pair: the controller and the baseline under the same noise.

    The costs are means over the `compared` runs, which both finished without a trip. The ratio's interval has
    95 % confidence, and an end that is None is open. `fallback_causes` parts `fallback_fraction` by rule and tag.
    `noisy` is false if the seed made no difference. An open case is usually settled by `seeds_needed` in all.
    Trips and alarms count runs. A result of a release that did not count alarms has None for those.
    """

    outcome: Outcome
    runs: int
    trips: int
    baseline_trips: int
    added_trips: int
    prevented_trips: int
    failures: int
    baseline_failures: int
    fault: str | None
    compared: int
    cost: float | None
    baseline_cost: float | None
    cost_ratio: float | None
    cost_ratio_low: float | None
    cost_ratio_high: float | None
    fallback_fraction: float | None
    fallback_causes: Mapping[str, float]
    closest: tuple[Approach, ...]
    noisy: bool
    seeds_needed: int | None
    #: The running cost, production and variability, where the plant has them, by their columns in trial.csv.
    figures: Mapping[str, Figure] = field(default_factory=dict)
    #: Its name for people, if that is another.
    title: str = ""
    #: Whether its plant is one from within `plant.uncertainty`.
    wrong_model: bool = False
    #: Whether the controller's loop is known to grow there.
    unstable: bool = False
    alarms: int | None = None
    baseline_alarms: int | None = None
    added_alarms: int | None = None
    prevented_alarms: int | None = None
    #: In how many runs each alarm was added, by its `limit_key`, the commonest first.
    added_by_alarm: Mapping[str, int] = field(default_factory=dict)
    #: The mean times of the trips in the runs in which both tripped.
    trip_time: float | None = None
    baseline_trip_time: float | None = None
    #: As `fallback_fraction`, but only from when the plant first leaves its rest.
    kept_out: float | None = None
    #: The concerns in which it is clearly better, clearly beyond its margin, and not settled.
    gained: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    unsure: tuple[str, ...] = ()

    @property
    def nearest(self) -> Approach | None:
        """The limit that the controller came nearest to, trip limits first."""
        known = [each for each in self.closest if each.share is not None]
        return max(known, key=lambda each: (each.kind == "trip", each.share), default=None)


@dataclass(frozen=True, eq=False)
class ShownRun:
    """A run that is kept in the subfolder `path`. In the trial's folder, `tepsim` with `arguments` repeats it."""

    case: str
    seed: int
    why: str
    path: str
    arguments: tuple[str, ...]
    record: RunRecord


@dataclass(frozen=True, eq=False)
class Search:
    """The worst primary that `runs` of a `budget` found in the `cases`, as the table of a controller file.

    `cost_ratio` is against the baseline, and None if it `tripped` the plant.
    """

    tripped: bool
    cost_ratio: float | None
    runs: int
    budget: int
    cases: tuple[str, ...]
    controller: Mapping[str, Any]
    run: ShownRun


@dataclass(frozen=True)
class ModelRange:
    """How wrong the model may be. Each range is in words, and `scale` is a power of the stated factors.

    The controller passes on the plants tried within `holds`, if anywhere, and not on a plant with `fails_on` within
    `fails`, if there is one. `searched` counts the runs of a search for the worst plant, which is `worst_plant`.
    """

    stated: str
    scale: float = 0.0
    holds: str | None = None
    fails: str | None = None
    fails_on: str | None = None
    #: Whether, within `holds`, there are plants on which both controllers fail.
    has_gaps: bool = False
    searched: int = 0
    worst_plant: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class TrialRecord:
    """`controller` against `baseline` in each of the `cases`. `runs` has the columns of trial.csv.

    `more_seeds` usually settle an undecided trial; it is None if no number within the limits would. With 95 %
    confidence, a run adds a trip with a chance below `added_trip_bound`; that rests on `independent_runs`.
    """

    provenance: Provenance
    controller: str
    baseline: str
    engine: str
    seeds: int
    margin: float
    risk: float | None
    decision: Decision
    more_seeds: int | None
    independent_runs: int
    added_trip_bound: float | None
    cases: Mapping[str, CaseResult]
    runs: Mapping[str, Sequence[Any]]
    worst: tuple[ShownRun, ...]
    search: Search | None = None
    #: The log that it replayed, if any.
    log: str | None = None
    #: Why it is not a go, the gravest first.
    grounds: tuple[Ground, ...] = ()
    #: The other keys of [trial] that decide.
    trip_margin: float | None = None
    alarm_margin: float | None = None
    money_margin: float | None = None
    gain: float | None = None
    #: As a case's `figures`, over all those with the right model. "cost" is a multiple of the baseline's.
    worth: Mapping[str, Figure] = field(default_factory=dict)
    #: None if the plant states no uncertainty. `other_plants` then names the cases that change it.
    model_range: ModelRange | None = None
    other_plants: tuple[str, ...] = ()
    #: Sentences on why the model cannot carry a go.
    model_doubts: tuple[str, ...] = ()
    #: Whether a search that was asked for could not be made. A note says why.
    unsearched: bool = False
    #: Of a result that a release judged by other rules: the verdict that it gave.
    earlier_verdict: tuple[str, ...] | None = None

    @property
    def added_trips(self) -> int:
        """In how many runs the controller tripped the plant and the baseline did not."""
        return sum(case.added_trips for case in self.cases.values())

    @property
    def added_alarms(self) -> int | None:
        """In how many runs the controller raised an alarm that the baseline did not. None if that was not counted."""
        return None if self.earlier_verdict else sum(case.added_alarms or 0 for case in self.cases.values())

    def in_plain_words(self, text: str) -> str:
        """`text` with its tag, which is all of it or its end, given as in "reactor pressure (xmeas7)"."""
        by_tag = signals_of(self).by_tag
        tag = max((tag for tag in by_tag if f" {text}".endswith(f" {tag}")), key=len, default=None)
        return text if tag is None else text.removesuffix(tag) + mention(by_tag[tag])

    @property
    def passed(self) -> bool:
        """Whether it is a go, and no search found a trip or could not be made."""
        return self.decision == "go" and not self.unsearched and not (self.search and self.search.tripped)

    def __repr__(self) -> str:
        return f"<Trial of {self.controller!r}: {self.decision} after {counted(len(self.cases), 'case')}>"


def is_not_compared(case: CaseResult) -> bool:
    """Whether it shows nothing of alarms, money or steadiness, though an earlier trip may count against it."""
    return case.outcome == "not compared" or case.runs == case.trips == case.baseline_trips


def signals_of(trial: TrialRecord) -> Signals:
    """Those of its plant."""
    return trial.worst[0].record.signals


def title_of(trial: TrialRecord, case: str) -> str:
    """The name of that case for people."""
    return trial.cases[case].title or case


def shown_runs(trial: TrialRecord) -> tuple[ShownRun, ...]:
    """The worst runs, and then the one that a search found."""
    return (*trial.worst, trial.search.run) if trial.search else trial.worst


def shares_saved(worth: Mapping[str, Figure]) -> dict[str, tuple[float, float]]:
    """The interval of the share saved, of the running cost at the same production and of the cost, where known."""
    return {
        name: (-figure.high / abs(figure.baseline), -figure.low / abs(figure.baseline))
        for name, figure in worth.items()
        if name in (AT_SAME_PRODUCTION, "cost")
        and figure.low is not None
        and figure.high is not None
        and figure.baseline
    }


def times_among(columns: Iterable[str]) -> list[str]:
    """Those that hold a time in alarm or off specification."""
    return [column for column in columns if column.startswith((IN_ALARM, OFF_SPEC))]


def varying_tag(column: str) -> str | None:
    """The tag whose variability this column of trial.csv holds, or None for any other column."""
    return column.removeprefix(VARIABILITY) if column.startswith(VARIABILITY) else None
