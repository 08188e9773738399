"""Tags, descriptions and units, and the base case."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import valves
from tepsim.plant.downs_vogel.instruments import COMPUTED, SHUTDOWN_LIMITS
from tepsim.plant.downs_vogel.layout import POSITIONS
from tepsim.plant.signals import Signal, Signals


class _Measurement(NamedTuple):
    description: str
    unit: str
    base: float
    noise: float  # one standard deviation


# xmeas1 to xmeas41.
_MEASUREMENTS = (
    _Measurement("A feed flow", "kscmh", 0.25052138, 0.0012),
    _Measurement("D feed flow", "kg/h", 3664.0389, 18),
    _Measurement("E feed flow", "kg/h", 4509.2684, 22),
    _Measurement("A/C feed flow", "kscmh", 9.3477423, 0.05),
    _Measurement("Recycle flow", "kscmh", 26.90244, 0.2),
    _Measurement("Reactor feed flow", "kscmh", 42.338849, 0.21),
    _Measurement("Reactor pressure", "kPa g", 2705, 0.3),
    _Measurement("Reactor level", "%", 75, 0.5),
    _Measurement("Reactor temperature", "°C", 120.4, 0.01),
    _Measurement("Purge flow", "kscmh", 0.33711705, 0.0017),
    _Measurement("Separator temperature", "°C", 80.109402, 0.01),
    _Measurement("Separator level", "%", 50, 1),
    _Measurement("Separator pressure", "kPa g", 2633.7279, 0.3),
    _Measurement("Separator underflow", "m³/h", 25.160173, 0.125),
    _Measurement("Stripper level", "%", 50, 1),
    _Measurement("Stripper pressure", "kPa g", 3102.2131, 0.3),
    _Measurement("Product flow", "m³/h", 22.94873, 0.115),
    _Measurement("Stripper temperature", "°C", 65.731029, 0.01),
    _Measurement("Stripper steam flow", "kg/h", 230.30782, 1.15),
    _Measurement("Compressor power", "kW", 341.43365, 0.2),
    _Measurement("Reactor cooling water outlet temperature", "°C", 94.599275, 0.01),
    _Measurement("Condenser cooling water outlet temperature", "°C", 77.296984, 0.01),
    _Measurement("A in the reactor feed", "mol %", 32.187613, 0.25),
    _Measurement("B in the reactor feed", "mol %", 8.8932726, 0.1),
    _Measurement("C in the reactor feed", "mol %", 26.383289, 0.25),
    _Measurement("D in the reactor feed", "mol %", 6.8820118, 0.1),
    _Measurement("E in the reactor feed", "mol %", 18.776306, 0.25),
    _Measurement("F in the reactor feed", "mol %", 1.6567274, 0.025),
    _Measurement("A in the purge", "mol %", 32.957537, 0.25),
    _Measurement("B in the purge", "mol %", 13.822946, 0.1),
    _Measurement("C in the purge", "mol %", 23.978144, 0.25),
    _Measurement("D in the purge", "mol %", 1.2565425, 0.1),
    _Measurement("E in the purge", "mol %", 18.57927, 0.25),
    _Measurement("F in the purge", "mol %", 2.2633414, 0.025),
    _Measurement("G in the purge", "mol %", 4.843641, 0.05),
    _Measurement("H in the purge", "mol %", 2.2985781, 0.05),
    _Measurement("D in the product", "mol %", 0.017865525, 0.01),
    _Measurement("E in the product", "mol %", 0.83570226, 0.01),
    _Measurement("F in the product", "mol %", 0.098576914, 0.01),
    _Measurement("G in the product", "mol %", 53.723979, 0.5),
    _Measurement("H in the product", "mol %", 43.828022, 0.5),
)
SENSOR_NOISE = np.array([measurement.noise for measurement in _MEASUREMENTS])
BASE_MEASUREMENTS = np.array([measurement.base for measurement in _MEASUREMENTS], float)
_AS_COMMANDED = ", as commanded"

# What each is called in a tag, and in a description.
_VESSELS = {"reactor": "reactor", "separator": "separator", "stripper": "stripper", "mixer": "mixing zone"}
# A column for each vessel.
_BASE_CONTENTS = np.array(
    [
        [10.40491389, 63.75581199, 0.4306056376, 107.7562698],  # A
        [4.363996017, 26.74026066, 0.0079906200783, 29.77250546],  # B
        [7.570059737, 46.38532432, 0.9056036089, 88.32481135],  # C
        [0.4230042431, 0.2464521543, 0.016054258216, 23.03929507],  # D
        [24.15513437, 15.20484404, 0.7509759687, 62.85848794],  # E
        [2.942597645, 1.852266172, 0.088582855955, 5.546318688],  # F
        [154.3770655, 52.44639459, 48.27726193, 11.92244772],  # G
        [159.186596, 41.20394008, 39.38459028, 5.555448243],  # H
        [2.808522723, 0.569931776, 0.3755297257, 0.9218489762],  # energy
    ]
)
_BASE_WATER_TEMPERATURES = [94.59927549, 77.29698353]
BASE_STATE = np.concatenate([_BASE_CONTENTS.T.ravel(), _BASE_WATER_TEMPERATURES, valves.BASE_POSITIONS])


# Downs and Vogel's normal limits, low and high, by the measurement's number.
_ALARMS = {7: (None, 2895.0), 8: (50.0, 100.0), 9: (None, 150.0), 12: (30.0, 100.0), 15: (30.0, 100.0)}
# What they ask of the product, and what stands for money and output.
_EXTRAS: dict[str, dict[str, Any]] = {
    "xmeas17": {"relative_tolerance": 0.05, "role": "production"},
    "xmeas40": {"tolerance": 5.0},
    "operating_cost": {"role": "running cost"},
}


def setpoint_tag(output: str) -> str:
    """The tag of the input that trims the set point of that output."""
    return f"{output.removesuffix('_command')}_setpoint"


def signals(state: Vector, at_rest: Vector, held: Mapping[str, float]) -> Signals:
    """Around this `state`, whose outputs are `at_rest`. The inputs are the valves, and then the set points `held`."""
    all_outputs = outputs(at_rest)
    inputs = []
    for number, (valve, position) in enumerate(zip(valves.TABLE, state[POSITIONS:].tolist(), strict=True), 1):
        inputs.append(Signal(f"xmv{number}", valve.description, "%", position, total=f"xmv{number}_command"))
    by_tag = {signal.tag: signal for signal in all_outputs}
    for tag, value in held.items():
        description = by_tag[tag].description.removesuffix(_AS_COMMANDED)
        inputs.append(Signal(setpoint_tag(tag), f"{description}, set point", by_tag[tag].unit, value))
    return Signals(states=_states(state), inputs=tuple(inputs), outputs=all_outputs)


def outputs(at_rest: Vector) -> tuple[Signal, ...]:
    """The measurements, the valve commands, and what is computed from them."""
    every = [_measured(number, measurement) for number, measurement in enumerate(_MEASUREMENTS, 1)]
    for number, valve in enumerate(valves.TABLE, 1):
        every.append(Signal(f"xmv{number}_command", valve.description + _AS_COMMANDED, "%"))
    every += [Signal(*label, computed=True) for label in COMPUTED]
    return tuple(
        replace(signal, operating_point=value, **_EXTRAS.get(signal.tag, {}))
        for signal, value in zip(every, at_rest.tolist(), strict=True)
    )


def _states(state: Vector) -> tuple[Signal, ...]:
    labels = []  # tag, description and unit
    for tag, vessel in _VESSELS.items():
        for species in "ABCDEFGH":
            labels.append((f"{tag}_{species.lower()}", f"{species} held in the {vessel}", "lbmol"))
        labels.append((f"{tag}_energy", f"Energy in the {vessel}", "MBtu"))
    for cooled in ("reactor", "condenser"):
        labels.append((f"{cooled}_water", f"Temperature of the {cooled}'s cooling water", "°C"))
    for number, valve in enumerate(valves.TABLE, 1):
        labels.append((f"xmv{number}_position", f"{valve.description}, actual", "%"))
    return tuple(Signal(*label, operating_point=base) for label, base in zip(labels, state.tolist(), strict=True))


def _measured(number: int, measurement: _Measurement) -> Signal:
    low, high = SHUTDOWN_LIMITS.get(number, (-math.inf, math.inf))
    alarm_low, alarm_high = _ALARMS.get(number, (None, None))
    return Signal(
        tag=f"xmeas{number}",
        description=measurement.description,
        unit=measurement.unit,
        alarm_low=alarm_low,
        alarm_high=alarm_high,
        trip_low=low if math.isfinite(low) else None,
        trip_high=high if math.isfinite(high) else None,
    )
