"""The kernel again, compiled for one pattern of zeros and ones, so that a small plant's state stays in registers."""

import functools
import hashlib
import threading
from collections.abc import Callable

from tepsim.compiled.choices import choose
from tepsim.compiled.jit import LANES, compiled
from tepsim.core.arrays import Matrix, Vector
from tepsim.montecarlo.coordinates import KernelLoop
from tepsim.montecarlo.kernel import COUNTER, EXCESS
from tepsim.montecarlo.lanes import FUSE
from tepsim.montecarlo.strips import (
    STRIP,
    align_stack,
    dot,
    load_strips,
    pattern_and_values,
    product,
    store_strips,
    zero_unless_below,
)

#: `kernel.advance` for one loop. It takes the thresholds, dwells, noise, states and tallies.
Advance = Callable[[Vector, Vector, Matrix, Matrix, Matrix], None]

# Beyond this, compiling takes long and little of the state fits in registers.
_MOST_ENTRIES = 400
_ONE_AT_A_TIME = threading.Lock()


def suits(loop: KernelLoop) -> bool:
    """Whether the loop's matrices have few enough entries for unrolling to pay."""
    return sum(len(matrix.values) for matrix in (loop.difference, loop.transition, loop.forms)) <= _MOST_ENTRIES


# Threads wait for each other while this runs, and every batch asks for it.
@functools.lru_cache(maxsize=4)
def kernel_for(loop: KernelLoop) -> Advance:
    """`kernel.advance` for `loop`, from the thresholds on. Loops with the same pattern share the compiled code."""
    width = loop.order + loop.inputs
    forms = loop.forms.dense(width)
    difference_pattern, difference = pattern_and_values(loop.difference.dense(loop.order))
    transition_pattern, transition = pattern_and_values(loop.transition.dense(width))
    first_pattern, first_form = pattern_and_values(forms[: loop.inputs])
    last_pattern, last_form = pattern_and_values(forms[-loop.inputs :])
    with _ONE_AT_A_TIME:
        advance = _kernel(
            difference_pattern=difference_pattern,
            transition_pattern=transition_pattern,
            first_pattern=first_pattern,
            last_pattern=last_pattern,
            baselines=len(loop.baselines),
            first_in_fallback=bool(loop.form_in_fallback[0]),
        )
    return functools.partial(advance, difference, transition, first_form, last_form)


@functools.lru_cache(maxsize=32)
def _kernel(
    difference_pattern: str,
    transition_pattern: str,
    first_pattern: str,
    last_pattern: str,
    baselines: int,
    first_in_fallback: bool,
) -> Callable[..., None]:
    """The arguments are constants to the compiler. Of two forms, the last counts while the primary acts."""
    order = len(transition_pattern.split())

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
                tally = tallies[point]
                limit = thresholds[point] ** 2
                dwell = dwells[point]
                x = load_strips(states[point], 0, strip, order)
                counter, fallback_steps, triggers, first_excess = load_strips(tally, COUNTER, strip, 4)
                (last_excess,) = load_strips(tally, EXCESS + baselines - 1, strip, 1)
                # Every fallback step is owed to a trigger, or to the counter at the start, so none need be counted.
                fallback_steps += counter - triggers * dwell
                for step in range(len(noise)):
                    d = product(difference, difference_pattern, x, None)
                    # The primary acts if square < bound. During a dwell, no square is below the bound.
                    square = dot(d, d)
                    bound = choose(counter < 1, limit, 0)

                    w = load_strips(noise, step * order, strip, order)
                    proposed = (*x, *d)
                    applied = (*x, *zero_unless_below(square, bound, d))
                    x = product(transition, transition_pattern, applied, w)

                    raised = first_excess + dot(product(first_form, first_pattern, proposed, None), d)
                    if first_in_fallback:
                        first_excess = choose(square < bound, first_excess, raised)
                    else:
                        first_excess = choose(square < bound, raised, first_excess)
                    if baselines == 2:
                        raised = last_excess + dot(product(last_form, last_pattern, proposed, None), d)
                        last_excess = choose(square < bound, raised, last_excess)

                    triggers_if_fallback = choose(counter < 1, triggers + 1, triggers)
                    triggers = choose(square < bound, triggers, triggers_if_fallback)
                    counter_if_fallback = choose(counter < 1, dwell, counter) - 1
                    counter = choose(square < bound, 0, counter_if_fallback)
                fallback_steps += triggers * dwell - counter
                store_strips(states[point], 0, strip, x)
                store_strips(tally, COUNTER, strip, (counter, fallback_steps, triggers, first_excess))
                if baselines == 2:
                    store_strips(tally, EXCESS + 1, strip, (last_excess,))

    # numba names its cache files after the function. Two processes that shared a name could mix up their kernels.
    constants = (difference_pattern, transition_pattern, first_pattern, last_pattern, baselines, first_in_fallback)
    digest = hashlib.sha256(repr(constants).encode()).hexdigest()
    advance.__qualname__ = f"advance_{digest[:16]}"
    return compiled(_nrt=False, fastmath=set(FUSE))(advance)
