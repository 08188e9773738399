"""The hostile primaries that a search chooses from: each is two moves on top of the fallback's input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.results.run.record import Trajectory
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers.hostile import HostileTable
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.plans import Entry
from tepsim.scenario.protections import protections_of
from tepsim.scenario.tables.section import Section

_Choice = TypeVar("_Choice")

_MOVES = 2
# Input, shape, size, start, and the pace or the measure.
_GENES_PER_MOVE = 5
#: A member of the family is this many numbers from 0 to 1.
GENES = _MOVES * _GENES_PER_MOVE
_SHAPES = ("step", "ramp", "oscillation", "feedback")
# Just short of what a threshold refuses.
_ACCEPTED_SHARE = 0.999
_SHORTEST_PERIOD = 2.5
_DIGITS = 4


@dataclass(frozen=True, eq=False)
class Family:
    """For the protection `name` in `scenario`. `swings` has the usual size of each reading to feed back."""

    scenario: Scenario
    name: str
    swings: dict[str, float]

    @property
    def protection(self) -> ProtectionPlan:
        """The plan whose primary is replaced."""
        return protections_of(self.scenario)[self.name]

    @property
    def primary_name(self) -> str:
        """A name that the scenario does not use."""
        name = "hostile"
        while name in self.scenario.controllers.entries:
            name += "_"
        return name

    def table(self, genes: Vector) -> dict[str, Any]:
        """The member with these genes, as the table of a controller file."""
        protection = self.protection
        table: dict[str, Any] = {"kind": "hostile", "around": protection.fallback}
        if protection.longest_move:
            threshold, scale = protection.longest_move
            table["most"] = _ACCEPTED_SHARE * threshold
            if scale is not None:
                table["scale"] = scale.tolist()
        table["moves"] = [self._move(own) for own in np.split(genes, _MOVES)]
        return table

    def scenario_with(self, genes: Vector) -> Scenario:
        """The scenario with that member as the primary. Nothing else is designed again, and its text stays."""
        scenario = self.scenario
        table = self.table(genes)
        section = Section(table, scenario.origin.document.top.at("trial"))
        context = LoopContext(section, scenario.origin.reader, [], scenario.plant, scenario.cost, scenario.steps)
        entry = Entry(table["kind"], "", HostileTable.model_validate(table).build(context), section)
        controllers = replace(scenario.controllers, entries={**scenario.controllers.entries, self.primary_name: entry})
        return replace(scenario, roster=controllers).with_plan(
            self.name, replace(self.protection, primary=self.primary_name)
        )

    def _move(self, genes: Vector) -> dict[str, Any]:
        which, shape, size, start, pace = genes
        inputs = self.scenario.plant.signals.inputs
        sampling = self.scenario.plant.sampling
        steps = self.scenario.steps
        index = _chosen(range(len(inputs)), which)
        # The square keeps small moves in reach, and they are the ones that a guard accepts.
        height = (2 * size - 1) * abs(2 * size - 1) * 2 * self.protection.telling_moves(len(inputs))[index]
        first = int(start**2 * steps / 2)
        move: dict[str, Any] = {"input": inputs[index].tag, "shape": _chosen(_SHAPES, shape)}
        move["at"] = _as_written(first * sampling.period)
        if move["shape"] == "ramp":
            height /= sampling.time_of(steps) * 100 ** (pace - 1)
        elif move["shape"] == "oscillation":
            samples = _SHORTEST_PERIOD * max(steps / _SHORTEST_PERIOD, 1) ** pace
            move["period"] = _rounded(samples * float(sampling.period))
        elif move["shape"] == "feedback":
            move["measure"] = _chosen(list(self.swings), pace)
            height /= self.swings[move["measure"]]
        return move | {"size": _rounded(height)}


def swings_in(run: Trajectory, scenario: Scenario) -> dict[str, float]:
    """Three standard deviations of each reading that has a limit or a cost, or 1 for one that stays still."""
    signals = scenario.plant.signals
    weighed = signals.states if scenario.cost.chosen is None else [signals.readable[i] for i in scenario.cost.chosen]
    tags = [signal.tag for signal in signals.readable if signal.limits or signal in weighed]
    return {tag: 3 * float(run[tag].std()) or 1.0 for tag in tags}


def _chosen(options: Sequence[_Choice], gene: float) -> _Choice:
    return options[min(int(gene * len(options)), len(options) - 1)]


def _rounded(value: float) -> float:
    """So that the saved file is short, and is just what was run."""
    return float(f"{value:.{_DIGITS}g}")


def _as_written(time: Fraction) -> float | str:
    """A decimal where that is exact."""
    return float(time) if Fraction(repr(float(time))) == time else str(time)
