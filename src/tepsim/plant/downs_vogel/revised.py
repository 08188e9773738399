"""What idv21 to idv28 do, before and after the balances are solved.

They stay outside the equations, since one more factor in those would change the last bits of every seeded run, and a
sticking valve makes much of them.
"""

import numpy as np

from tepsim.plant.downs_vogel import drifts
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.drifts import drift_at
from tepsim.plant.downs_vogel.layout import Record, kernel
from tepsim.plant.downs_vogel.operations import FEED_TEMPERATURE
from tepsim.plant.downs_vogel.properties import GAS_ENTHALPY, molar_energy

# The valve of each supply whose pressure wanders, in the order of their drifts.
_SUPPLIED = at.POSITIONS + np.array([at.A_FEED, at.D_FEED, at.E_FEED, at.AC_FEED, at.REACTOR_WATER, at.CONDENSER_WATER])
SUPPLIES = len(_SUPPLIED)


@kernel
def apply_supply_pressures(run: Record) -> None:
    """Each of those valves counts as open by as much as would give its flow at the usual pressure."""
    if not run.revised_drifts:
        return
    for i in range(SUPPLIES):
        run.true_positions[i] = run.state[_SUPPLIED[i]]
        run.state[_SUPPLIED[i]] *= 1 + drift_at(run.curves, drifts.SUPPLIES + i, run.second)


@kernel
def finish(run: Record) -> None:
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
