"""A small plant for the guard's unit tests, made without a scenario."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tepsim.core.times import Sampling
from tepsim.lti.model import Model
from tepsim.plant.base import PlantCopy
from tepsim.plant.cost import Cost
from tepsim.plant.linear import LinearPlant
from tepsim.plant.signals import Signal, Signals

A = np.array([[0.8, 0.1], [0, 0.6]])
B = np.array([[1, 0.2], [0.5, -1]])
C = np.array([[1, 0.5], [0, 2]])
REST = np.array([4.0, 2.0])


@dataclass(frozen=True, eq=False)
class WithCopy(LinearPlant):
    """Its true equations have twice the gain of its linear model, and a set point pushes the state."""

    is_linear = False

    @property
    def copy(self):
        return PlantCopy(
            rest=REST,
            advance=lambda state, u, setpoints: REST + A @ (state - REST) + 2 * B @ u + setpoints,
            outputs=lambda state: C @ (state - REST),
        )


def plant_of(keys=None, kind=LinearPlant, A=A, B=B, C=C, D=((0, 0), (0, 0)), **declared):
    """States x1 and x2, inputs u and v, and outputs y and z. `keys` has more of each signal's fields, by its tag."""
    groups = [
        tuple(Signal(**{"tag": tag, **(keys or {}).get(tag, {})}) for tag in tags)
        for tags in (("x1", "x2"), "uv", "yz")
    ]
    model = Model(*(np.array(matrix, float) for matrix in (A, B, C, D)), continuous=False)
    return kind("", Signals(*groups), Sampling(Fraction(1), "min"), model, **declared)


def cost_of(plant, weight, R):
    return Cost(plant, weight, R, chosen=np.array([2, 3]))
