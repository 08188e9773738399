"""The material and energy balances that tie the unit operations together. Rates are per hour."""

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import equipment, thermodynamics
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.layout import ENERGY, SPECIES, Record, kernel
from tepsim.plant.downs_vogel.thermodynamics import FAHRENHEIT_PER_KELVIN

_IN = 1.0
_OUT = -1.0

_BTU_PER_MBTU = 1e6
_WATER_HEAT_FLOW = 500.53  # Btu/(h °F) for each gal/min
# The cooling water's flow in gal/min for each % of its valve, and its heat capacity in Btu/°F.
_REACTOR_WATER_FLOW = 10
_REACTOR_WATER_CAPACITY = 7060.0
_CONDENSER_WATER_FLOW = 12
_CONDENSER_WATER_CAPACITY = 11138.0


@kernel
def _carry(rates: Vector, stream: Record, vessel: int, sign: float) -> None:
    """Adds a stream to the balances of the vessel whose states start at `vessel`. `sign` is `_IN` or `_OUT`."""
    flow = sign * stream.flow
    for i in range(SPECIES):
        rates[vessel + i] += flow * stream.fractions[i]
    rates[vessel + ENERGY] += sign * stream.enthalpy


@kernel
def _water_heating(flow: float, inlet: float, outlet: float, duty: float, capacity: float) -> float:
    """°C/h of well-mixed cooling water. `flow` is in gal/min, and `capacity` in Btu/°F."""
    carried_in = _WATER_HEAT_FLOW * flow * (inlet - outlet)
    given_to_process = _BTU_PER_MBTU * duty / FAHRENHEIT_PER_KELVIN
    return (carried_in - given_to_process) / capacity


@kernel
def solve(plant: Record, state: Vector, conditions: Record, rates: Vector) -> None:
    """Fills in the flowsheet, and the rates of all states but the valve positions."""
    valves = state[at.POSITIONS :]
    thermodynamics.settle(plant, state)

    equipment.feeds(plant, valves, conditions)
    equipment.react(plant, conditions)
    equipment.reactor_flows(plant, conditions)
    equipment.cooling_coil(plant, valves, state[at.REACTOR_COOLANT], conditions)
    equipment.condenser(plant, state[at.CONDENSER_COOLANT], conditions)
    equipment.separator_flows(plant, valves)
    equipment.compressor(plant, valves)
    equipment.stripper(plant, valves, conditions)

    for i in range(at.POSITIONS):
        rates[i] = 0.0
    _balance_mixer(plant, rates)
    _balance_reactor(plant, rates)
    _balance_separator(plant, rates)
    _balance_stripper(plant, rates)
    _balance_cooling_water(plant, state, conditions, rates)


@kernel
def _balance_mixer(plant: Record, rates: Vector) -> None:
    for stream in (plant.a_feed, plant.d_feed, plant.e_feed, plant.overhead, plant.recycle):
        _carry(rates, stream, at.MIXER, _IN)
    _carry(rates, plant.reactor_feed, at.MIXER, _OUT)


@kernel
def _balance_reactor(plant: Record, rates: Vector) -> None:
    _carry(rates, plant.reactor_feed, at.REACTOR, _IN)
    _carry(rates, plant.effluent, at.REACTOR, _OUT)
    for i in range(SPECIES):
        rates[at.REACTOR + i] += plant.production[i]
    rates[at.REACTOR + ENERGY] += plant.reaction_heat + plant.coil_duty


@kernel
def _balance_separator(plant: Record, rates: Vector) -> None:
    _carry(rates, plant.effluent, at.SEPARATOR, _IN)
    for stream in (plant.recycle, plant.purge, plant.underflow):
        _carry(rates, stream, at.SEPARATOR, _OUT)
    rates[at.SEPARATOR + ENERGY] += plant.condenser_duty


@kernel
def _balance_stripper(plant: Record, rates: Vector) -> None:
    for i in range(SPECIES):
        rates[at.STRIPPER + i] = plant.downflow[i]
    from_column = plant.ac_feed.enthalpy + plant.underflow.enthalpy - plant.overhead.enthalpy
    rates[at.STRIPPER + ENERGY] = from_column + plant.steam_duty
    _carry(rates, plant.product, at.STRIPPER, _OUT)


@kernel
def _balance_cooling_water(plant: Record, state: Vector, conditions: Record, rates: Vector) -> None:
    valves = state[at.POSITIONS :]
    rates[at.REACTOR_COOLANT] = _water_heating(
        inlet=conditions.reactor_water_temperature,
        outlet=state[at.REACTOR_COOLANT],
        flow=_REACTOR_WATER_FLOW * valves[at.REACTOR_WATER],
        duty=plant.coil_duty,
        capacity=_REACTOR_WATER_CAPACITY,
    )
    rates[at.CONDENSER_COOLANT] = _water_heating(
        inlet=conditions.condenser_water_temperature,
        outlet=state[at.CONDENSER_COOLANT],
        flow=_CONDENSER_WATER_FLOW * valves[at.CONDENSER_WATER],
        duty=plant.condenser_duty,
        capacity=_CONDENSER_WATER_CAPACITY,
    )
