"""The base case and the six operating modes, as steady states.

modes.csv has the states that N. L. Ricker published with "Optimal steady-state operation of the Tennessee Eastman
challenge process" (1995). They are moved by at most 1.1 %, to be exact equilibria of the equations here.
"""

import functools
from importlib import resources

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.process import BASE_MODE

#: What each stands for, in the order of the file's columns.
MODES = {
    BASE_MODE: "50/50 G to H, as Downs and Vogel ran it",
    "1": "50/50 G to H",
    "2": "10/90 G to H",
    "3": "90/10 G to H",
    "4": "50/50 G to H, at the most that the plant can make",
    "5": "10/90 G to H, at the most that the plant can make",
    "6": "90/10 G to H, at the most that the plant can make",
}


@functools.cache
def steady_state(mode: str) -> Vector:
    """The 50 states, which end with the valves' positions. The array cannot be changed."""
    lines = resources.files(__package__).joinpath("modes.csv").read_text().splitlines()
    state = np.loadtxt(lines, delimiter=",", skiprows=1, usecols=1 + list(MODES).index(mode))
    state.flags.writeable = False
    return state
