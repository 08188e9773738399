"""What is done to a `RUN` record from outside the compiled loop, whether it holds one run or several in lanes."""

import contextlib
from collections.abc import Callable, Iterator, Set

from tepsim.plant.downs_vogel import valves
from tepsim.plant.downs_vogel.disturbances import switches
from tepsim.plant.downs_vogel.drifts import REVISED
from tepsim.plant.downs_vogel.instruments import SHUTDOWN_LIMITS
from tepsim.plant.downs_vogel.layout import CONTINUOUS, SECONDS_PER_HOUR, Record
from tepsim.plant.process import Trip


def set_disturbances(run: Record, active: Set[str]) -> None:
    """Switch on exactly these steps and sticking valves. Drifts are apart."""
    run["idv"] = switches(active)
    run["revised_drifts"] |= not REVISED.isdisjoint(active)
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
