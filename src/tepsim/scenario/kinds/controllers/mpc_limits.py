"""The limits of an `mpc`: hard ones on its inputs, and soft ones from the plant's alarms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepsim.controllers.mpc import Bounds
from tepsim.core.arrays import Flags, Indices, Vector
from tepsim.core.errors import InputError
from tepsim.core.shapes import fit_vector, real_array
from tepsim.plant.base import Plant
from tepsim.plant.signals import Side, Signal, operating_points, tags_of
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.tables.tags import index_of

# It stays clear of an alarm by this share of the way there, and by so many standard deviations of the sensor's noise.
_CLEARANCE = 0.02
_NOISE_CLEARANCE = 3
_VALVE_TRAVEL = 100.0  # %


class OutputBounds(NamedTuple):
    """Deviations, for the readable `signals`. One that `is_command` shows a trim together with the layer's demand."""

    signals: Indices
    lowest: Vector
    highest: Vector
    is_command: Flags


def output_bounds(plant: Plant, moves: Indices) -> OutputBounds:
    """Just inside each alarm, or a trip limit that has none; and the travel of each valve that the `moves` trim."""
    readable = plant.signals.readable
    noise = np.pad(plant.sensor_noise, (len(plant.signals.states), 0))
    commands = {plant.signals.inputs[index].total for index in moves}
    chosen = [index for index, signal in enumerate(readable) if signal.limits or signal.tag in commands]
    lowest = np.array([_bound(readable[index], "low", noise[index]) for index in chosen])
    highest = np.array([_bound(readable[index], "high", noise[index]) for index in chosen])
    is_command = np.array([readable[index].tag in commands for index in chosen], bool)
    rest = operating_points(readable)[chosen]
    lowest = np.where(is_command, np.maximum(lowest, -rest), lowest)
    highest = np.where(is_command, np.minimum(highest, _VALVE_TRAVEL - rest), highest)
    return OutputBounds(np.array(chosen, np.intp), np.minimum(lowest, highest), highest, is_command)


def _bound(signal: Signal, side: Side, noise: float) -> float:
    sign = 1 if side == "high" else -1
    distances = [sign * (limit.value - signal.operating_point) for limit in signal.limits if limit.side == side]
    if not distances:
        return sign * np.inf
    distance = min(distances)
    clearance = min(_CLEARANCE * abs(distance) + _NOISE_CLEARANCE * noise, abs(distance) / 2)
    return sign * (distance - clearance)


def input_bounds(context: LoopContext, moved: Sequence[Signal], outputs: OutputBounds) -> Bounds:
    """All the bounds. The keys `minimum` and `maximum` narrow the inputs' own ranges. Raises `InputError`."""
    section = context.section
    own_lowest = [-np.inf if each.minimum is None else each.minimum for each in moved]
    own_highest = [np.inf if each.maximum is None else each.maximum for each in moved]
    lowest = np.maximum(_by_input(context, "minimum", moved, -np.inf), own_lowest)
    highest = np.minimum(_by_input(context, "maximum", moved, np.inf), own_highest)
    for signal, low, high in zip(moved, lowest, highest, strict=True):
        if low > high:
            raise section.place.error(
                f"found a minimum of {low:g} for {signal.tag} above its maximum of {high:g}, need it below"
            )
    rate = _by_input(context, "rate_limit", moved, np.inf)
    if not (rate > 0).all():
        raise section.at("rate_limit").error(f"found {rate.min():g}, need a rate above 0")
    rest = operating_points(tuple(moved))
    return Bounds(
        lowest - rest, highest - rest, rate * float(context.plant.sampling.period), outputs.lowest, outputs.highest
    )


def _by_input(context: LoopContext, key: str, moved: Sequence[Signal], default: float) -> Vector:
    typed = context.section.get(key)
    values = np.full(len(moved), default)
    with context.section.at(key).blame():
        if isinstance(typed, dict):
            for tag, value in typed.items():
                place = index_of(tag, tags_of(context.plant.signals.inputs), "input")
                if context.plant.signals.inputs[place] not in moved:
                    raise InputError(f"found {tag!r}, need an input that this controller moves")
                values[tags_of(tuple(moved)).index(tag)] = fit_vector(real_array(value), 1, "one number")[0]
        elif typed is not None:
            array = real_array(typed)
            values[:] = (
                array.item() if array.size == 1 else fit_vector(array, len(moved), "one for each input that it moves")
            )
    return values
