"""Controllers as the arrays that the compiled loop steps: linear laws, hostile moves, and a switch or a guard."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepsim.controllers.base import Controller
from tepsim.controllers.linear import Linear, LinearSystem
from tepsim.controllers.mischief import MOVE, Mischief, Moves
from tepsim.controllers.wiring import ChosenFeedback, ChosenInputs
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.plant.signals import Signals
from tepsim.protection.guard.layout import GuardDesign, Memory
from tepsim.protection.guard.rule import Guard
from tepsim.protection.switch.rule import Switch


class Law(NamedTuple):
    """(u, next state) = matrix (state, readings[reads], last input[moves]). The matrix may stop short of the last."""

    matrix: Matrix
    reads: Indices
    moves: Indices
    states: Matrix  # lanes x order
    stacked: Vector  # scratch


class Departures(NamedTuple):
    """What `depart` adds to the primary in each lane. A lane that has no moves has one that never starts."""

    moves: Moves  # lanes x moves
    most: Vector
    scale: Matrix


class Threshold(NamedTuple):
    """The switch. Without one, `dwell` is 0."""

    size: float
    dwell: int
    scale: Vector
    remaining: Indices  # for each lane


class Program(NamedTuple):
    """One controller in every lane. Without a protection the primary is in charge, and the fallback is not stepped."""

    primary: Law
    departures: Departures
    fallback: Law
    switch: Threshold


class Guards(NamedTuple):
    """A guard in every lane. Each array of `memories` has the lanes as its first axis."""

    design: GuardDesign
    memories: Memory
    sensor_cost: float


def translate(controllers: Sequence[Controller], signals: Signals) -> tuple[Program, Guards | None] | None:
    """The fresh `controllers`, one for each lane. None unless they are linear, and differ at most in hostile moves."""
    first = controllers[0]
    protected = [each for each in controllers if isinstance(each, Switch | Guard)]
    primaries = [each.primary for each in protected] or controllers
    linear_parts = [each.around if isinstance(each, Mischief) else each for each in primaries]
    primary = _shared_law(linear_parts, signals)
    fallback = _shared_law([each.fallback for each in protected] or [None] * len(controllers), signals)
    if primary is None or fallback is None or (isinstance(first, Guard) and (first.blueprint.copies or first.pauses)):
        return None
    program = Program(primary, _departures(primaries, signals), fallback, _threshold(controllers, signals))
    return program, _guards([each for each in protected if isinstance(each, Guard)])


def _shared_law(controllers: Sequence[Controller | None], signals: Signals) -> Law | None:
    """The law of them all, with a state for each. None stands for a controller that gives 0."""
    laws = [_law(each, signals, lanes=len(controllers)) for each in controllers]
    first = laws[0]
    same = first is not None and all(law is not None and np.array_equal(law.matrix, first.matrix) for law in laws)
    return first if same else None


def _law(controller: Controller | None, signals: Signals, lanes: int) -> Law | None:
    reads = np.arange(len(signals.states))
    moves = np.arange(len(signals.inputs))
    if isinstance(controller, ChosenFeedback):
        reads = controller.chosen
        controller = controller.inner
    if isinstance(controller, ChosenInputs):
        moves = controller.chosen
        controller = controller.inner
    if isinstance(controller, LinearSystem):
        law = controller.law
        matrix = np.block([[law.C, law.D], [law.A, law.B]])
    elif isinstance(controller, Linear) and controller.gain.any():
        matrix = controller.gain
    elif controller is None or isinstance(controller, Linear):
        matrix = np.zeros((len(moves), 0))
    else:
        return None
    order = len(matrix) - len(moves)
    return Law(
        matrix=np.array(matrix, float, order="C"),
        reads=np.array(reads, np.intp),
        moves=np.array(moves, np.intp),
        states=np.zeros((lanes, order)),
        stacked=np.zeros(order + len(reads) + len(moves)),
    )


def _departures(primaries: Sequence[Controller], signals: Signals) -> Departures:
    hostile = {lane: each for lane, each in enumerate(primaries) if isinstance(each, Mischief)}
    longest = max((len(each.moves) for each in hostile.values()), default=0)
    lanes = len(primaries)
    departures = Departures(np.zeros((lanes, longest), MOVE), np.ones(lanes), np.ones((lanes, len(signals.inputs))))
    for lane, mischief in hostile.items():
        departures.moves[lane, : len(mischief.moves)] = mischief.moves
        departures.most[lane] = mischief.most
        departures.scale[lane] = mischief.scale
    return departures


def _threshold(controllers: Sequence[Controller], signals: Signals) -> Threshold:
    first = controllers[0]
    scale = np.ones(len(signals.inputs))
    remaining = np.zeros(len(controllers), np.intp)
    if not isinstance(first, Switch):
        return Threshold(np.inf, 0, scale, remaining)
    return Threshold(
        float(first.threshold), first.dwell, scale * (1 if first.scale is None else first.scale), remaining
    )


def _guards(guards: Sequence[Guard]) -> Guards | None:
    if not guards:
        return None
    blueprint = guards[0].blueprint
    memories = Memory._make(np.stack(arrays) for arrays in zip(*[guard.memory for guard in guards], strict=True))
    return Guards(blueprint.design, memories, blueprint.sensor_cost)
