"""The unit operations. Each fills in its streams and duties from the settled vessels and the valve positions in %."""

import math

import numpy as np

from tepsim.compiled.elementary import exp, log
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.layout import SPECIES, A, B, C, D, E, F, G, H, Record, kernel
from tepsim.plant.downs_vogel.properties import GAS_ENTHALPY, KELVIN, molar_energy
from tepsim.plant.downs_vogel.vessels import REACTOR_VOLUME, normalise

ATMOSPHERE = 760.0  # mmHg
FEED_TEMPERATURE = 45.0

_STRIPPING_VOLATILITY = np.array([0, 0, 0, 8.5010, 11.402, 11.795, 0.0480, 0.0242])
# The share that leaves overhead: always for A to C, and for the rest when hardly any liquid comes down.
_FIXED_OVERHEAD_SHARE = np.array([0.995, 0.991, 0.990, 0.9999, 0.999, 0.999, 0.99, 0.98])


@kernel
def _set_gas_flow(stream: Record, flow: float, temperature: float) -> None:
    stream.flow = flow
    stream.enthalpy = flow * molar_energy(GAS_ENTHALPY, stream.fractions, temperature)


@kernel
def _draw_gas(stream: Record, vessel: Record, mass_flow: float) -> None:
    for i in range(SPECIES):
        stream.fractions[i] = vessel.gas[i]
    stream.flow = mass_flow / vessel.gas_mass
    stream.enthalpy = stream.flow * vessel.gas_enthalpy


@kernel
def _draw_liquid(stream: Record, vessel: Record, flow: float) -> None:
    for i in range(SPECIES):
        stream.fractions[i] = vessel.liquid[i]
    stream.flow = flow
    stream.enthalpy = flow * vessel.liquid_energy


@kernel
def _root_drop(upstream: float, downstream: float) -> float:
    """Gas flow goes with the root of the pressure drop, and never backwards."""
    return math.sqrt(max(upstream - downstream, 0.0))


@kernel
def feeds(plant: Record, valves: Vector, conditions: Record) -> None:
    plant.a_feed.fractions[A], plant.a_feed.fractions[B] = 0.9999, 0.0001
    plant.d_feed.fractions[D], plant.d_feed.fractions[B] = 0.9999, 0.0001
    plant.e_feed.fractions[E], plant.e_feed.fractions[F] = 0.9999, 0.0001
    mixed = plant.ac_feed.fractions
    mixed[A], mixed[B] = conditions.a_in_ac_feed, conditions.b_in_ac_feed
    mixed[C] = 1 - mixed[A] - mixed[B]

    _set_gas_flow(plant.a_feed, valves[at.A_FEED] * conditions.a_supply_factor, FEED_TEMPERATURE)
    _set_gas_flow(plant.d_feed, 4 * valves[at.D_FEED], conditions.d_feed_temperature)
    _set_gas_flow(plant.e_feed, 4 * valves[at.E_FEED], FEED_TEMPERATURE)
    # The trickle keeps the composition of the stripper's overhead defined when every valve is shut.
    ac_flow = 15 * valves[at.AC_FEED] * conditions.ac_supply_factor + 1e-10
    _set_gas_flow(plant.ac_feed, ac_flow, conditions.ac_feed_temperature)


@kernel
def reactions(plant: Record, conditions: Record) -> None:
    """Gas-phase rates in lbmol/h, from the partial pressures."""
    reactor = plant.reactor
    gas_volume = REACTOR_VOLUME - reactor.liquid_volume
    rt = 1.987 * (reactor.temperature + KELVIN)  # cal/mol
    p_a, p_c = reactor.gas[A] * reactor.pressure, reactor.gas[C] * reactor.pressure
    p_d, p_e = reactor.gas[D] * reactor.pressure, reactor.gas[E] * reactor.pressure

    # The activation energies are 20, 40 and 60 kcal/mol, so one exponential serves all three.
    arrhenius = exp(-20000 / rt)
    main = gas_volume * exp(1.1544 * log(p_a) + 0.3735 * log(p_c)) if p_a > 0 and p_c > 0 else 0.0
    to_g = conditions.g_rate_factor * math.exp(31.5859536) * arrhenius**2 * main * p_d  # A + C + D → G
    to_h = conditions.h_rate_factor * math.exp(3.00094014) * arrhenius * main * p_e  # A + C + E → H
    side = gas_volume * math.exp(53.4060443) * arrhenius**3 * p_a
    e_to_f = side * p_e  # A + E → F
    d_to_f = 0.767488334 * side * p_d  # 1.5 D → F, which needs A but uses none

    plant.production[A] = -to_g - to_h - e_to_f
    plant.production[C] = -to_g - to_h
    plant.production[D] = -to_g - 1.5 * d_to_f
    plant.production[E] = -to_h - e_to_f
    plant.production[F] = e_to_f + d_to_f
    plant.production[G] = to_g
    plant.production[H] = to_h
    plant.reaction_heat = 0.06899381054 * to_g + 0.05 * to_h


@kernel
def reactor_flows(plant: Record, conditions: Record) -> None:
    mixer, reactor = plant.mixer, plant.reactor
    _draw_gas(plant.reactor_feed, mixer, 1937.6 * _root_drop(mixer.pressure, reactor.pressure))
    outlet = 4574.21 * conditions.outlet_factor
    _draw_gas(plant.effluent, reactor, outlet * _root_drop(reactor.pressure, plant.separator.pressure))


@kernel
def cooling_coil(plant: Record, valves: Vector, water_temperature: float, conditions: Record) -> None:
    wetted = min(max(plant.reactor.liquid_volume / 312 - 0.25, 0.0), 1.0)
    speed = 1.5 + valves[at.AGITATOR] / 100
    conductance = 0.85549 * wetted * (-0.5 * speed**2 + 2.75 * speed - 2.5) * conditions.coil_factor
    plant.coil_duty = conductance * (water_temperature - plant.reactor.temperature)


@kernel
def condenser(plant: Record, water_temperature: float, conditions: Record) -> None:
    loading = (plant.effluent.flow / 3528.73) ** 4
    conductance = 0.404655 * loading / (1 + loading) * conditions.condenser_factor
    plant.condenser_duty = conductance * (water_temperature - plant.reactor.temperature)


@kernel
def separator_flows(plant: Record, valves: Vector) -> None:
    separator = plant.separator
    _draw_gas(plant.purge, separator, 0.151169 * valves[at.PURGE] * _root_drop(separator.pressure, ATMOSPHERE))
    _draw_liquid(plant.underflow, separator, 15 * valves[at.UNDERFLOW])


@kernel
def compressor(plant: Record, valves: Vector) -> None:
    separator = plant.separator
    suction, discharge = separator.pressure, plant.mixer.pressure
    ratio = min(max(discharge / suction, 1.0), 1.3)
    throughput = 280275 * (1 + (1 - ratio**3) / 1.197)  # lb/h
    rt = 1.8e-6 * 1.9872 * (separator.temperature + KELVIN)  # MBtu/lbmol
    plant.compressor_power = rt * throughput / separator.gas_mass * (discharge - suction) / suction

    spilled = 53.349 * valves[at.SPILLBACK] * _root_drop(discharge, suction)
    _draw_gas(plant.recycle, separator, max(throughput - spilled, 0.001))
    # As published, the separator's balance loses this work along with the gas.
    plant.recycle.enthalpy += plant.compressor_power


@kernel
def _stripping_strength(temperature: float) -> float:
    if temperature > 170:
        return temperature - 120.262
    if temperature < 5.292:
        return 0.1
    return 363.744 / (177 - temperature) - 2.22579488


@kernel
def stripper(plant: Record, valves: Vector, conditions: Record) -> None:
    """The column holds nothing: it splits what enters between the overhead and the sump."""
    gas, liquid, overhead, sump = plant.ac_feed, plant.underflow, plant.overhead, plant.stripper
    strength = _stripping_strength(sump.temperature)
    for i in range(SPECIES):
        share = _FIXED_OVERHEAD_SHARE[i]
        if i >= D and liquid.flow > 0.1:
            stripping = _STRIPPING_VOLATILITY[i] * strength * gas.flow
            share = stripping / (liquid.flow + stripping)
        inflow = gas.flow * gas.fractions[i] + liquid.flow * liquid.fractions[i]
        overhead.fractions[i] = share * inflow
        plant.downflow[i] = (1 - share) * inflow
    _set_gas_flow(overhead, normalise(overhead.fractions), sump.temperature)

    _draw_liquid(plant.product, sump, 10 * valves[at.PRODUCT])
    plant.steam_duty = 0.0003 * valves[at.STEAM] * conditions.steam_factor * max(100 - sump.temperature, 0.0)
