"""The kernel again, compiled for one pattern of zeros and ones, so that a small plant's state stays in registers."""

import functools
import hashlib
import threading
from collections.abc import Callable

import numpy as np

from tepsim.compiled.jit import LANES, compiled
from tepsim.core.arrays import Matrix, Vector
from tepsim.montecarlo.coordinates import KernelLoop
from tepsim.montecarlo.kernel import COUNTER, EXCESS
from tepsim.montecarlo.lanes import (
    STRIP,
    align_stack,
    dot,
    if_below,
    load_strips,
    product,
    store_strips,
    zero_unless_below,
)

# Beyond this, compiling takes long and little of the state fits in registers.
_MOST_ENTRIES = 400
_ONE_AT_A_TIME = threading.Lock()


def suits(loop: KernelLoop) -> bool:
    return sum(len(matrix.values) for matrix in (loop.difference, loop.transition, loop.forms)) <= _MOST_ENTRIES


# Threads wait for each other while this runs, and every batch asks for it.
@functools.lru_cache(maxsize=4)
def kernel_for(loop: KernelLoop) -> Callable[[Vector, Vector, Matrix, Matrix, Matrix], None]:
    """`kernel.advance` for `loop`, from the thresholds on. Loops with the same pattern share the compiled code."""
    order, inputs = len(loop.basis), len(loop.difference.starts) - 1
    forms = loop.forms.dense(order + inputs)
    matrices = loop.difference.dense(order), loop.transition.dense(order + inputs), forms[:inputs], forms[-inputs:]
    marks = [np.select([matrix == 0, matrix == 1], [".", "1"], "*") for matrix in matrices]
    patterns = [" ".join(map("".join, rows.tolist())) for rows in marks]
    with _ONE_AT_A_TIME:
        advance = _kernel(*patterns, len(loop.baselines), bool(loop.form_in_fallback[0]))
    return functools.partial(advance, *(matrix[mark == "*"] for matrix, mark in zip(matrices, marks, strict=True)))


@functools.lru_cache(maxsize=32)
def _kernel(
    in_difference: str, in_transition: str, in_first: str, in_last: str, baselines: int, first_in_fallback: bool
) -> Callable[..., None]:
    """The arguments are constants to the compiler. Of two forms, the last counts while the primary acts."""
    order = len(in_transition.split())

    def advance(
        difference: Vector,
        transition: Vector,
        first_form: Vector,
        last_form: Vector,
        thresholds: Vector,
        dwells: Vector,
        noise: Matrix,
        states: Matrix,
        tallies: Matrix,
    ) -> None:
        align_stack()
        for strip in range(LANES // STRIP):
            for point in range(len(thresholds)):
                tally, limit, dwell = tallies[point], thresholds[point] ** 2, dwells[point]
                x = load_strips(states[point], 0, strip, order)
                counter, fallback_steps, triggers, first = load_strips(tally, COUNTER, strip, 4)
                (last,) = load_strips(tally, EXCESS + baselines - 1, strip, 1)
                # Every fallback step is owed to a trigger, or to the counter at the start, so none need be counted.
                fallback_steps += counter - triggers * dwell
                for step in range(len(noise)):
                    d = product(difference, in_difference, x, None)
                    # The primary acts if square < bound. During a dwell, no square is below the bound.
                    square, bound = dot(d, d), if_below(counter, 1, limit, 0)
                    w = load_strips(noise, step * order, strip, order)
                    xd, x = x + d, product(transition, in_transition, x + zero_unless_below(square, bound, d), w)

                    excess = first + dot(product(first_form, in_first, xd, None), d)
                    if first_in_fallback:
                        first = if_below(square, bound, first, excess)
                    else:
                        first = if_below(square, bound, excess, first)
                    if baselines == 2:
                        last = if_below(square, bound, last + dot(product(last_form, in_last, xd, None), d), last)
                    triggers = if_below(square, bound, triggers, if_below(counter, 1, triggers + 1, triggers))
                    counter = if_below(square, bound, 0, if_below(counter, 1, dwell, counter) - 1)
                fallback_steps += triggers * dwell - counter
                store_strips(states[point], 0, strip, x)
                store_strips(tally, COUNTER, strip, (counter, fallback_steps, triggers, first))
                if baselines == 2:
                    store_strips(tally, EXCESS + 1, strip, (last,))

    # numba names its cache files after the function. Two processes that shared a name could mix up their kernels.
    constants = in_difference, in_transition, in_first, in_last, baselines, first_in_fallback
    advance.__qualname__ = f"advance_{hashlib.sha256(repr(constants).encode()).hexdigest()[:16]}"
    return compiled(_nrt=False)(advance)
