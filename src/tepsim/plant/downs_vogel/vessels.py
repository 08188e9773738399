"""Temperature, pressure, level and composition in each vessel, from its holdups and energy."""

from tepsim.core.arrays import Vector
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
SEPARATOR_VOLUME = 3500.0
MIXER_VOLUME = 5000.0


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
def settle_liquid(vessel: Record, contents: Vector, dissolves_gases: bool) -> None:
    for i in range(SPECIES):
        vessel.liquid[i] = contents[i] if dissolves_gases or i >= D else 0.0
    moles = normalise(vessel.liquid)
    vessel.liquid_energy = contents[ENERGY] / moles
    vessel.temperature = temperature_at(LIQUID_ENTHALPY, vessel.liquid, vessel.liquid_energy, vessel.temperature)
    vessel.molar_volume = molar_volume(vessel.liquid, vessel.temperature)
    vessel.liquid_volume = moles * vessel.molar_volume


@kernel
def settle_vapour(vessel: Record, contents: Vector, volume: float) -> None:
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
def settle_mixer(mixer: Record, contents: Vector) -> None:
    for i in range(SPECIES):
        mixer.gas[i] = contents[i]
    moles = normalise(mixer.gas)
    mixer.temperature = temperature_at(GAS_INTERNAL_ENERGY, mixer.gas, contents[ENERGY] / moles, mixer.temperature)
    mixer.pressure = moles * GAS_CONSTANT * (mixer.temperature + KELVIN) / MIXER_VOLUME
    mixer.gas_enthalpy = contents[ENERGY] / moles + FLOW_WORK * (mixer.temperature + KELVIN)
    mixer.gas_mass = molar_mass(mixer.gas)
