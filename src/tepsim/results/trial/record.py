"""The result of a trial: what happened in each case, the decision, and the worst runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from tepsim.core.errors import counted
from tepsim.plant.signals import LimitKind, Side
from tepsim.plant.wording import mention
from tepsim.results.run.record import RunRecord
from tepsim.results.shared.provenance import Provenance

Decision = Literal["go", "no-go", "undecided"]
#: What a case says. The first four make a no-go, and "open" needs more seeds.
Outcome = Literal["added trip", "failed", "worse", "set point ignored", "baseline failed", "open", "clear"]
#: Starts the name of each column of trial.csv with the swing of a tag that has a tolerance.
VARIABILITY = "variability of "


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

    The costs are means over the `compared` runs, which both finished. The intervals of all cases hold together with
    95 % confidence, and an end that is None is open. `fallback_causes` parts `fallback_fraction` by rule and tag.
    `noisy` is false if the seed made no difference. An open case would be settled by about `seeds_needed` in all.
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


@dataclass(frozen=True, eq=False, repr=False)
class TrialRecord:
    """`controller` against `baseline` in each of the `cases`. `runs` has the columns of trial.csv.

    `more_seeds` would settle an undecided trial; it is None if no number within the limits would. With 95 % confidence,
    a run adds a trip with a chance below `added_trip_bound`; that rests on `independent_runs` without one.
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

    @property
    def added_trips(self) -> int:
        """In how many runs the controller tripped the plant and the baseline did not."""
        return sum(case.added_trips for case in self.cases.values())

    def in_plain_words(self, text: str) -> str:
        """`text` with its tag, which is all of it or its end, given as in "reactor pressure (xmeas7)"."""
        by_tag = self.worst[0].record.signals.by_tag if self.worst else {}
        tag = max((tag for tag in by_tag if f" {text}".endswith(f" {tag}")), key=len, default=None)
        return text if tag is None else text.removesuffix(tag) + mention(by_tag[tag])

    @property
    def passed(self) -> bool:
        """Whether it is a go, and no search found a trip."""
        return self.decision == "go" and not (self.search and self.search.tripped)

    def __repr__(self) -> str:
        return f"<Trial of {self.controller!r}: {self.decision} after {counted(len(self.cases), 'case')}>"


def shown_runs(trial: TrialRecord) -> tuple[ShownRun, ...]:
    """The worst runs, and then the one that a search found."""
    return (*trial.worst, trial.search.run) if trial.search else trial.worst


def varying_tag(column: str) -> str | None:
    """The tag whose variability this column of trial.csv holds, or None for any other column."""
    return column.removeprefix(VARIABILITY) if column.startswith(VARIABILITY) else None
