"""One scan of Ricker's layer, with its overrides, and its start without a bump.

docs/plants/downs-vogel.md says which rules are not in his paper. `trims` has the valves' and then the set points'.
"""

import numpy as np

from tepsim.compiled.lanes import choose
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel import ricker_loops as loop
from tepsim.plant.downs_vogel.instruments import feed_ratios
from tepsim.plant.downs_vogel.layout import SECONDS_PER_HOUR, VALVES, Record, blank, kernel
from tepsim.plant.downs_vogel.ricker_loops import D_MASS, E_MASS, FLOW_PER_INDEX, LOOPS, SETPOINTS, feed_shares

#: Every period is a multiple of this many seconds.
SCAN = 3

# The most that production and G may change in a scan.
_STRIDES = np.array([each.rate * SCAN / SECONDS_PER_HOUR for each in SETPOINTS[: loop.AIM_G + 1]])
_AIMS = len(SETPOINTS)
_SAFE_PRESSURE = 2950.0  # kPa g
_NEARLY_OPEN = 95.0  # %
_NEARLY_SHUT = 5.0
_A_FEED_CAPACITY = 1.017  # kscmh
_LEAST_AC_RATIO = 0.084
_LEAST_INDEX = 1.0
# A feed's capacity is estimated while its valve is further open than this.
_HALF_OPEN = 50.0
_NO_LIMIT = 1e30
# Shares of the flow that the A feed's valve should give: below the first the feed is lost, above the second it is back.
_LOST = 0.2
_BACK = 0.5
# The A/C feed is about half A.
_AC_PER_A = 2.0

#: All that the layer remembers. The outputs of the loops on `y_a` and `y_ac` are the ratios of the A and A/C feeds.
LAYER = np.dtype(
    [
        ("aims", float, (_AIMS,)),  # without their trims
        ("working", float, (_AIMS,)),  # with them, and no faster than they may change
        ("index", float),
        ("outputs", float, (len(LOOPS),)),
        ("errors", float, (len(LOOPS),)),  # at each loop's last turn
        ("capacities", float, (loop.AC_FLOW + 1,)),
        ("a_is_lost", float),  # 0 or 1: a float, so that each lane has its own
        ("a_ratio_before", float),
    ]
)


def start_layer(aims: Vector, readings: Vector, positions: Vector) -> Record:
    """A `LAYER` record that holds a steady state with these `readings` and valve `positions`."""
    a_flow, d_flow, e_flow, ac_flow, purge, underflow, product = readings[loop.FLOWS]
    d_share, e_share = feed_shares(aims[loop.AIM_G])
    index = (d_flow / D_MASS + e_flow / E_MASS) / (d_share / D_MASS + e_share / E_MASS)
    untrimmed = product / FLOW_PER_INDEX

    layer = blank(LAYER)
    layer["aims"] = aims
    layer["working"] = aims
    layer["index"] = index
    layer["capacities"] = _NO_LIMIT
    outputs = layer["outputs"]
    outputs[: len(loop.FLOWS)] = positions[loop.FLOW_VALVES]
    outputs[loop.TRIM] = index - untrimmed
    outputs[loop.STRIPPER_LEVEL] = product / untrimmed
    outputs[loop.SEPARATOR_LEVEL] = underflow / untrimmed
    outputs[loop.REACTOR_LEVEL] = readings[at.SEPARATOR_TEMPERATURE]
    outputs[loop.PRESSURE] = purge / untrimmed
    outputs[loop.SWAP] = (index * d_share - d_flow) / D_MASS
    outputs[loop.Y_A] = a_flow / index
    outputs[loop.Y_AC] = ac_flow / index
    outputs[loop.TEMPERATURE] = positions[at.REACTOR_WATER]
    outputs[loop.SEPARATOR_TEMPERATURE] = positions[at.CONDENSER_WATER]
    errors = layer["errors"]
    errors[loop.CUT] = _SAFE_PRESSURE - readings[at.REACTOR_PRESSURE]
    errors[loop.CLOSING] = _NEARLY_OPEN - positions[at.CONDENSER_WATER]
    errors[loop.OPENING] = _NEARLY_SHUT - positions[at.CONDENSER_WATER]
    return layer


@kernel
def scan(layer: Record, readings: Vector, sent: Vector, trims: Vector, second: int, demands: Vector) -> None:
    """Runs the loops that are due at `second`, and fills in the valves' `demands`. `sent` has their last commands."""
    _move_setpoints(layer, trims)
    _turn_outer_loops(layer, readings, second)
    _watch_a_feed(layer, readings[loop.FLOWS[loop.A_FLOW]], sent[at.A_FEED])
    if second % loop.PERIODS[loop.Y_A] == 0:
        _turn_feed_ratios(layer, readings)
    _hold_flows(layer, readings, sent)
    _turn(layer, loop.TEMPERATURE, layer.working[loop.AIM_TEMPERATURE] - readings[at.REACTOR_TEMPERATURE])
    _turn(layer, loop.SEPARATOR_TEMPERATURE, layer.outputs[loop.REACTOR_LEVEL] - readings[at.SEPARATOR_TEMPERATURE])

    for flow in range(len(loop.FLOWS)):
        demands[loop.FLOW_VALVES[flow]] = layer.outputs[flow]
    demands[at.SPILLBACK] = _recycle_position(layer, layer.outputs[loop.SEPARATOR_TEMPERATURE])
    demands[at.STEAM] = layer.working[loop.AIM_STEAM]
    demands[at.REACTOR_WATER] = layer.outputs[loop.TEMPERATURE]
    demands[at.CONDENSER_WATER] = layer.outputs[loop.SEPARATOR_TEMPERATURE]
    demands[at.AGITATOR] = layer.working[loop.AIM_AGITATOR]


@kernel
def _increment(layer: Record, which: int, error: float) -> float:
    change = error - layer.errors[which] + error * (loop.PERIODS[which] / loop.RESETS[which])
    layer.errors[which] = error
    return float(loop.GAINS[which] * change)


@kernel
def _turn(layer: Record, which: int, error: float) -> None:
    """The clamp is the only guard against windup."""
    output = layer.outputs[which] + _increment(layer, which, error)
    layer.outputs[which] = min(max(output, loop.LOWEST[which]), loop.HIGHEST[which])


@kernel
def _move_setpoints(layer: Record, trims: Vector) -> None:
    for i in range(_AIMS):
        target = layer.aims[i] + trims[VALVES + i]
        if i < len(_STRIDES):
            target = min(max(target, layer.working[i] - _STRIDES[i]), layer.working[i] + _STRIDES[i])
        layer.working[i] = target


@kernel
def _turn_outer_loops(layer: Record, readings: Vector, second: int) -> None:
    aims = layer.working
    # It aims at what the index now stands for, not at the operator's wish, and so cannot wind up against an override.
    production = FLOW_PER_INDEX * (layer.index - layer.outputs[loop.TRIM])
    _turn(layer, loop.TRIM, production - readings[loop.FLOWS[loop.PRODUCT_FLOW]])
    _turn(layer, loop.CUT, _SAFE_PRESSURE - readings[at.REACTOR_PRESSURE])
    _turn(layer, loop.STRIPPER_LEVEL, aims[loop.AIM_STRIPPER] - readings[at.STRIPPER_LEVEL])
    _turn(layer, loop.SEPARATOR_LEVEL, readings[at.STRIPPER_LEVEL] - readings[at.SEPARATOR_LEVEL])
    _turn(layer, loop.REACTOR_LEVEL, aims[loop.AIM_LEVEL] - readings[at.REACTOR_LEVEL])
    _turn(layer, loop.PRESSURE, aims[loop.AIM_PRESSURE] - readings[at.REACTOR_PRESSURE])
    if second % loop.PERIODS[loop.SWAP] == 0:
        _turn(layer, loop.SWAP, aims[loop.AIM_G] - readings[at.G_IN_PRODUCT])


@kernel
def _watch_a_feed(layer: Record, flow: float, command: float) -> None:
    """While the A feed is lost, the A/C feed stands in for it."""
    expected = _A_FEED_CAPACITY / 100 * command
    can_tell = command > _NEARLY_SHUT
    goes = can_tell & (layer.a_is_lost == 0) & (flow < _LOST * expected)
    returns = can_tell & (layer.a_is_lost != 0) & (flow > _BACK * expected)
    layer.a_ratio_before = choose(goes, layer.outputs[loop.Y_A], layer.a_ratio_before)
    change = choose(goes, 1.0, choose(returns, -1.0, 0.0))
    layer.a_is_lost += change
    layer.outputs[loop.Y_A] -= change * layer.a_ratio_before
    layer.outputs[loop.Y_AC] += change * _AC_PER_A * layer.a_ratio_before


@kernel
def _turn_feed_ratios(layer: Record, readings: Vector) -> None:
    y_a, y_ac = feed_ratios(readings)
    more_a = _increment(layer, loop.Y_A, layer.working[loop.AIM_Y_A] - y_a)
    more_of_both = _increment(layer, loop.Y_AC, layer.working[loop.AIM_Y_AC] - y_ac)
    old_a = layer.outputs[loop.Y_A]
    old_ac = layer.outputs[loop.Y_AC]
    new_a = min(max(old_a + more_a, 0.0), _A_FEED_CAPACITY / layer.index)
    new_ac = max(old_ac + more_of_both - (new_a - old_a), _LEAST_AC_RATIO)
    layer.outputs[loop.Y_A] = choose(layer.a_is_lost == 0, new_a, old_a)
    layer.outputs[loop.Y_AC] = choose(layer.a_is_lost == 0, new_ac, old_ac)


@kernel
def _hold_flows(layer: Record, readings: Vector, sent: Vector) -> None:
    """Sets the index, as low as any feed's capacity needs, and turns the seven flow loops."""
    outputs = layer.outputs
    d_share, e_share = feed_shares(layer.working[loop.AIM_G])
    swap = outputs[loop.SWAP] / layer.index
    feeds = (outputs[loop.Y_A], d_share - D_MASS * swap, e_share + E_MASS * swap, outputs[loop.Y_AC])

    index = layer.working[loop.AIM_PRODUCTION] / FLOW_PER_INDEX + outputs[loop.TRIM] + outputs[loop.CUT]
    for feed in range(loop.D_FLOW, len(feeds)):
        command = sent[loop.FLOW_VALVES[feed]]
        capacity = choose(command > _HALF_OPEN, 100 * readings[loop.FLOWS[feed]] / command, layer.capacities[feed])
        layer.capacities[feed] = capacity
        index = choose(feeds[feed] * index > capacity, capacity / feeds[feed], index)
    layer.index = max(index, _LEAST_INDEX)

    for feed in range(len(feeds)):
        _turn(layer, feed, feeds[feed] * layer.index - readings[loop.FLOWS[feed]])
    untrimmed = layer.index - outputs[loop.TRIM]
    draws = (outputs[loop.PRESSURE], outputs[loop.SEPARATOR_LEVEL], outputs[loop.STRIPPER_LEVEL])
    for i in range(len(draws)):
        flow = loop.PURGE_FLOW + i
        _turn(layer, flow, draws[i] * untrimmed - readings[loop.FLOWS[flow]])


@kernel
def _recycle_position(layer: Record, condenser_valve: float) -> float:
    """Its set point, unless the condenser's valve needs help to stay within its travel.

    `condenser_valve` is what its loop asks for. With a trim added, that loop could saturate unseen.
    """
    aim = layer.working[loop.AIM_RECYCLE]
    _turn(layer, loop.CLOSING, _NEARLY_OPEN - condenser_valve)
    _turn(layer, loop.OPENING, _NEARLY_SHUT - condenser_valve)
    layer.outputs[loop.CLOSING] = max(layer.outputs[loop.CLOSING], min(-aim, 0.0))
    layer.outputs[loop.OPENING] = min(layer.outputs[loop.OPENING], max(100 - aim, 0.0))
    return float(aim + layer.outputs[loop.CLOSING] + layer.outputs[loop.OPENING])
