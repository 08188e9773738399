"""idv1 to idv28 and fault21, and what the first twenty do to the conditions of the plant."""

from collections.abc import Set

import numpy as np

from tepsim.core.arrays import Flags, Matrix
from tepsim.plant.downs_vogel import drifts
from tepsim.plant.downs_vogel.drifts import drift_at
from tepsim.plant.downs_vogel.layout import Record, kernel

DESCRIPTIONS = {
    "idv1": "Step: less A and more C in the A/C feed",
    "idv2": "Step: more inert B in the A/C feed",
    "idv3": "Step: the D feed is 5 °C warmer",
    "idv4": "Step: the reactor's cooling water is 5 °C warmer",
    "idv5": "Step: the condenser's cooling water is 5 °C warmer",
    "idv6": "Step: the A feed is lost",
    "idv7": "Step: the A/C feed delivers 20 % less",
    "idv8": "The composition of the A/C feed wanders",
    "idv9": "The temperature of the D feed wanders",
    "idv10": "The temperature of the A/C feed wanders",
    "idv11": "The temperature of the reactor's cooling water wanders",
    "idv12": "The temperature of the condenser's cooling water wanders",
    "idv13": "The rates of the two main reactions drift",
    "idv14": "The reactor's cooling water valve sticks",
    "idv15": "The condenser's cooling water valve sticks",
    "idv16": "Heat transfer from the stripper's steam wanders",
    "idv17": "Heat transfer in the reactor's coil falls in pulses",
    "idv18": "Heat transfer in the condenser falls in pulses",
    "idv19": "The compressor recycle, separator liquid, product and steam valves stick",
    "idv20": "The reactor's outlet narrows in pulses",
    "idv21": "The temperature of the A feed wanders",
    "idv22": "The temperature of the E feed wanders",
    "idv23": "The supply pressure of the A feed wanders",
    "idv24": "The supply pressure of the D feed wanders",
    "idv25": "The supply pressure of the E feed wanders",
    "idv26": "The supply pressure of the A/C feed wanders",
    "idv27": "The supply pressure of the reactor's cooling water wanders",
    "idv28": "The supply pressure of the condenser's cooling water wanders",
    "fault21": "The A/C feed valve is stuck at its steady position",
}
#: Its entry among the switches.
FAULT21 = len(DESCRIPTIONS)


def switches(active: Set[str]) -> Flags:
    """Entry k is true if idv k is on. Entry 0 is not used."""
    return np.array([False, *(name in active for name in DESCRIPTIONS)])


@kernel
def fill_conditions(conditions: Record, idv: Flags, curves: Matrix, second: int) -> None:
    """Each condition is its usual value, moved by its drift and by the steps that `idv` switches on."""
    conditions.a_in_ac_feed = (
        0.485 + drift_at(curves, drifts.A_IN_AC_FEED, second) - 0.03 * idv[1] - 0.00243719 * idv[2]
    )
    conditions.b_in_ac_feed = 0.005 + drift_at(curves, drifts.B_IN_AC_FEED, second) + 0.005 * idv[2]
    conditions.d_feed_temperature = 45 + drift_at(curves, drifts.D_FEED_TEMPERATURE, second) + 5.0 * idv[3]
    conditions.ac_feed_temperature = 45 + drift_at(curves, drifts.AC_FEED_TEMPERATURE, second)
    conditions.reactor_water_temperature = 35 + drift_at(curves, drifts.REACTOR_WATER, second) + 5.0 * idv[4]
    conditions.condenser_water_temperature = 40 + drift_at(curves, drifts.CONDENSER_WATER, second) + 5.0 * idv[5]
    conditions.g_rate_factor = 1 + drift_at(curves, drifts.G_RATE, second)
    conditions.h_rate_factor = 1 + drift_at(curves, drifts.H_RATE, second)
    conditions.steam_factor = 1 + drift_at(curves, drifts.STEAM, second)
    conditions.coil_factor = 1 - 0.35 * drift_at(curves, drifts.COIL, second)
    conditions.condenser_factor = 1 - 0.25 * drift_at(curves, drifts.CONDENSER, second)
    conditions.outlet_factor = 1 - 0.25 * drift_at(curves, drifts.OUTLET, second)
    conditions.a_supply_factor = 1.0 - idv[6]
    conditions.ac_supply_factor = 1 - 0.2 * idv[7]
