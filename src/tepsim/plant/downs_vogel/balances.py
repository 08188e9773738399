"""The material and energy balances that tie the unit operations together. Rates are per hour."""

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel import operations, vessels
from tepsim.plant.downs_vogel.layout import ENERGY, SPECIES, Record, kernel


@kernel
def _carry(rates: Vector, stream: Record, vessel: int, sign: float) -> None:
    flow = sign * stream.flow
    for i in range(SPECIES):
        rates[vessel + i] += flow * stream.fractions[i]
    rates[vessel + ENERGY] += sign * stream.enthalpy


@kernel
def _water_heating(flow: float, inlet: float, outlet: float, duty: float, capacity: float) -> float:
    """°C/h of well-mixed cooling water. `flow` is in gal/min, and `capacity` in Btu/°F."""
    return (500.53 * flow * (inlet - outlet) - 1e6 * duty / 1.8) / capacity


@kernel
def solve(plant: Record, state: Vector, conditions: Record, rates: Vector) -> None:
    """Fills in the flowsheet, and the rates of all states but the valve positions."""
    valves = state[at.POSITIONS :]
    vessels.settle_mixer(plant.mixer, state[at.MIXER :])
    vessels.settle_liquid(plant.reactor, state[at.REACTOR :], False)
    vessels.settle_liquid(plant.separator, state[at.SEPARATOR :], False)
    vessels.settle_liquid(plant.stripper, state[at.STRIPPER :], True)
    vessels.settle_vapour(plant.reactor, state[at.REACTOR :], vessels.REACTOR_VOLUME)
    vessels.settle_vapour(plant.separator, state[at.SEPARATOR :], vessels.SEPARATOR_VOLUME)

    operations.feeds(plant, valves, conditions)
    operations.reactions(plant, conditions)
    operations.reactor_flows(plant, conditions)
    operations.cooling_coil(plant, valves, state[at.REACTOR_COOLANT], conditions)
    operations.condenser(plant, state[at.CONDENSER_COOLANT], conditions)
    operations.separator_flows(plant, valves)
    operations.compressor(plant, valves)
    operations.stripper(plant, valves, conditions)

    for i in range(at.POSITIONS):
        rates[i] = 0.0

    for stream in (plant.a_feed, plant.d_feed, plant.e_feed, plant.overhead, plant.recycle):
        _carry(rates, stream, at.MIXER, 1.0)
    _carry(rates, plant.reactor_feed, at.MIXER, -1.0)

    _carry(rates, plant.reactor_feed, at.REACTOR, 1.0)
    _carry(rates, plant.effluent, at.REACTOR, -1.0)
    for i in range(SPECIES):
        rates[at.REACTOR + i] += plant.production[i]
    rates[at.REACTOR + ENERGY] += plant.reaction_heat + plant.coil_duty

    _carry(rates, plant.effluent, at.SEPARATOR, 1.0)
    for stream in (plant.recycle, plant.purge, plant.underflow):
        _carry(rates, stream, at.SEPARATOR, -1.0)
    rates[at.SEPARATOR + ENERGY] += plant.condenser_duty

    for i in range(SPECIES):
        rates[at.STRIPPER + i] = plant.downflow[i]
    from_column = plant.ac_feed.enthalpy + plant.underflow.enthalpy - plant.overhead.enthalpy
    rates[at.STRIPPER + ENERGY] = from_column + plant.steam_duty
    _carry(rates, plant.product, at.STRIPPER, -1.0)

    inlet, outlet = conditions.reactor_water_temperature, state[at.REACTOR_COOLANT]
    flow = 10 * valves[at.REACTOR_WATER]
    rates[at.REACTOR_COOLANT] = _water_heating(flow, inlet, outlet, plant.coil_duty, 7060.0)
    inlet, outlet = conditions.condenser_water_temperature, state[at.CONDENSER_COOLANT]
    flow = 12 * valves[at.CONDENSER_WATER]
    rates[at.CONDENSER_COOLANT] = _water_heating(flow, inlet, outlet, plant.condenser_duty, 11138.0)
