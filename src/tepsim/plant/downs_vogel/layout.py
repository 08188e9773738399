"""Where things are kept: the state vector, and the records that the compiled functions fill in."""

from typing import Any, TypeAlias

import numpy as np

from tepsim.compiled.jit import compiled

#: A numpy record. Compiled code reads its fields as attributes.
Record: TypeAlias = Any
Records: TypeAlias = Any

# Nothing here allocates, so there are no references to count. Inlined, the small functions cost nothing.
kernel = compiled(_nrt=False, forceinline=True, fastmath={"contract", "arcp", "reassoc", "nsz"})

A, B, C, D, E, F, G, H = range(8)
SPECIES = 8

# Each vessel has nine states: the holdups of A to H in lbmol, then its energy in MBtu.
REACTOR, SEPARATOR, STRIPPER, MIXER = 0, 9, 18, 27
ENERGY = 8
REACTOR_COOLANT, CONDENSER_COOLANT = 36, 37
POSITIONS = 38
STATES = 50

VALVES = 12
D_FEED, E_FEED, A_FEED, AC_FEED, SPILLBACK, PURGE, UNDERFLOW, PRODUCT = range(8)
STEAM, REACTOR_WATER, CONDENSER_WATER, AGITATOR = range(8, VALVES)

MEASUREMENTS = 41
#: The first measurements are continuous. The rest come from analysers.
CONTINUOUS = 22


def _record(numbers: str, **others: Any) -> np.dtype[np.void]:
    return np.dtype([*((name, float) for name in numbers.split()), *others.items()], align=True)


_FRACTIONS = (float, (SPECIES,))
#: `liquid` and `gas` are mole fractions, and the last three numbers are for one lbmol.
VESSEL = _record(
    "temperature pressure liquid_volume molar_volume liquid_energy gas_enthalpy gas_mass",
    liquid=_FRACTIONS,
    gas=_FRACTIONS,
)
#: `flow` is in lbmol/h and `enthalpy` in MBtu/h.
STREAM = _record("flow enthalpy", fractions=_FRACTIONS)

#: Everything that follows from the state at one instant. Duties are in MBtu/h, positive into the process.
FLOWSHEET = _record(
    "compressor_power reaction_heat coil_duty condenser_duty steam_duty",
    production=_FRACTIONS,
    downflow=_FRACTIONS,
    **dict.fromkeys(["reactor", "separator", "stripper", "mixer"], VESSEL),
    **dict.fromkeys(["a_feed", "d_feed", "e_feed", "ac_feed", "overhead", "reactor_feed"], STREAM),
    **dict.fromkeys(["effluent", "recycle", "purge", "underflow", "product"], STREAM),
)

#: What the disturbances act on. The factors are 1 when all is well.
CONDITIONS = _record(
    "a_in_ac_feed b_in_ac_feed d_feed_temperature ac_feed_temperature reactor_water_temperature "
    "condenser_water_temperature g_rate_factor h_rate_factor steam_factor coil_factor condenser_factor "
    "outlet_factor a_supply_factor ac_supply_factor"
)


def blank(layout: np.dtype[np.void]) -> Record:
    return np.zeros(1, layout)[0]
