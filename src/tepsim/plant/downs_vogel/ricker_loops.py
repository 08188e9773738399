"""The set points and loops of N. L. Ricker, "Decentralized control of the Tennessee Eastman Challenge Process" (1996).

One number, the production index, sets the pace: 100 stands for 23 m³/h. Seven flows are held in ratio to it, and
slower loops move the ratios.
"""

import math
from typing import NamedTuple

import numpy as np

from tepsim.compiled.lanes import choose
from tepsim.plant.downs_vogel.layout import kernel


class Setpoint(NamedTuple):
    """What the operator calls it, the output that follows it, and the most that it may change in an hour."""

    name: str
    output: str
    rate: float = math.inf


SETPOINTS = (
    Setpoint("production", "xmeas17", rate=0.287),
    Setpoint("g_in_product", "xmeas40", rate=2.083),
    Setpoint("y_a", "y_a"),
    Setpoint("y_ac", "y_ac"),
    Setpoint("reactor_pressure", "xmeas7"),
    Setpoint("reactor_level", "xmeas8"),
    Setpoint("reactor_temperature", "xmeas9"),
    Setpoint("stripper_level", "xmeas15"),
    Setpoint("recycle_valve", "xmv5_command"),
    Setpoint("steam_valve", "xmv9_command"),
    Setpoint("agitator", "xmv12_command"),
)


# The index of each.
AIM_PRODUCTION, AIM_G, AIM_Y_A, AIM_Y_AC, AIM_PRESSURE, AIM_LEVEL, AIM_TEMPERATURE, AIM_STRIPPER = range(8)
AIM_RECYCLE, AIM_STEAM, AIM_AGITATOR = range(8, 11)


class RickerLoop(NamedTuple):
    """output ← clamp(output + gain (e − last e + e period / reset)), with e = set point − measurement."""

    gain: float  # in the signals' own units
    reset: float  # min
    low: float = 0.0
    high: float = 100.0
    period: int = 3  # s


# The tiny integral times are meant: those loops are almost pure integrators.
LOOPS = (
    RickerLoop(0.01, 0.001),  # A feed, by xmv3
    RickerLoop(1.6e-6, 0.001),  # D feed, by xmv1
    RickerLoop(1.8e-6, 0.001),  # E feed, by xmv2
    RickerLoop(0.003, 0.001),  # A/C feed, by xmv4
    RickerLoop(0.01, 0.001),  # purge flow, by xmv6
    RickerLoop(4e-4, 0.001),  # separator underflow, by xmv7
    RickerLoop(4e-4, 0.001),  # product flow, by xmv8
    RickerLoop(2.0, 400, -10, 10),  # production, by a trim of the index
    RickerLoop(-2e-4, 200),  # stripper level, by the product's ratio
    RickerLoop(-1e-3, 200),  # separator level, by the underflow's ratio
    RickerLoop(0.8, 60, 0, 120),  # reactor level, by the separator's temperature
    RickerLoop(-1e-4, 20, 0, 0.02),  # reactor pressure, by the purge's ratio
    RickerLoop(-0.4, 100, -math.inf, math.inf, period=900),  # G in the product, by swapping D for E
    RickerLoop(2e-4, 60, period=360),  # y_a, by the A feed's ratio
    RickerLoop(3e-4, 120, period=360),  # y_ac, by the sum of that and the A/C feed's
    RickerLoop(-8, 7.5),  # reactor temperature, by xmv10
    RickerLoop(-4, 15),  # separator temperature, by xmv11
    RickerLoop(2e-6, 0.001, -100, 0),  # override: high pressure cuts the index
    RickerLoop(1e-6, 1e-5, -100, 0),  # override: xmv11 nearly open closes the recycle valve
    RickerLoop(1e-6, 1e-5),  # override: xmv11 nearly shut opens it
)
A_FLOW, D_FLOW, E_FLOW, AC_FLOW, PURGE_FLOW, UNDERFLOW, PRODUCT_FLOW, TRIM, STRIPPER_LEVEL, SEPARATOR_LEVEL = range(10)
REACTOR_LEVEL, PRESSURE, SWAP, Y_A, Y_AC, TEMPERATURE, SEPARATOR_TEMPERATURE, CUT, CLOSING, OPENING = range(10, 20)
#: The loops before this one are not overrides.
OVERRIDES = CUT

# The table's columns as arrays, which compiled code can read.
GAINS = np.array([float(loop.gain) for loop in LOOPS])
RESETS = np.array([60.0 * loop.reset for loop in LOOPS])  # s
PERIODS = np.array([loop.period for loop in LOOPS])
LOWEST = np.array([float(loop.low) for loop in LOOPS])
HIGHEST = np.array([float(loop.high) for loop in LOOPS])
#: The reading and the valve of each of the first loops, which hold the flows.
FLOWS = np.array([1, 2, 3, 4, 10, 14, 17]) - 1
FLOW_VALVES = np.array([3, 1, 2, 4, 6, 7, 8]) - 1

#: The product flow for each unit of the index, in m³/h.
FLOW_PER_INDEX = 0.23
D_MASS = 32.0  # kg/kmol
E_MASS = 46.0


@kernel
def feed_shares(g: float) -> tuple[float, float]:
    """The kg/h of D and of E, for each unit of the index, that give `g` mol % of G: a line on each side of 53.7."""
    is_low = g < 53.7
    d_slope = choose(is_low, (36.58 - 7.44) / (53.7 - 11.7), (66.17 - 36.58) / (90.1 - 53.7))
    e_slope = choose(is_low, (44.34 - 81.44) / (53.7 - 11.7), (8.94 - 44.34) / (90.1 - 53.7))
    return 36.58 + d_slope * (g - 53.7), 44.34 + e_slope * (g - 53.7)
