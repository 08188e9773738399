"""Where things are kept: the state vector, and the records that the compiled functions fill in."""

from typing import Any, TypeAlias

import numpy as np

from tepsim.compiled.jit import compiled

#: A numpy record. Compiled code reads its fields as attributes.
Record: TypeAlias = Any
Records: TypeAlias = Any

# Nothing here allocates, so there are no references to count. Inlined, the small functions cost nothing.
# The compiler may regroup arithmetic, so even reordering the statements of a kernel can change its last bits.
# So can writing a constant as `NAME` in the place of `module.NAME`, which keeps Ricker's layer and its loops apart.
kernel = compiled(_nrt=False, forceinline=True, fastmath={"contract", "arcp", "reassoc", "nsz"})

SECONDS_PER_HOUR = 3600

A, B, C, D, E, F, G, H = range(8)
SPECIES = 8

# Each vessel has nine states: the holdups of A to H in lbmol, then its energy in MBtu.
ENERGY = 8
# Where each part of the state starts.
REACTOR = 0
SEPARATOR = 9
STRIPPER = 18
MIXER = 27
REACTOR_COOLANT = 36  # °C at the outlet
CONDENSER_COOLANT = 37
POSITIONS = 38  # of the valves, in %
STATES = 50

VALVES = 12
D_FEED, E_FEED, A_FEED, AC_FEED, SPILLBACK, PURGE, UNDERFLOW, PRODUCT = range(8)
STEAM, REACTOR_WATER, CONDENSER_WATER, AGITATOR = range(8, VALVES)

MEASUREMENTS = 41
#: The first measurements are continuous. The rest come from analysers.
CONTINUOUS = 22
# The indices of some measurements.
REACTOR_PRESSURE, REACTOR_LEVEL, REACTOR_TEMPERATURE = range(6, 9)
SEPARATOR_TEMPERATURE, SEPARATOR_LEVEL = range(10, 12)
STRIPPER_LEVEL = 14
G_IN_PRODUCT = 39

# What commands the valves.
NO_LAYER, BRAATZ, RICKER = range(3)


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


_PER_SPECIES = (float, (SPECIES,))

_VESSEL = _record(
    temperature=float,  # °C
    pressure=float,  # mmHg
    liquid_volume=float,  # ft³
    molar_volume=float,  # ft³/lbmol, of the liquid
    liquid_energy=float,  # MBtu/lbmol
    gas_enthalpy=float,  # MBtu/lbmol
    gas_mass=float,  # lb/lbmol
    liquid=_PER_SPECIES,  # mole fractions
    gas=_PER_SPECIES,  # mole fractions
)

_STREAM = _record(
    flow=float,  # lbmol/h
    enthalpy=float,  # MBtu/h
    fractions=_PER_SPECIES,
)

#: Everything that follows from the state at one instant. Power and duties are in MBtu/h, positive into the process.
FLOWSHEET = _record(
    compressor_power=float,
    reaction_heat=float,
    coil_duty=float,
    condenser_duty=float,
    steam_duty=float,
    production=_PER_SPECIES,  # lbmol/h made by the reactions
    downflow=_PER_SPECIES,  # lbmol/h from the stripper's column into its sump
    reactor=_VESSEL,
    separator=_VESSEL,
    stripper=_VESSEL,
    mixer=_VESSEL,
    a_feed=_STREAM,
    d_feed=_STREAM,
    e_feed=_STREAM,
    ac_feed=_STREAM,  # into the stripper
    overhead=_STREAM,  # stripper to mixer
    reactor_feed=_STREAM,  # mixer to reactor
    effluent=_STREAM,  # reactor to separator
    recycle=_STREAM,  # separator to mixer
    purge=_STREAM,  # out of the separator
    underflow=_STREAM,  # separator to stripper
    product=_STREAM,  # out of the stripper
)

#: What the disturbances act on: mole fractions, temperatures in °C, and factors that are 1 when all is well.
CONDITIONS = _record(
    a_in_ac_feed=float,
    b_in_ac_feed=float,
    d_feed_temperature=float,
    ac_feed_temperature=float,
    reactor_water_temperature=float,
    condenser_water_temperature=float,
    g_rate_factor=float,
    h_rate_factor=float,
    steam_factor=float,
    coil_factor=float,
    condenser_factor=float,
    outlet_factor=float,
    a_supply_factor=float,
    ac_supply_factor=float,
)


def blank(layout: np.dtype[np.void]) -> Record:
    """A new record of this layout, with every field zero."""
    return np.zeros(1, layout)[0]
