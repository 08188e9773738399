"""The reactor's tags, descriptions and units, and its operating point."""

from dataclasses import replace

import numpy as np

from tepsim.plant.reactor import equations, pi_layer
from tepsim.plant.reactor import layout as at
from tepsim.plant.signals import Signal, Signals

STATES = (
    Signal("holdup_a", "Holdup of A", "kmol", 44.49999958429348),
    Signal("holdup_b", "Holdup of B", "kmol", 13.53296996509594),
    Signal("holdup_c", "Holdup of C", "kmol", 36.64788062995841),
    Signal("holdup_d", "Holdup of liquid D", "kmol", 110.0),
    Signal("feed1_position", "Main feed valve position", "%", 60.95327313484253),
    Signal("feed2_position", "A feed valve position", "%", 25.02232231706676),
    Signal("purge_position", "Purge valve position", "%", 39.25777017606444),
    Signal("product_position", "Product valve position", "%", equations.LEVEL_BIAS),
)
INPUTS = (
    Signal("feed1_valve", "Main feed valve", "%", STATES[at.FEED1_VALVE].operating_point, total="feed1_command"),
    Signal("feed2_valve", "A feed valve", "%", STATES[at.FEED2_VALVE].operating_point, total="feed2_command"),
    Signal("purge_valve", "Purge valve", "%", STATES[at.PURGE_VALVE].operating_point, total="purge_command"),
    Signal("level_setpoint", "Level set point", "%", 44.17670682730923, total="level_command"),
)
#: The further inputs that the PI layer brings, by the tag of the output that each holds.
SETPOINTS = {
    "product_flow": Signal("product_flow_setpoint", "Production set point", "kmol/h", pi_layer.PRODUCTION.setpoint),
    "pressure": Signal("pressure_setpoint", "Pressure set point", "kPa", pi_layer.PRESSURE.setpoint),
    "purge_a": Signal("purge_a_setpoint", "Set point for A in the purge", "mol %", pi_layer.COMPOSITION.setpoint),
}

_PRESSURE = Signal(
    "pressure",
    "Reactor pressure",
    "kPa",
    operating_point=2700.0,
    normal=(2600, 2800),
    alarm_high=2900,
    trip_high=equations.TRIP_PRESSURE,
)
# Each with one standard deviation of its noise. The published model has none: these are tepsim's own, of the size
# usual for such sensors.
_MEASURED = (
    (Signal("feed1_flow", "Main feed flow", "kmol/h", 201.4261864), 0.5),
    (Signal("feed2_flow", "A feed flow", "kmol/h", 5.620013592), 0.02),
    (Signal("purge_flow", "Purge flow", "kmol/h", 7.046199994), 0.02),
    (Signal("product_flow", "Product flow", "kmol/h", 100.0), 0.25),
    (_PRESSURE, 1.0),
    (Signal("level", "Liquid level", "%", 44.17670683), 0.1),
    (Signal("purge_a", "A in the purge", "mol %", 47.0), 0.1),
    (Signal("purge_b", "B in the purge", "mol %", 14.29324931), 0.1),
    (Signal("purge_c", "C in the purge", "mol %", 38.70675069), 0.1),
    (Signal("operating_cost", "Reactants lost, per product", "$/kmol", 0.2415251331), 0.0),
)
#: One standard deviation for each measurement.
SENSOR_NOISE = np.array([deviation for _, deviation in _MEASURED])


def _as_sent(trim: Signal) -> Signal:
    return replace(trim, tag=str(trim.total), description=f"{trim.description}, as sent", total=None)


def signals(base_layer: bool) -> Signals:
    """The outputs are the measurements and then the inputs as sent. The PI layer adds its set points to the inputs."""
    setpoints = tuple(SETPOINTS.values()) if base_layer else ()
    measured = tuple(signal for signal, _ in _MEASURED)
    sent = tuple(_as_sent(trim) for trim in INPUTS)
    return Signals(states=STATES, inputs=INPUTS + setpoints, outputs=measured + sent)
