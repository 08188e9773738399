"""idv1 to idv28 and fault21, and what they do to a `RUN` record, whether it holds one run or several in lanes.

The first twenty act through the conditions of the plant. idv21 to idv28, of the revised model, act before and after
the balances are solved. They stay outside the equations, since one more factor in those would change the last bits of
every seeded run, and a sticking valve makes much of them.
"""

import contextlib
from collections.abc import Callable, Iterator, Set

import numpy as np

from tepsim.core.arrays import Flags, Matrix
from tepsim.plant.downs_vogel import drifts, valves
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.drifts import REVISED, drift_at
from tepsim.plant.downs_vogel.equipment import FEED_TEMPERATURE
from tepsim.plant.downs_vogel.layout import CONTINUOUS, Record, kernel
from tepsim.plant.downs_vogel.thermodynamics import GAS_ENTHALPY, molar_energy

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
# The valve of each supply whose pressure wanders, in the order of their drifts.
_SUPPLIED = at.POSITIONS + np.array([at.A_FEED, at.D_FEED, at.E_FEED, at.AC_FEED, at.REACTOR_WATER, at.CONDENSER_WATER])
SUPPLIES = len(_SUPPLIED)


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


@kernel
def apply_supply_pressures(run: Record) -> None:
    """Each of those valves counts as open by as much as would give its flow at the usual pressure."""
    if not run.revised_drifts:
        return
    for i in range(SUPPLIES):
        run.true_positions[i] = run.state[_SUPPLIED[i]]
        run.state[_SUPPLIED[i]] *= 1 + drift_at(run.curves, drifts.SUPPLIES + i, run.second)


@kernel
def finish_revised(run: Record) -> None:
    """Puts the valves back, and brings the feeds' extra heat to the mixing zone."""
    if not run.revised_drifts:
        return
    for i in range(SUPPLIES):
        run.state[_SUPPLIED[i]] = run.true_positions[i]
    a_heat = _extra_heat(run.flowsheet.a_feed, drift_at(run.curves, drifts.A_FEED_TEMPERATURE, run.second))
    e_heat = _extra_heat(run.flowsheet.e_feed, drift_at(run.curves, drifts.E_FEED_TEMPERATURE, run.second))
    run.rates[at.MIXER + at.ENERGY] += a_heat + e_heat


@kernel
def _extra_heat(feed: Record, warmer_by: float) -> float:
    warmer = molar_energy(GAS_ENTHALPY, feed.fractions, FEED_TEMPERATURE + warmer_by)
    return float(feed.flow * warmer - feed.enthalpy)
