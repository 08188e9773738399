"""How the plant is run: under which layer, and around the base case or one of the six operating modes.

modes.csv has the states that N. L. Ricker published with "Optimal steady-state operation of the Tennessee Eastman
challenge process" (1995). They are moved by at most 1.1 %, to be exact equilibria of the equations here.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import braatz_layer, ricker_layer, ricker_loops, stepping, tags
from tepsim.plant.downs_vogel.instruments import all_outputs
from tepsim.plant.downs_vogel.layout import AC_FEED, BRAATZ, POSITIONS, RICKER, VALVES, Record, Records, blank
from tepsim.plant.process import BASE_MODE
from tepsim.plant.signals import Signals, tags_of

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


@cache
def steady_state(mode: str) -> Vector:
    """The 50 states, which end with the valves' positions. The array cannot be changed."""
    lines = resources.files(__package__).joinpath("modes.csv").read_text().splitlines()
    state = np.loadtxt(lines, delimiter=",", skiprows=1, usecols=1 + list(MODES).index(mode))
    state.flags.writeable = False
    return state


@dataclass(frozen=True)
class Operation:
    """`layer` is `NO_LAYER`, `BRAATZ` or `RICKER`, and `mode` one of `MODES`."""

    layer: int
    mode: str

    @property
    def is_as_published(self) -> bool:
        """Whether it has the base case to the digits of the original program, which is not quite at rest."""
        return self.mode == BASE_MODE and self.layer != RICKER

    @property
    def state(self) -> Vector:
        """The steady state."""
        return tags.BASE_STATE if self.is_as_published else steady_state(self.mode)

    @property
    def positions(self) -> Vector:
        """Of the valves at rest, in %."""
        return self.state[POSITIONS:]

    @cached_property
    def measurements(self) -> Vector:
        """The true ones, at rest."""
        return true_values(self.state)

    @property
    def outputs(self) -> Vector:
        """All of them, at rest."""
        return all_outputs(tags.BASE_MEASUREMENTS if self.is_as_published else self.measurements, self.positions)

    @cached_property
    def held(self) -> dict[str, float]:
        """The set point of each output that the layer holds, in the order of its trims."""
        if self.layer == BRAATZ:
            return {f"xmeas{loop.xmeas}": float(loop.setpoint) for loop in braatz_layer.LOOPS}
        if self.layer == RICKER:
            at_rest = dict(zip(tags_of(tags.outputs(self.outputs)), self.outputs.tolist(), strict=True))
            return {each.output: at_rest[each.output] for each in ricker_loops.SETPOINTS}
        return {}

    @property
    def signals(self) -> Signals:
        """With their operating points in this mode."""
        return tags.signals(self.state, self.outputs, self.held)

    def at_rest(self) -> Records:
        """An array of one `RUN` record, in which only the layer is set up."""
        runs = np.zeros(1, stepping.RUN)
        run: Record = runs[0]
        run["layer_kind"] = self.layer
        run["stuck_at"] = self.positions[AC_FEED].round(3)
        run["layer"]["demands"][:VALVES] = self.positions
        if self.layer == BRAATZ:
            run["layer"] = braatz_layer.start_layer()
        if self.layer == RICKER:
            aims = np.array(list(self.held.values()))
            run["ricker"] = ricker_layer.start_layer(aims, self.measurements, self.positions)
        return runs

    def started(self, state: Vector, noise_scale: float) -> Records:
        """An array of one record, at second 0 in this `state`, and with its analysers settled."""
        runs = self.at_rest()
        run = runs[0]
        run["state"] = state
        run["noise_size"] = noise_scale * tags.SENSOR_NOISE
        run["sent"] = run["layer"]["demands"][:VALVES]
        stepping.evaluate(run)
        run["readings"] = run["values"]
        run["in_analysis"] = run["values"]
        return runs


def true_values(state: Vector) -> Vector:
    """The measurements in that state, without noise, dead time or disturbances."""
    run = blank(stepping.RUN)
    run["state"] = state
    stepping.evaluate(run)
    return np.array(run["values"])
