"""Temperature, pressure, level and composition in each vessel, from its holdups and energy."""

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.layout import ENERGY, SPECIES, D, Record, kernel
from tepsim.plant.downs_vogel.properties import (
    FLOW_WORK,
    GAS_CONSTANT,
    GAS_ENTHALPY,
    GAS_INTERNAL_ENERGY,
    KELVIN,
    LIQUID_ENTHALPY,
    molar_energy,
    molar_mass,
    molar_volume,
    temperature_at,
    vapour_pressure,
)

# ft³
REACTOR_VOLUME = 1300.0
_SEPARATOR_VOLUME = 3500.0
_MIXER_VOLUME = 5000.0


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
