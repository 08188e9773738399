"""The unit operations. Each fills in its streams and duties from the settled vessels and the valve positions in %."""

import math

import numpy as np

from tepsim.compiled.elementary import exp, log
from tepsim.compiled.lanes import anywhere, choose
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.layout import SPECIES, A, B, C, D, E, F, G, H, Record, kernel
from tepsim.plant.downs_vogel.thermodynamics import GAS_ENTHALPY, KELVIN, REACTOR_VOLUME, molar_energy, normalise

ATMOSPHERE = 760.0  # mmHg

FEED_TEMPERATURE = 45.0  # °C
_FEED_PURITY = 0.9999
_FEED_IMPURITY = 0.0001
# In lbmol/h. It keeps the composition of the stripper's overhead defined when every valve is shut.
_TRICKLE = 1e-10

# lbmol/h for each % of the valve. That of the A feed is 1.
_D_FEED_CAPACITY = 4
_E_FEED_CAPACITY = 4
_AC_FEED_CAPACITY = 15
_UNDERFLOW_CAPACITY = 15
_PRODUCT_CAPACITY = 10

# lb/h per √mmHg of pressure drop, and for a valve also per %.
_REACTOR_INLET = 1937.6
_REACTOR_OUTLET = 4574.21
_PURGE_VALVE = 0.151169
_SPILLBACK_VALVE = 53.349

# MBtu/(h °C), and for the steam also per % of its valve.
_COIL_CONDUCTANCE = 0.85549
_CONDENSER_CONDUCTANCE = 0.404655
_STEAM_CONDUCTANCE = 0.0003
_STEAM_TEMPERATURE = 100  # °C
# The ft³ of liquid that cover the coil, and the share of that again which lies below it.
_COIL_SPAN = 312
_BELOW_COIL = 0.25
# The flow, in lbmol/h, at which the condenser has half of its conductance.
_CONDENSER_HALF_FLOW = 3528.73

# The compressor's curve: lb/h with no rise in pressure, and the highest ratio of pressures that it covers.
_FREE_THROUGHPUT = 280275
_HIGHEST_RATIO = 1.3
_CURVE_WIDTH = 1.197
_COMPRESSOR_GAS_CONSTANT = 1.8e-6 * 1.9872  # MBtu / (lbmol K)
_LEAST_RECYCLE = 0.001  # lb/h

_STRIPPING_VOLATILITY = np.array([0, 0, 0, 8.5010, 11.402, 11.795, 0.0480, 0.0242])
# The share that leaves overhead: always for A to C, and for the rest when hardly any liquid comes down.
_FIXED_OVERHEAD_SHARE = np.array([0.995, 0.991, 0.990, 0.9999, 0.999, 0.999, 0.99, 0.98])
_HARDLY_ANY_LIQUID = 0.1  # lbmol/h

# The four gas-phase reactions.
_GAS_CONSTANT = 1.987  # cal / (mol K)
# In cal/mol, for making H. It is twice this for G and three times for F, so one exponential serves all three.
_ACTIVATION_ENERGY = 20000

# The logarithm of each pre-exponential factor.
_LOG_FACTOR_G = 31.5859536
_LOG_FACTOR_H = 3.00094014
_LOG_FACTOR_F = 53.4060443
# How fast D turns to F, compared with E.
_D_TO_F_RATIO = 0.767488334

# Of the two main reactions.
_ORDER_IN_A = 1.1544
_ORDER_IN_C = 0.3735
_HEAT_OF_G = 0.06899381054  # MBtu/lbmol
_HEAT_OF_H = 0.05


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
    """Fills in the four feeds: nearly pure A, D and E, and the mixture of A and C with a little B."""
    plant.a_feed.fractions[A] = _FEED_PURITY
    plant.a_feed.fractions[B] = _FEED_IMPURITY
    plant.d_feed.fractions[D] = _FEED_PURITY
    plant.d_feed.fractions[B] = _FEED_IMPURITY
    plant.e_feed.fractions[E] = _FEED_PURITY
    plant.e_feed.fractions[F] = _FEED_IMPURITY
    mixed = plant.ac_feed.fractions
    mixed[A] = conditions.a_in_ac_feed
    mixed[B] = conditions.b_in_ac_feed
    mixed[C] = 1 - mixed[A] - mixed[B]

    _set_gas_flow(plant.a_feed, valves[at.A_FEED] * conditions.a_supply_factor, FEED_TEMPERATURE)
    _set_gas_flow(plant.d_feed, _D_FEED_CAPACITY * valves[at.D_FEED], conditions.d_feed_temperature)
    _set_gas_flow(plant.e_feed, _E_FEED_CAPACITY * valves[at.E_FEED], FEED_TEMPERATURE)
    ac_flow = _AC_FEED_CAPACITY * valves[at.AC_FEED] * conditions.ac_supply_factor + _TRICKLE
    _set_gas_flow(plant.ac_feed, ac_flow, conditions.ac_feed_temperature)


@kernel
def reactor_flows(plant: Record, conditions: Record) -> None:
    """Fills in the reactor's feed and its effluent, which only the pressures drive."""
    mixer = plant.mixer
    reactor = plant.reactor
    _draw_gas(plant.reactor_feed, mixer, _REACTOR_INLET * _root_drop(mixer.pressure, reactor.pressure))
    outlet = _REACTOR_OUTLET * conditions.outlet_factor
    _draw_gas(plant.effluent, reactor, outlet * _root_drop(reactor.pressure, plant.separator.pressure))


@kernel
def cooling_coil(plant: Record, valves: Vector, water_temperature: float, conditions: Record) -> None:
    """Fills in the coil's duty, negative while it cools. The level and the agitator set how well it does."""
    wetted = min(max(plant.reactor.liquid_volume / _COIL_SPAN - _BELOW_COIL, 0.0), 1.0)
    # The published fit, which is 1 with the agitator at 50 %.
    speed = 1.5 + valves[at.AGITATOR] / 100
    agitation = -0.5 * speed**2 + 2.75 * speed - 2.5
    conductance = _COIL_CONDUCTANCE * wetted * agitation * conditions.coil_factor
    plant.coil_duty = conductance * (water_temperature - plant.reactor.temperature)


@kernel
def condenser(plant: Record, water_temperature: float, conditions: Record) -> None:
    """Fills in the condenser's duty, negative while it cools. It needs the effluent, from `reactor_flows`."""
    loading = (plant.effluent.flow / _CONDENSER_HALF_FLOW) ** 4
    conductance = _CONDENSER_CONDUCTANCE * loading / (1 + loading) * conditions.condenser_factor
    plant.condenser_duty = conductance * (water_temperature - plant.reactor.temperature)


@kernel
def separator_flows(plant: Record, valves: Vector) -> None:
    """Fills in the purge, which vents to the atmosphere, and the underflow to the stripper."""
    separator = plant.separator
    _draw_gas(plant.purge, separator, _PURGE_VALVE * valves[at.PURGE] * _root_drop(separator.pressure, ATMOSPHERE))
    _draw_liquid(plant.underflow, separator, _UNDERFLOW_CAPACITY * valves[at.UNDERFLOW])


@kernel
def compressor(plant: Record, valves: Vector) -> None:
    """Fills in the compressor's power, and the recycle: its throughput less what spills back."""
    separator = plant.separator
    suction = separator.pressure
    discharge = plant.mixer.pressure
    ratio = min(max(discharge / suction, 1.0), _HIGHEST_RATIO)
    throughput = _FREE_THROUGHPUT * (1 + (1 - ratio**3) / _CURVE_WIDTH)  # lb/h
    flow_work = _COMPRESSOR_GAS_CONSTANT * (separator.temperature + KELVIN)  # MBtu/lbmol
    plant.compressor_power = flow_work * throughput / separator.gas_mass * (discharge - suction) / suction

    spilled = _SPILLBACK_VALVE * valves[at.SPILLBACK] * _root_drop(discharge, suction)
    _draw_gas(plant.recycle, separator, max(throughput - spilled, _LEAST_RECYCLE))
    # As published, the separator's balance loses this work along with the gas.
    plant.recycle.enthalpy += plant.compressor_power


@kernel
def _stripping_strength(temperature: float) -> float:
    """The published fit: a hyperbola in °C, with a floor below it and a straight line short of its pole."""
    hyperbola = 363.744 / (177 - temperature) - 2.22579488
    floored = choose(temperature < 5.292, 0.1, hyperbola)
    return choose(temperature > 170, temperature - 120.262, floored)


@kernel
def stripper(plant: Record, valves: Vector, conditions: Record) -> None:
    """Fills in the overhead, the downflow, the product and the steam's duty. It needs the A/C feed and the underflow.

    The column holds nothing: it splits what enters between the overhead and the sump.
    """
    gas = plant.ac_feed
    liquid = plant.underflow
    overhead = plant.overhead
    sump = plant.stripper
    strength = _stripping_strength(sump.temperature)
    for i in range(SPECIES):
        share = _FIXED_OVERHEAD_SHARE[i]
        if i >= D:
            stripping = _STRIPPING_VOLATILITY[i] * strength * gas.flow
            share = choose(liquid.flow > _HARDLY_ANY_LIQUID, stripping / (liquid.flow + stripping), share)
        inflow = gas.flow * gas.fractions[i] + liquid.flow * liquid.fractions[i]
        overhead.fractions[i] = share * inflow
        plant.downflow[i] = (1 - share) * inflow
    overhead_flow = normalise(overhead.fractions)
    _set_gas_flow(overhead, overhead_flow, sump.temperature)

    _draw_liquid(plant.product, sump, _PRODUCT_CAPACITY * valves[at.PRODUCT])
    conductance = _STEAM_CONDUCTANCE * valves[at.STEAM] * conditions.steam_factor
    plant.steam_duty = conductance * max(_STEAM_TEMPERATURE - sump.temperature, 0.0)


@kernel
def react(plant: Record, conditions: Record) -> None:
    """Fills in the production of each species in lbmol/h, and the heat set free, from the partial pressures."""
    reactor = plant.reactor
    gas_volume = REACTOR_VOLUME - reactor.liquid_volume
    thermal_energy = _GAS_CONSTANT * (reactor.temperature + KELVIN)
    pressure_a = reactor.gas[A] * reactor.pressure
    pressure_c = reactor.gas[C] * reactor.pressure
    pressure_d = reactor.gas[D] * reactor.pressure
    pressure_e = reactor.gas[E] * reactor.pressure
    arrhenius = exp(-_ACTIVATION_ENERGY / thermal_energy)

    # A + C + D → G, and A + C + E → H
    main = 0.0
    both_present = (pressure_a > 0) & (pressure_c > 0)
    # Without this branch the compiler regroups other sums, and seeded runs lose their released digits.
    if anywhere(both_present):
        with_both = gas_volume * exp(_ORDER_IN_A * log(pressure_a) + _ORDER_IN_C * log(pressure_c))
        main = choose(both_present, with_both, 0.0)
    to_g = conditions.g_rate_factor * math.exp(_LOG_FACTOR_G) * arrhenius**2 * main * pressure_d
    to_h = conditions.h_rate_factor * math.exp(_LOG_FACTOR_H) * arrhenius * main * pressure_e

    # A + E → F, and 1.5 D → F, which needs A but uses none
    side = gas_volume * math.exp(_LOG_FACTOR_F) * arrhenius**3 * pressure_a
    e_to_f = side * pressure_e
    d_to_f = _D_TO_F_RATIO * side * pressure_d

    plant.production[A] = -to_g - to_h - e_to_f
    plant.production[C] = -to_g - to_h
    plant.production[D] = -to_g - 1.5 * d_to_f
    plant.production[E] = -to_h - e_to_f
    plant.production[F] = e_to_f + d_to_f
    plant.production[G] = to_g
    plant.production[H] = to_h
    plant.reaction_heat = _HEAT_OF_G * to_g + _HEAT_OF_H * to_h
