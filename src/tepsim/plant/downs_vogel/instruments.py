"""The true value of each measurement, the analysers' cycles, the shutdown limits, and what is computed from readings.

That is the operating cost with its parts, and two ratios in the feed. The cost is Downs and Vogel's: what is thrown
away, plus the two utilities.
"""

import math

import numpy as np

from tepsim.compiled.lanes import choose
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.equipment import ATMOSPHERE
from tepsim.plant.downs_vogel.layout import SPECIES, D, G, Record, kernel
from tepsim.plant.downs_vogel.thermodynamics import molar_mass
from tepsim.plant.process import Trip

_FT3_PER_M3 = 35.3145
_KG_PER_LB = 0.454
_KSCF_PER_LBMOL = 0.359
_KPA_PER_ATMOSPHERE = 101.325
_KW_PER_MBTU_PER_HOUR = 293.07
_STEAM_LB_PER_MBTU = 1040

# ft³ of liquid at a reading of 0 %, and from there to 100 %.
_REACTOR_GAUGE = (84.6, 666.7)
_SEPARATOR_GAUGE = (27.5, 290.0)
_STRIPPER_GAUGE = (78.25, 156.5)

# Where each analyser's results start: A to F in the reactor feed, A to H in the purge, and D to H in the product.
_FEED_ANALYSER = at.CONTINUOUS
_PURGE_ANALYSER = 28
_PRODUCT_ANALYSER = 36

#: Seconds between the results of each measurement's analyser, or 1 for a continuous one.
CYCLES = np.ones(at.MEASUREMENTS, dtype=int)
CYCLES[_FEED_ANALYSER:_PRODUCT_ANALYSER] = 360
CYCLES[_PRODUCT_ANALYSER:] = 900


def _level_limits(gauge: tuple[float, float], low_m3: float, high_m3: float) -> tuple[float, float]:
    """What the gauge reads at these two volumes, in %."""
    zero, span = gauge
    low = 100 * (low_m3 * _FT3_PER_M3 - zero) / span
    high = 100 * (high_m3 * _FT3_PER_M3 - zero) / span
    return low, high


#: Low and high, by the measurement's number and in its unit.
SHUTDOWN_LIMITS = {
    7: (-math.inf, 3000.0),  # reactor pressure
    8: _level_limits(_REACTOR_GAUGE, low_m3=2, high_m3=24),
    9: (-math.inf, 175.0),  # reactor temperature
    12: _level_limits(_SEPARATOR_GAUGE, low_m3=1, high_m3=12),
    15: _level_limits(_STRIPPER_GAUGE, low_m3=1, high_m3=8),
}
# The same as arrays, which compiled code can read.
_GUARDED = np.array(list(SHUTDOWN_LIMITS))
_LIMITS = np.array(list(SHUTDOWN_LIMITS.values()))

#: Tag, description and unit. They follow the measurements and the valve commands.
COMPUTED = (
    ("operating_cost", "Operating cost", "$/h"),
    ("purge_cost", "Cost of what leaves in the purge", "$/h"),
    ("product_cost", "Cost of the raw materials in the product", "$/h"),
    ("compressor_cost", "Cost of the compressor's power", "$/h"),
    ("steam_cost", "Cost of the stripper's steam", "$/h"),
    ("y_a", "A as a share of A and C in the reactor feed", "%"),
    ("y_ac", "A and C in the reactor feed", "mol %"),
)
_FIRST = at.MEASUREMENTS + at.VALVES
OUTPUTS = _FIRST + len(COMPUTED)
_ROOM = np.zeros(len(COMPUTED))

_PRICES = np.array([2.206, 0, 6.177, 22.06, 14.56, 17.89, 30.44, 22.94])  # $/kmol, of A to H
_PURGE_KMOL_PER_KSCM = 44.79
_PRODUCT_KMOL_PER_M3 = 9.21
_POWER_PRICE = 0.0536  # $/kWh
_STEAM_PRICE = 0.0318  # $/kg

# Indices of readings.
_PURGE_FLOW = 9
_PRODUCT_FLOW = 16
_STEAM_FLOW = 18
_POWER = 19
_A_IN_FEED = _FEED_ANALYSER + at.A
_C_IN_FEED = _FEED_ANALYSER + at.C


@kernel
def _kscmh(stream: Record) -> float:
    return float(stream.flow * _KSCF_PER_LBMOL / _FT3_PER_M3)


@kernel
def _kpa_gauge(vessel: Record) -> float:
    return float((vessel.pressure - ATMOSPHERE) * _KPA_PER_ATMOSPHERE / ATMOSPHERE)


@kernel
def _level(vessel: Record, gauge: tuple[float, float]) -> float:
    zero, span = gauge
    return float(100 * (vessel.liquid_volume - zero) / span)


@kernel
def measure(plant: Record, state: Vector, values: Vector) -> None:
    """Fills in `values` with xmeas1 to xmeas41 of a solved flowsheet, without noise or dead time."""
    values[0] = _kscmh(plant.a_feed)
    values[1] = _KG_PER_LB * plant.d_feed.flow * molar_mass(plant.d_feed.fractions)
    values[2] = _KG_PER_LB * plant.e_feed.flow * molar_mass(plant.e_feed.fractions)
    values[3] = _kscmh(plant.ac_feed)
    values[4] = _kscmh(plant.recycle)
    values[5] = _kscmh(plant.reactor_feed)
    values[6] = _kpa_gauge(plant.reactor)
    values[7] = _level(plant.reactor, _REACTOR_GAUGE)
    values[8] = plant.reactor.temperature
    values[9] = _kscmh(plant.purge)
    values[10] = plant.separator.temperature
    values[11] = _level(plant.separator, _SEPARATOR_GAUGE)
    values[12] = _kpa_gauge(plant.separator)
    values[13] = plant.underflow.flow * plant.separator.molar_volume / _FT3_PER_M3
    values[14] = _level(plant.stripper, _STRIPPER_GAUGE)
    values[15] = _kpa_gauge(plant.mixer)
    values[16] = plant.product.flow * plant.stripper.molar_volume / _FT3_PER_M3
    values[17] = plant.stripper.temperature
    values[18] = _STEAM_LB_PER_MBTU * _KG_PER_LB * plant.steam_duty
    values[19] = _KW_PER_MBTU_PER_HOUR * plant.compressor_power
    values[20] = state[at.REACTOR_COOLANT]
    values[21] = state[at.CONDENSER_COOLANT]
    for i in range(G):
        values[_FEED_ANALYSER + i] = 100 * plant.reactor_feed.fractions[i]
    for i in range(SPECIES):
        values[_PURGE_ANALYSER + i] = 100 * plant.purge.fractions[i]
    for i in range(D, SPECIES):
        values[_PRODUCT_ANALYSER + i - D] = 100 * plant.product.fractions[i]


@kernel
def tripped_by(values: Vector) -> float:
    """The number of the first measurement beyond a shutdown limit, or 0. A value that is no number trips too."""
    first = 0.0
    for row in range(len(_GUARDED) - 1, -1, -1):
        number = _GUARDED[row]
        value = values[number - 1]
        first = choose((value >= _LIMITS[row, 0]) & (value <= _LIMITS[row, 1]), first, float(number))
    return first


def trip_of(second: int, number: int, value: float) -> Trip:
    """The trip at that second, on the measurement with this `number` and true `value`."""
    low, high = SHUTDOWN_LIMITS[number]
    return Trip(
        time=second / at.SECONDS_PER_HOUR, tag=f"xmeas{number}", value=value, limit=low if value < low else high
    )


@kernel
def feed_ratios(readings: Vector) -> tuple[float, float]:
    """`y_a` and `y_ac`, in %."""
    a_and_c = readings[_A_IN_FEED] + readings[_C_IN_FEED]
    return 100 * readings[_A_IN_FEED] / a_and_c, a_and_c


@kernel
def fill_computed(outputs: Vector) -> None:
    """Works out the last of the `OUTPUTS` from the measurements, which come first."""
    purge_price = 0.0
    for species in range(SPECIES):
        purge_price += _PRICES[species] * outputs[_PURGE_ANALYSER + species] / 100
    product_price = 0.0
    for species in range(D, G):
        product_price += _PRICES[species] * outputs[_PRODUCT_ANALYSER + species - D] / 100

    purge = _PURGE_KMOL_PER_KSCM * outputs[_PURGE_FLOW] * purge_price
    product = _PRODUCT_KMOL_PER_M3 * outputs[_PRODUCT_FLOW] * product_price
    compressor = _POWER_PRICE * outputs[_POWER]
    steam = _STEAM_PRICE * outputs[_STEAM_FLOW]
    y_a, y_ac = feed_ratios(outputs)
    for i, value in enumerate((purge + product + compressor + steam, purge, product, compressor, steam, y_a, y_ac)):
        outputs[_FIRST + i] = value


def all_outputs(readings: Vector, commands: Vector) -> Vector:
    """A new vector of all `OUTPUTS`."""
    outputs = np.concatenate((readings, commands, _ROOM))
    fill_computed(outputs)
    return outputs
