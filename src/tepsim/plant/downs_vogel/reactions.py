"""The four gas-phase reactions in the reactor."""

import math

from tepsim.compiled.choices import anywhere, choose
from tepsim.compiled.elementary import exp, log
from tepsim.plant.downs_vogel.layout import A, C, D, E, F, G, H, Record, kernel
from tepsim.plant.downs_vogel.properties import KELVIN
from tepsim.plant.downs_vogel.vessels import REACTOR_VOLUME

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
