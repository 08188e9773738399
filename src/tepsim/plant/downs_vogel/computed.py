"""The outputs that are worked out from readings: the operating cost with its parts, and two ratios in the feed.

The cost is Downs and Vogel's: what is thrown away, plus the two utilities.
"""

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel.layout import MEASUREMENTS, SPECIES, VALVES, D, G, kernel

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
_FIRST = MEASUREMENTS + VALVES
OUTPUTS = _FIRST + len(COMPUTED)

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
_A_IN_FEED = 22
_C_IN_FEED = 24
_A_IN_PURGE = 28
_D_IN_PRODUCT = 36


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
        purge_price += _PRICES[species] * outputs[_A_IN_PURGE + species] / 100
    product_price = 0.0
    for species in range(D, G):
        product_price += _PRICES[species] * outputs[_D_IN_PRODUCT + species - D] / 100

    purge = _PURGE_KMOL_PER_KSCM * outputs[_PURGE_FLOW] * purge_price
    product = _PRODUCT_KMOL_PER_M3 * outputs[_PRODUCT_FLOW] * product_price
    compressor = _POWER_PRICE * outputs[_POWER]
    steam = _STEAM_PRICE * outputs[_STEAM_FLOW]
    y_a, y_ac = feed_ratios(outputs)
    for i, value in enumerate((purge + product + compressor + steam, purge, product, compressor, steam, y_a, y_ac)):
        outputs[_FIRST + i] = value


_ROOM = np.zeros(len(COMPUTED))


def all_outputs(readings: Vector, commands: Vector) -> Vector:
    """A new vector of all `OUTPUTS`."""
    outputs = np.concatenate((readings, commands, _ROOM))
    fill_computed(outputs)
    return outputs
