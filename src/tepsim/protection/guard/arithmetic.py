"""How the guard's step is compiled, and the sums that it is made of."""

import math

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Matrix, Vector

# Sums may be reordered, so that they run in vector registers. Infinities and NaN keep their meaning.
# Nothing here allocates, and counting references to so many arrays would take longer than the arithmetic.
kernel = compiled(fastmath={"reassoc", "contract"}, _nrt=False)


@kernel
def dot(first: Vector, second: Vector) -> float:
    """Over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def quadratic(symmetric: Matrix, vector: Vector) -> float:
    """v'Sv."""
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * (symmetric[i, i] * vector[i] + 2 * dot(symmetric[i, :i], vector))
    return total


@kernel
def length(matrix: Matrix, vector: Vector) -> float:
    """|M v|."""
    total = 0.0
    for i in range(len(matrix)):
        total += dot(matrix[i], vector) ** 2
    return math.sqrt(total)


@kernel
def weighted_distance(first: Vector, second: Vector, weights: Vector, power: int) -> tuple[float, int]:
    """The root of Σ weights^power (first − second)², and the first entry that adds most to it."""
    total = 0.0
    largest = 0.0
    leading = 0
    for i in range(len(first)):
        term = weights[i] ** power * (first[i] - second[i]) ** 2
        total += term
        if term > largest:
            largest = term
            leading = i
    return math.sqrt(total), leading


@kernel
def is_finite(vector: Vector) -> bool:
    """Whether every entry is."""
    finite = True
    for value in vector:
        finite = finite and math.isfinite(value)
    return finite
