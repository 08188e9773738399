"""What is done to a `RUN` record from outside the compiled loop, whether it holds one run or several in lanes."""

import contextlib
from collections.abc import Callable, Iterator, Set

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import pi_layer, stepping, tags, valves
from tepsim.plant.downs_vogel.disturbances import switches
from tepsim.plant.downs_vogel.instruments import SHUTDOWN_LIMITS
from tepsim.plant.downs_vogel.layout import CONTINUOUS, SECONDS_PER_HOUR, VALVES, Record, Records
from tepsim.plant.process import Trip


def started(state: Vector, base_layer: bool, noise_scale: float) -> Records:
    """An array of one record, at second 0 and with its analysers settled."""
    runs = np.zeros(1, stepping.RUN)
    run = runs[0]
    run["state"] = state
    run["noise_size"] = noise_scale * tags.SENSOR_NOISE
    run["has_layer"] = base_layer
    run["layer"] = pi_layer.start_layer(base_layer)
    run["sent"] = run["layer"]["demands"][:VALVES]
    stepping.evaluate(run)
    run["readings"] = run["values"]
    run["in_analysis"] = run["values"]
    return runs


def set_disturbances(run: Record, active: Set[str]) -> None:
    """Switch on exactly these steps and sticking valves. Drifts are apart."""
    run["idv"] = switches(active)
    run["sticking"] = [valve.sticks_under in active for valve in valves.TABLE]


@contextlib.contextmanager
def sudden_change(run: Record, evaluate: Callable[[Record], None]) -> Iterator[None]:
    """What the block changes shows at once, with the sensor noise already drawn."""
    noise = (run["readings"] - run["values"])[:CONTINUOUS]
    yield
    evaluate(run)
    run["readings"][:CONTINUOUS] = run["values"][:CONTINUOUS] + noise


def trip_of(second: int, number: int, value: float) -> Trip:
    """The trip at that second, on the measurement with this `number` and true `value`."""
    low, high = SHUTDOWN_LIMITS[number]
    return Trip(time=second / SECONDS_PER_HOUR, tag=f"xmeas{number}", value=value, limit=low if value < low else high)
