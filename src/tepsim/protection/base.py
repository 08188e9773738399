"""The interface of a protection: a `Protection` decides, and its `ProtectionKind` describes what it decided.

The recorder, events, files, figures, sweeps and the Gymnasium shield know a protection only through these two.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike, NDArray
from typing_extensions import override

from tepsim.controllers.base import Controller, Decision, Sample
from tepsim.core.arrays import Indices, Vector
from tepsim.plant.signals import Signals

#: A structured array: a row for each sample, and a field for each `Column`.
Evidence = NDArray[Any]


@dataclass(frozen=True)
class Setting:
    """A number above 0, and at most `highest`, that a sweep can vary. `axis` labels it in a figure.

    The guard's table takes its keys from these, with their `default`, and accepts 0 for one that `may_be_zero`.
    """

    name: str
    axis: str
    whole: bool = False
    highest: float = math.inf
    default: float | None = None
    may_be_zero: bool = False

    def format(self, value: float) -> str:
        """A value as tables and sentences show it."""
        return str(value) if self.whole else f"{value:g}"


@dataclass(frozen=True)
class Column:
    """A number that is recorded at each sample, or NaN where there is none.

    An index counts from 0, with −1 for none; files count it from 1. A column with a `mean_label` also stands among
    the trends in the run's CSV, and its mean in the summary and, under that label, in the scorecard.
    """

    name: str
    is_index: bool = False
    mean_label: str = ""
    #: For an index: whether it counts the readable signals before the inputs.
    counts_all_tags: bool = False


@dataclass(frozen=True)
class Chart:
    """The trend that shows why a protection acted: the column `trend` against the column `bound`.

    `bound` is a setting, so it has a value in exactly the rows that this kind decided. The scale ends at `reach`
    times the bound. `caption` stands in for the picture, and `explanation` tells an operator how to read it.
    """

    trend: str
    heading: str
    detail: str
    bound: str
    bound_label: str
    bound_symbol: str
    reach: float
    caption: str
    explanation: str


class Cause(NamedTuple):
    """Why the primary was refused, in plain words that follow "because", and the tag that shows it."""

    text: str
    tag: str | None = None


class ProtectionKind(ABC):
    """What is the same for every protection of one kind. `name` is its `kind` in a scenario, and `noun` in a text."""

    name: str
    noun: str
    settings: tuple[Setting, ...]
    columns: tuple[Column, ...]
    chart: Chart

    @abstractmethod
    def tabulate(self, decisions: Sequence[Decision], signals: Signals) -> Mapping[str, ArrayLike]:
        """The values of each column, for a block of this kind's decisions."""

    @abstractmethod
    def explain(self, evidence: Evidence, triggers: Indices, signals: Signals) -> str:
        """Why the primary was refused in the rows `triggers`, to follow "The fallback takes over: 3 switches, "."""

    def main_cause(self, evidence: Evidence, triggers: Indices, signals: Signals) -> Cause:
        """For an operator: the commonest cause in the rows `triggers`, without figures, so that repeats are equal."""
        return Cause(f"the {self.noun} refused its move")

    def reasons(self, evidence: Evidence, signals: Signals) -> Sequence[str] | None:
        """For the run's CSV: why the fallback was in charge in each row. None for a kind with only one rule."""
        return None

    def causes(self, evidence: Evidence, signals: Signals) -> Sequence[str]:
        """For a trial: the rule and tag behind each of these rows, which are all triggers."""
        return self.reasons(evidence, signals) or [self.noun] * len(evidence)

    def sum_up(self, means: Mapping[str, float | None], cost: float) -> str | None:
        """For the verdict, to follow "The guard in 'safe' ": what its columns' `means` say of a run of this `cost`."""
        return None

    def step_info(self, decisions: Sequence[Decision]) -> dict[str, Any]:
        """What a Gymnasium step that spans these decisions adds to its `info`."""
        return {}


class Protection(Controller):
    """Passes on the input of `primary` or overrules it, and sets `decision` at every step."""

    kind: ProtectionKind

    def __init__(self, primary: Controller, fallback: Controller) -> None:
        self.primary = primary
        self.fallback = fallback

    def coast(self, sample: Sample) -> Vector:
        """In the place of `step`, for a sample whose measurements are bad. Neither controller is asked.

        It holds or eases back to the fallback's last input, and keeps the primary out for the dwell after that.
        """
        raise NotImplementedError(f"a {self.kind.noun} cannot go on without measurements")

    @property
    def parting_input(self) -> Vector | None:
        """What to leave on the plant if control ends now. None leaves the last input, where a jump could do harm."""
        return None

    @property
    @override
    def parts(self) -> Sequence[Controller]:
        return self.primary, self.fallback

    @property
    @override
    def protections(self) -> tuple[str, ...]:
        return (self.kind.name,)
