"""The result of a run: one trajectory for each compared controller."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np

from tepsim.core.arrays import Flags, Matrix, Vector
from tepsim.core.errors import suggestion
from tepsim.core.times import Sampling
from tepsim.cosim.pacing import Deadlines
from tepsim.cosim.recording import Ending, Status
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.replay import Replay
from tepsim.plant.signals import Limit, LimitKind, Side, Signals, tags_of
from tepsim.protection.log import ProtectionLog
from tepsim.results.shared.provenance import Provenance

#: The name of the second trajectory of a session that only watched: the inputs that the plant really had.
AS_APPLIED = "as-applied"


@dataclass(frozen=True)
class Live:
    """`controller` watched the server at `endpoint` from the time `started`, or with `wrote` controlled it.

    `incidents` has the first and last row and the text of each stretch with trouble. `missed_limits` is
    whether a tag with a limit went unread in any sample.
    """

    controller: str
    endpoint: str
    started: str
    wrote: bool
    incidents: tuple[tuple[int, int, str], ...] = ()
    missed_limits: bool = False


@dataclass(frozen=True)
class Replayed:
    """The file `log`.

    Its stretches begin at the rows `starts`, and `bridged` has the first and last row of each fill.
    """

    log: str
    starts: tuple[int, ...]
    bridged: tuple[tuple[int, int], ...]
    unlogged: tuple[str, ...]

    @classmethod
    def of(cls, replay: Replay) -> Self:
        """From the replay itself."""
        edges = np.flatnonzero(np.diff(replay.bridged, prepend=False, append=False)).reshape(-1, 2)
        return cls(
            replay.name, replay.starts, tuple((first, end - 1) for first, end in edges.tolist()), replay.unlogged
        )


@dataclass(frozen=True)
class Comparison:
    """Saved runs set side by side. `sentences` say how they differ. They are ranked only if that `is_fair`.

    `swapped` names the controllers that took each other's place, the first run's first. `aliases` gives the name
    under which a run's controller is listed, by "folder: controller".
    """

    is_fair: bool
    sentences: tuple[str, ...]
    swapped: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)


class Swap(NamedTuple):
    """At `step`, a schedule hands over to the controller `to`."""

    step: int
    to: str


@dataclass(frozen=True)
class ControllerDesign:
    """What is known of a controller without simulating it.

    `unstable` says that it leaves a destabilising linear gain in charge with no protection to catch it.
    `primary` and `fallback` name the parts of a protection. `timed` says that it has a period, delay or loss.
    """

    kind: str
    description: str = ""
    spectral_radius: float | None = None
    exact_cost: float | None = None
    unstable: bool = False
    primary: str | None = None
    fallback: str | None = None
    swaps: tuple[Swap, ...] = ()
    notes: tuple[str, ...] = ()
    timed: bool = False


@dataclass(frozen=True)
class Estimate:
    """A mean or share over repeats, with its standard error and 95 % interval."""

    mean: float
    se: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Repeats:
    """A controller over `count` noise realisations. `rows` has a column for each figure, a row for each repeat.

    The mean and median cost are over the runs that finished. `status` and `crossed` are shares of all runs.
    """

    count: int
    means: Mapping[str, Estimate]
    median_cost: float | None
    status: Mapping[str, Estimate]
    crossed: Mapping[str, Estimate]
    rows: Mapping[str, Sequence[Any]]


def limit_key(tag: str, limit: Limit) -> str:
    """The name of a tag's limit in `Repeats.crossed` and in the stored files, such as "pressure high alarm"."""
    return f"{tag} {limit.side} {limit.kind}"


def limit_named(key: str) -> tuple[str, Side, LimitKind]:
    """The tag, side and kind that `limit_key` joined."""
    tag, side, kind = key.rsplit(" ", 2)
    return tag, cast(Side, side), cast(LimitKind, kind)


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """One controller's run, with a row for each sample.

    `inputs` and `outputs` are in engineering units, and `states` are deviations from the operating point.
    `trajectory["pressure"]` gives any one tag in engineering units. A whole run of N steps has rows 0 to N;
    the input of row N is never applied, so means and counts leave that row out.
    """

    name: str
    design: ControllerDesign
    signals: Signals
    sampling: Sampling
    states: Matrix
    inputs: Matrix
    outputs: Matrix
    stage_cost: Vector
    switch: ProtectionLog | None
    ending: Ending | None
    disturbances: tuple[Disturbance, ...]
    repeats: Repeats | None = None
    certificate: Mapping[str, Any] | None = None
    realtime: Deadlines | None = None

    def __post_init__(self) -> None:
        # Figures such as `cost` are computed once, so the rows must not change under them.
        for rows in (self.states, self.inputs, self.outputs, self.stage_cost):
            rows.flags.writeable = False

    def __getitem__(self, tag: str) -> Vector:
        for signals, rows in ((self.signals.outputs, self.outputs), (self.signals.inputs, self.inputs)):
            tags = tags_of(signals)
            if tag in tags:
                return rows[:, tags.index(tag)]
        for index, signal in enumerate(self.signals.states):
            if signal.tag == tag:
                return self.states[:, index] + signal.operating_point
        raise KeyError(f"no tag {tag!r}. {suggestion(str(tag), tags_of(self.signals.all))}")

    def __repr__(self) -> str:
        return f"<Trajectory {self.name!r}: {self.status}, {self.rows} rows, cost {self.cost}>"

    @property
    def protection(self) -> ProtectionLog | None:
        """What its protection decided at each row, whatever the kind. `switch` is the same, by its released name."""
        return self.switch

    @property
    def protection_means(self) -> dict[str, float | None]:
        """The figures that its kind of protection adds to the summary: means over the rows that have a value."""
        if not self.protection:
            return {}
        evidence = self.protection.evidence[self.applied_rows]
        means: dict[str, float | None] = {}
        for column in self.protection.columns:
            if column.mean_label:
                values = evidence[column.name]
                known = values[np.isfinite(values)]
                means[column.name] = float(known.mean()) if known.size else None
        return means

    @property
    def rows(self) -> int:
        """How many samples were recorded: N + 1 in a whole run, and 0 if it failed at once."""
        return len(self.states)

    @property
    def applied_rows(self) -> slice:
        """The rows whose input reached the plant: all but the last of a whole run."""
        return slice(self.rows if self.ending else self.rows - 1)

    @cached_property
    def time(self) -> Vector:
        """The time of each row, in the plant's time unit."""
        return self.sampling.times(self.rows)

    @property
    def status(self) -> Status:
        """How the run ended: "ok" if it was whole, or else "diverged", "tripped" or "failed"."""
        return self.ending.status if self.ending else "ok"

    @cached_property
    def cost(self) -> float | None:
        """The mean stage cost, or None if the run ended early."""
        if self.ending:
            return None
        cost = float(self.stage_cost[self.applied_rows].mean())
        return cost if math.isfinite(cost) else None

    @cached_property
    def state_norm(self) -> Vector:
        """The Euclidean distance of each row's state from the operating point."""
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", self.states, self.states)))

    @property
    def peak_state_norm(self) -> float | None:
        """The largest `state_norm`, or None if there are no rows."""
        return float(self.state_norm.max()) if self.rows else None

    @property
    def fallback(self) -> Flags | None:
        """For a protection: whether the fallback gave each row's input."""
        return self.protection.fallback if self.protection else None

    @property
    def fallback_fraction(self) -> float | None:
        """For a protection: the share of the applied rows, from 0 to 1, in which the fallback was in charge."""
        if not self.protection:
            return None
        flags = self.protection.fallback[self.applied_rows]
        return float(flags.mean()) if flags.size else None

    @property
    def first_fault(self) -> str | None:
        """Why the controller, or a protection's primary, first gave no input."""
        if self.protection and self.protection.faults:
            return self.protection.faults[0].reason
        return self.ending.reason if self.ending and self.status == "failed" else None

    @property
    def switches(self) -> int | None:
        """For a protection: the number of triggers, back-to-back ones included."""
        return int(self.protection.triggered[self.applied_rows].sum()) if self.protection else None


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord(Mapping[str, Trajectory]):
    """The trajectories by controller name, in the order compared. `tags` are the ones to show first.

    `weighed` are the tags in the cost, where the result says.
    """

    provenance: Provenance
    plant: str
    signals: Signals
    sampling: Sampling
    steps: int
    trajectories: Mapping[str, Trajectory]
    tags: tuple[str, ...] = ()
    weighed: tuple[str, ...] = ()
    replay: Replayed | None = None
    #: What each named disturbance of the run is, by its name.
    described: Mapping[str, str] = field(default_factory=dict)
    live: Live | None = None
    comparison: Comparison | None = None

    # A mapping would compare by content, and have no hash.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> Trajectory:
        if self.comparison and name not in self.trajectories:
            name = self.comparison.aliases.get(name, name)
        if name not in self.trajectories:
            raise KeyError(f"no controller {name!r} was compared. {suggestion(str(name), self.trajectories)}")
        return self.trajectories[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.trajectories)

    def __len__(self) -> int:
        return len(self.trajectories)

    def __repr__(self) -> str:
        return f"<Result of {self.provenance.scenario!r}: {', '.join(self)}>"

    @property
    def is_fair(self) -> bool:
        """Whether all its controllers met the same conditions, so that they can be ranked."""
        return self.comparison is None or self.comparison.is_fair

    @property
    def duration(self) -> float:
        """The length of a whole run, in the plant's time unit."""
        return self.sampling.time_of(self.steps)
