"""The properties of the eight species and their mixtures, and from those the condition of each vessel.

A to C are permanent gases; D to H condense. A vessel's holdups and energy give its temperature, pressure and level.
"""

import numpy as np

from tepsim.compiled.elementary import exp
from tepsim.compiled.lanes import anywhere
from tepsim.core.arrays import Matrix, Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.layout import ENERGY, SPECIES, D, Record, kernel

KELVIN = 273.15  # at 0 °C
FAHRENHEIT_PER_KELVIN = 1.8
GAS_CONSTANT = 998.9  # mmHg ft³ / (lbmol K)
FLOW_WORK = 3.57696e-6  # the same in MBtu / (lbmol K)
_MOLAR_MASS = np.array([2.0, 25.4, 28.0, 32.0, 46.0, 48.0, 62.0, 76.0])  # lb/lbmol
_MBTU_PER_BTU = 1e-6

# ft³
REACTOR_VOLUME = 1300.0
_SEPARATOR_VOLUME = 3500.0
_MIXER_VOLUME = 5000.0

_MOST_ITERATIONS = 100
# In °C. The error left after a step is about step³ / (200 °C)².
_SMALL_STEP = 2e-3

# For D to H: ln(p / mmHg) = a + b / (T + c).
_ANTOINE = np.array(
    [
        [15.92, -1444, 259.0],
        [16.35, -2114, 265.5],
        [16.35, -2114, 265.5],
        [16.43, -2748, 232.9],
        [17.21, -3318, 249.6],
    ]
)
# The next three are quadratics in T, constant first, with a row for each species. Density is in lb/ft³.
_LIQUID_DENSITY = np.array(
    [
        *[[1.0, 0, 0]] * 3,
        [23.3, -0.0700, -0.000200],
        [33.9, -0.0957, -0.000152],
        [32.8, -0.0995, -0.000233],
        [49.9, -0.0191, -0.000425],
        [50.5, -0.0541, -0.000150],
    ]
)
# Btu / (lb °F)
_LIQUID_HEAT_CAPACITY = np.array(
    [
        *[[1.0, 0, 0]] * 3,
        [0.960, 8.70e-3, 4.81e-5],
        [0.573, 2.41e-3, 1.82e-5],
        [0.652, 2.18e-3, 1.94e-5],
        [0.515, 5.65e-4, 3.82e-6],
        [0.471, 8.70e-4, 2.62e-6],
    ]
)
_GAS_HEAT_CAPACITY = np.array(
    [
        [3.411, 7.18e-4, 6.0e-7],
        [0.3799, 1.08e-3, -3.98e-7],
        [0.2491, 1.36e-5, -3.93e-8],
        [0.3567, 8.51e-4, -3.12e-7],
        [0.3463, 8.96e-4, -3.27e-7],
        [0.3930, 1.02e-3, -3.12e-7],
        [0.170, 0, 0],
        [0.150, 0, 0],
    ]
)
_LATENT_HEAT = np.array([1, 1, 1, 86.7, 160, 160, 225, 209])  # Btu/lb at 0 °C


def _molar_enthalpy(at_zero: Vector, heat_capacity: Matrix) -> Matrix:
    """`at_zero` plus the integral of `heat_capacity` from 0 °C, as a cubic in T for each species."""
    integrated = FAHRENHEIT_PER_KELVIN * heat_capacity / [1, 2, 3]
    per_pound = np.column_stack([at_zero, integrated])
    return np.asarray(_MBTU_PER_BTU * _MOLAR_MASS[:, None] * per_pound)


# Cubics in T, in MBtu/lbmol above the liquid at 0 °C. A gas's internal energy is its enthalpy less RT.
LIQUID_ENTHALPY = _molar_enthalpy(np.zeros(SPECIES), _LIQUID_HEAT_CAPACITY)
GAS_ENTHALPY = _molar_enthalpy(_LATENT_HEAT, _GAS_HEAT_CAPACITY)
GAS_INTERNAL_ENERGY = GAS_ENTHALPY - FLOW_WORK * np.array([KELVIN, 1, 0, 0])


@kernel
def vapour_pressure(species: int, temperature: float) -> float:
    """In mmHg, of one of the species D to H, at a temperature in °C."""
    row = species - D
    return exp(_ANTOINE[row, 0] + _ANTOINE[row, 1] / (temperature + _ANTOINE[row, 2]))


@kernel
def molar_mass(fractions: Vector) -> float:
    """Of a mixture with these mole fractions, in lb/lbmol."""
    mass = 0.0
    for i in range(SPECIES):
        mass += fractions[i] * _MOLAR_MASS[i]
    return mass


@kernel
def molar_volume(fractions: Vector, temperature: float) -> float:
    """Of a liquid, in ft³/lbmol."""
    volume = 0.0
    for i in range(SPECIES):
        density = _LIQUID_DENSITY[i, 0] + temperature * (_LIQUID_DENSITY[i, 1] + temperature * _LIQUID_DENSITY[i, 2])
        volume += fractions[i] * _MOLAR_MASS[i] / density
    return volume


@kernel
def _mixture(cubics: Matrix, fractions: Vector) -> tuple[float, float, float, float]:
    """The coefficients of the mixture's cubic, constant first."""
    c0 = 0.0
    c1 = 0.0
    c2 = 0.0
    c3 = 0.0
    for i in range(SPECIES):
        c0 += fractions[i] * cubics[i, 0]
        c1 += fractions[i] * cubics[i, 1]
        c2 += fractions[i] * cubics[i, 2]
        c3 += fractions[i] * cubics[i, 3]
    return c0, c1, c2, c3


@kernel
def molar_energy(cubics: Matrix, fractions: Vector, temperature: float) -> float:
    """Of a mixture, in MBtu/lbmol. `cubics` is `LIQUID_ENTHALPY`, `GAS_ENTHALPY` or `GAS_INTERNAL_ENERGY`."""
    c0, c1, c2, c3 = _mixture(cubics, fractions)
    return c0 + temperature * (c1 + temperature * (c2 + temperature * c3))


@kernel
def temperature_at(cubics: Matrix, fractions: Vector, energy: float, guess: float) -> float:
    """The inverse of `molar_energy`, by Chebyshev's method: Newton's, corrected for curvature."""
    c0, c1, c2, c3 = _mixture(cubics, fractions)
    t = guess
    for _ in range(_MOST_ITERATIONS):
        slope = c1 + t * (2 * c2 + 3 * t * c3)
        excess = c0 + t * (c1 + t * (c2 + t * c3)) - energy
        step = excess / slope
        half_curvature = c2 + 3 * t * c3
        t -= step * (1 + step * half_curvature / slope)
        if not anywhere(abs(step) >= _SMALL_STEP):
            break
    return t


@kernel
def normalise(amounts: Vector) -> float:
    """Turns amounts into fractions, and returns their total."""
    total = 0.0
    for i in range(SPECIES):
        total += amounts[i]
    for i in range(SPECIES):
        amounts[i] /= total
    return total


@kernel
def _settle_liquid(vessel: Record, contents: Vector, dissolves_gases: bool) -> None:
    """`contents` starts with the vessel's states. Its liquid holds all the energy, and all of D to H."""
    for i in range(SPECIES):
        vessel.liquid[i] = contents[i] if dissolves_gases or i >= D else 0.0
    moles = normalise(vessel.liquid)
    vessel.liquid_energy = contents[ENERGY] / moles
    vessel.temperature = temperature_at(LIQUID_ENTHALPY, vessel.liquid, vessel.liquid_energy, vessel.temperature)
    vessel.molar_volume = molar_volume(vessel.liquid, vessel.temperature)
    vessel.liquid_volume = moles * vessel.molar_volume


@kernel
def _settle_vapour(vessel: Record, contents: Vector, volume: float) -> None:
    """Above a settled liquid, A to C are ideal gases and D to H follow Raoult's law."""
    pressure_per_mole = GAS_CONSTANT * (vessel.temperature + KELVIN) / (volume - vessel.liquid_volume)
    for i in range(D):
        vessel.gas[i] = contents[i] * pressure_per_mole
    for i in range(D, SPECIES):
        vessel.gas[i] = vessel.liquid[i] * vapour_pressure(i, vessel.temperature)
    vessel.pressure = normalise(vessel.gas)
    vessel.gas_enthalpy = molar_energy(GAS_ENTHALPY, vessel.gas, vessel.temperature)
    vessel.gas_mass = molar_mass(vessel.gas)


@kernel
def _settle_mixer(mixer: Record, contents: Vector) -> None:
    """The mixing zone holds nothing but ideal gas."""
    for i in range(SPECIES):
        mixer.gas[i] = contents[i]
    moles = normalise(mixer.gas)
    mixer.temperature = temperature_at(GAS_INTERNAL_ENERGY, mixer.gas, contents[ENERGY] / moles, mixer.temperature)
    mixer.pressure = moles * GAS_CONSTANT * (mixer.temperature + KELVIN) / _MIXER_VOLUME
    mixer.gas_enthalpy = contents[ENERGY] / moles + FLOW_WORK * (mixer.temperature + KELVIN)
    mixer.gas_mass = molar_mass(mixer.gas)


@kernel
def settle(plant: Record, state: Vector) -> None:
    """Fills in the four vessels of the flowsheet. Each one's last temperature is the first guess at its next."""
    _settle_mixer(plant.mixer, state[at.MIXER :])
    _settle_liquid(plant.reactor, state[at.REACTOR :], dissolves_gases=False)
    _settle_liquid(plant.separator, state[at.SEPARATOR :], dissolves_gases=False)
    _settle_liquid(plant.stripper, state[at.STRIPPER :], dissolves_gases=True)
    _settle_vapour(plant.reactor, state[at.REACTOR :], REACTOR_VOLUME)
    _settle_vapour(plant.separator, state[at.SEPARATOR :], _SEPARATOR_VOLUME)
