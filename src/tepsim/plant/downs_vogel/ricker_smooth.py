"""Ricker's layer as it acts on average near a steady state: in position form, and every second.

Of the overrides it has only the one that closes the recycle valve, and only in a mode that needs it at rest. Without
it, modes 3 and 6 are unstable.
"""

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel import ricker_loops as loop
from tepsim.plant.downs_vogel.computed import feed_ratios
from tepsim.plant.downs_vogel.layout import VALVES, Record, kernel
from tepsim.plant.downs_vogel.ricker_loops import D_MASS, E_MASS, FLOW_PER_INDEX, feed_shares


def integrals_of(steady: Record) -> int:
    """The length of its state: the integral part of each loop's output, and last that of the override."""
    return loop.OVERRIDES + int(steady["errors"][loop.CLOSING] < 0)


@kernel
def _move(integrals: Vector, which: int, error: float) -> float:
    """How far that loop's output is from its steady value."""
    integrals[which] += loop.GAINS[which] * error / loop.RESETS[which]
    return float(loop.GAINS[which] * error + integrals[which])


@kernel
def run_loops(steady: Record, integrals: Vector, readings: Vector, moves: Vector) -> None:
    """One second. `moves` has the trims of the valves and then of the set points, and the valves' get the loops' added.

    `steady` is the layer at rest, whose `working` set points serve as room.
    """
    aims = steady.working
    for i in range(len(aims)):
        aims[i] = steady.aims[i] + moves[VALVES + i]
    rest = steady.outputs
    y_a, y_ac = feed_ratios(readings)
    errors = (
        (loop.TRIM, aims[loop.AIM_PRODUCTION] - readings[loop.FLOWS[loop.PRODUCT_FLOW]]),
        (loop.STRIPPER_LEVEL, aims[loop.AIM_STRIPPER] - readings[at.STRIPPER_LEVEL]),
        (loop.SEPARATOR_LEVEL, readings[at.STRIPPER_LEVEL] - readings[at.SEPARATOR_LEVEL]),
        (loop.REACTOR_LEVEL, aims[loop.AIM_LEVEL] - readings[at.REACTOR_LEVEL]),
        (loop.PRESSURE, aims[loop.AIM_PRESSURE] - readings[at.REACTOR_PRESSURE]),
        (loop.SWAP, aims[loop.AIM_G] - readings[at.G_IN_PRODUCT]),
        (loop.Y_A, aims[loop.AIM_Y_A] - y_a),
        (loop.Y_AC, aims[loop.AIM_Y_AC] - y_ac),
    )
    # The layer's remembered errors have no use in this form, and serve as room too.
    outer = steady.errors
    for which, error in errors:
        outer[which] = rest[which] + _move(integrals, which, error)

    untrimmed = aims[loop.AIM_PRODUCTION] / FLOW_PER_INDEX
    index = untrimmed + outer[loop.TRIM]
    d_share, e_share = feed_shares(aims[loop.AIM_G])
    flows = (
        outer[loop.Y_A] * index,
        d_share * index - D_MASS * outer[loop.SWAP],
        e_share * index + E_MASS * outer[loop.SWAP],
        (outer[loop.Y_AC] - (outer[loop.Y_A] - rest[loop.Y_A])) * index,
        outer[loop.PRESSURE] * untrimmed,
        outer[loop.SEPARATOR_LEVEL] * untrimmed,
        outer[loop.STRIPPER_LEVEL] * untrimmed,
    )
    for flow in range(len(flows)):
        moves[loop.FLOW_VALVES[flow]] += _move(integrals, flow, flows[flow] - readings[loop.FLOWS[flow]])

    too_cold = aims[loop.AIM_TEMPERATURE] - readings[at.REACTOR_TEMPERATURE]
    moves[at.REACTOR_WATER] += _move(integrals, loop.TEMPERATURE, too_cold)
    too_cold = outer[loop.REACTOR_LEVEL] - readings[at.SEPARATOR_TEMPERATURE]
    more_water = _move(integrals, loop.SEPARATOR_TEMPERATURE, too_cold)
    moves[at.CONDENSER_WATER] += more_water
    moves[at.SPILLBACK] += moves[VALVES + loop.AIM_RECYCLE]
    if len(integrals) > loop.OVERRIDES:
        integrals[-1] -= loop.GAINS[loop.CLOSING] * more_water / loop.RESETS[loop.CLOSING]
        moves[at.SPILLBACK] += integrals[-1]
    moves[at.STEAM] += moves[VALVES + loop.AIM_STEAM]
    moves[at.AGITATOR] += moves[VALVES + loop.AIM_AGITATOR]
