"""The twelve valves: first-order lags, some of which can stick."""

from typing import NamedTuple

import numpy as np

from tepsim.plant.downs_vogel.layout import SECONDS_PER_HOUR, kernel


class Valve(NamedTuple):
    """Its position in the base case, its time constant, and the disturbance that makes it stick."""

    description: str
    base: float  # %
    lag: float  # s
    sticks_under: str | None = None


#: xmv1 to xmv12.
TABLE = (
    Valve("D feed valve", 63.05263039, 8),
    Valve("E feed valve", 53.97970677, 8),
    Valve("A feed valve", 24.64355755, 6),
    Valve("A/C feed valve", 61.30192144, 9),
    Valve("Compressor recycle valve", 22.21, 7, "idv19"),
    Valve("Purge valve", 40.06374673, 5),
    Valve("Separator liquid valve", 38.10034370, 5, "idv19"),
    Valve("Product valve", 46.53415582, 5, "idv19"),
    Valve("Stripper steam valve", 47.44573456, 120, "idv19"),
    Valve("Reactor cooling water valve", 41.10581288, 5, "idv14"),
    Valve("Condenser cooling water valve", 18.11349055, 5, "idv15"),
    Valve("Agitator speed", 50.0, 5),
)
BASE_POSITIONS = np.array([valve.base for valve in TABLE])
_LAG_HOURS = np.array([valve.lag for valve in TABLE]) / SECONDS_PER_HOUR
#: A sticking valve ignores a command within this many percentage points of the last one that it accepted.
STICTION = 2.0


@kernel
def within_travel(command: float) -> float:
    """The command, held between shut and fully open, in %."""
    return min(max(command, 0.0), 100.0)


@kernel
def travel_rate(valve: int, accepted: float, position: float) -> float:
    """How fast the valve with this index moves towards the command that it accepted, in %/h."""
    return float((accepted - position) / _LAG_HOURS[valve])
