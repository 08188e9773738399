"""The kernel again, compiled for one pattern of zeros and ones, so that a small plant's state stays in registers.

The whole state fits in the vector registers if it is taken `STRIP` lanes at a time. A vector is then a tuple of strips,
and the functions on such tuples are written out term by term as they compile. `compiled.lanes` gives a strip its
arithmetic, and `kernel` says how to read an `@intrinsic`.
"""

import functools
import hashlib
import itertools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tepsim.compiled.jit import LANES, compiled
from tepsim.compiled.lanes import CACHE_LINE, FLOAT_SIZE, LanesType, choose, emit_repeated
from tepsim.core.arrays import Matrix, Vector
from tepsim.montecarlo.coordinates import KernelLoop
from tepsim.montecarlo.kernel import COUNTER, EXCESS, FUSE, emit_address

#: `kernel.advance` for one loop. It takes the thresholds, dwells, noise, states and tallies.
Advance = Callable[[Vector, Vector, Matrix, Matrix, Matrix], None]

# Beyond this, compiling takes long and little of the state fits in registers.
_MOST_ENTRIES = 400
_ONE_AT_A_TIME = threading.Lock()

#: Two AVX-512 registers: with one, each step waits for the last, and with four the state does not fit.
STRIP = 16

# The marks of a pattern.
_ZERO = "."
_ONE = "1"
_OTHER = "*"

_strip = LanesType(STRIP)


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
                # `switch_rule` again, as choices on one comparison. Calling it made this loop 10 to 16 % slower.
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


def pattern_and_values(matrix: Matrix) -> tuple[str, Vector]:
    """A matrix as `product` takes it: a drawing of its zeros and ones, and its other entries row by row.

    [[1, 0, 5], [0, 0, 7]] gives "1.* ..*" and (5, 7).
    """
    marks = np.select([matrix == 0, matrix == 1], [_ZERO, _ONE], _OTHER)
    pattern = " ".join("".join(row) for row in marks.tolist())
    return pattern, matrix[marks == _OTHER]


@intrinsic
def align_stack(typing: Any) -> Any:
    """Start the calling function's stack on a cache line, for the values that do not fit in registers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        slot = cgutils.alloca_once(builder, cgutils.int8_t)
        slot.align = CACHE_LINE
        # An empty instruction that takes the slot's address keeps the optimiser from dropping it.
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)

    return types.void(), emit


def _emit_pointers(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> list[Any]:
    """To the `count` strips that `load_strips` or `store_strips` is called for."""
    _, first, strip, _ = arguments
    integer = first.type
    pointers = []
    for offset in range(count):
        row = builder.add(first, integer(offset))
        row_start = builder.mul(row, integer(LANES // STRIP))
        index = builder.add(row_start, strip)
        pointers.append(emit_address(context, builder, signature, arguments, _strip.vector, index))
    return pointers


def _emit_sum(builder: Any, terms: list[Any]) -> Any:
    """Of strips, from left to right. No terms give zero."""
    if not terms:
        return _strip.vector(None)
    return functools.reduce(functools.partial(builder.fadd, flags=FUSE), terms)


@intrinsic(prefer_literal=True)
def load_strips(typing: Any, array: Any, first: Any, strip: Any, count: Any) -> Any:
    """Strip number `strip` of each of `count` rows, from row `first` on. `count` is a constant."""
    result = types.UniTuple(_strip, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _emit_pointers(context, builder, signature, arguments, len(result))
        strips = [builder.load(pointer, align=FLOAT_SIZE, typ=_strip.vector) for pointer in pointers]
        return context.make_tuple(builder, result, strips)

    return result(array, types.intp, types.intp, count), emit


@intrinsic
def store_strips(typing: Any, array: Any, first: Any, strip: Any, vector: Any) -> Any:
    """Overwrite the strips that `load_strips` would read, one for each entry of `vector`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *_, strips = arguments
        for row, pointer in enumerate(_emit_pointers(context, builder, signature, arguments, len(vector))):
            builder.store(builder.extract_value(strips, row), pointer, align=FLOAT_SIZE)

    return types.void(array, types.intp, types.intp, vector), emit


@intrinsic(prefer_literal=True)
def product(typing: Any, values: Any, pattern: Any, vector: Any, plus: Any) -> Any:
    """matrix · vector + plus, where `plus` may be None. `pattern_and_values` gives the matrix; the pattern is constant.

    A zero costs nothing, and a one only an addition.
    """
    rows = pattern.literal_value.split()
    result = types.UniTuple(_strip, len(rows))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, _, factors, addends = arguments
        strips = cgutils.unpack_tuple(builder, factors)
        entries = itertools.count()
        double = ir.DoubleType()

        def times_next_value(strip: Any) -> Any:
            pointer = emit_address(context, builder, signature, arguments, double, cgutils.intp_t(next(entries)))
            value = emit_repeated(builder, builder.load(pointer, typ=double), _strip)
            return builder.fmul(value, strip, flags=FUSE)

        sums = []
        for index, row in enumerate(rows):
            terms = [] if plus == types.none else [builder.extract_value(addends, index)]
            terms += [strip for mark, strip in zip(row, strips, strict=True) if mark == _ONE]
            terms += [times_next_value(strip) for mark, strip in zip(row, strips, strict=True) if mark == _OTHER]
            sums.append(_emit_sum(builder, terms))
        return context.make_tuple(builder, result, sums)

    return result(values, pattern, vector, plus), emit


@intrinsic
def dot(typing: Any, left: Any, right: Any) -> Any:
    """Lane by lane, Σ left[i] right[i] of two vectors of one length."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [cgutils.unpack_tuple(builder, vector) for vector in arguments]
        products = [builder.fmul(*pair, flags=FUSE) for pair in zip(*vectors, strict=True)]
        return _emit_sum(builder, products)

    return _strip(left, right), emit


@intrinsic
def zero_unless_below(typing: Any, value: Any, bound: Any, vector: Any) -> Any:
    """Lane by lane, `vector if value < bound else 0`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, strips = arguments
        below = builder.fcmp_ordered("<", left, right)
        zero = _strip.vector(None)
        kept = [builder.select(below, strip, zero) for strip in cgutils.unpack_tuple(builder, strips)]
        return context.make_tuple(builder, vector, kept)

    return vector(value, bound, vector), emit
