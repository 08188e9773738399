"""What a guard is told of the plant: a linear model on the plant's own signals, the cost and the limits."""

from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Flags, Indices, Matrix
from tepsim.core.errors import InputError, listed
from tepsim.core.times import SECONDS
from tepsim.lti.model import Model
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.signals import tags_of


@dataclass(frozen=True, eq=False)
class GuardProblem:
    """`model` has the plant's inputs, and an output for each of its readable signals: zero for one that it lacks.

    `wired` flags the inputs that the fallback moves. None stands for all.
    """

    plant: Plant
    cost: Cost
    model: Model
    is_own_model: bool
    wired: Flags | None = None

    @classmethod
    def of(cls, plant: Plant, cost: Cost, stand_in: Plant | None = None) -> "GuardProblem":
        """On the linear model of `stand_in`, matched by tag, or else the plant's own.

        Raises `InputError` if the stand-in has another sample time, other inputs, or other units.
        """
        if stand_in is None:
            return cls(plant, cost, plant.readable_model, is_own_model=True)
        _require_same_sampling(plant, stand_in)
        _require_same_units(plant, stand_in)
        columns = _input_columns(plant, stand_in)
        model = stand_in.readable_model
        pick = np.equal.outer(tags_in_a_model(plant), tags_of(stand_in.signals.readable)).astype(float)
        matched = replace(model, B=model.B[:, columns], C=pick @ model.C, D=pick @ model.D[:, columns])
        return cls(plant, cost, matched, is_own_model=False)

    @property
    def uses_copies(self) -> bool:
        """Whether the twin comes from two copies of the plant's nonlinear equations."""
        return self.is_own_model and self.plant.copy is not None

    @property
    def steering(self) -> Flags:
        """The inputs that a hand-back may steer with. Any other may be a disturbance, which nobody can move."""
        movable = np.ones(len(self.cost.R), bool) if self.wired is None else self.wired
        if self.plant.input_range:
            lowest, highest = self.plant.input_range
            return np.asarray(movable & (lowest < highest))
        return movable

    @property
    def weighed(self) -> Indices:
        """Where the cost's tags are among the readable signals."""
        return np.arange(len(self.cost.weight)) if self.cost.chosen is None else self.cost.chosen

    @property
    def readout(self) -> Matrix:
        """Each reading's effect, on (e, last δ): a reading is taken before this sample's input is known."""
        return np.hstack([self.model.C, self.model.D])


def tags_in_a_model(plant: Plant) -> list[str]:
    """For each readable signal, the tag under which another model has it."""
    return [plant.derivation.mirrored_outputs.get(tag, tag) for tag in tags_of(plant.signals.readable)]


def _require_same_sampling(plant: Plant, stand_in: Plant) -> None:
    own = plant.sampling
    other = stand_in.sampling
    if own.period * SECONDS[own.unit] != other.period * SECONDS[other.unit]:
        raise InputError(
            f"found a sample time of {other.format(other.period)}, need the plant's, {own.format(own.period)}"
        )


def _require_same_units(plant: Plant, stand_in: Plant) -> None:
    own = plant.signals.by_tag
    for signal in stand_in.signals.all:
        unit = own[signal.tag].unit if signal.tag in own else ""
        if unit and signal.unit and unit != signal.unit:
            raise InputError(f"found {signal.tag} in {signal.unit}, need it in the plant's unit, {unit}")


def _input_columns(plant: Plant, stand_in: Plant) -> list[int]:
    needed = tags_of(plant.signals.inputs)
    found = tags_of(stand_in.signals.inputs)
    if not set(needed) <= set(found):
        raise InputError(f"found the inputs {listed(found)}, need the plant's: {listed(needed)}")
    return [found.index(tag) for tag in needed]
