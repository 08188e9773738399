"""Matrices as people type them: rows, a flat list or a number, checked against the shape needed.

What does not fit raises `InputError`. Its message quotes `meaning`, which says what the entries stand for.
"""

from typing import Any

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted, shown, slip_hint

# Asymmetry, or a negative eigenvalue, that passes for rounding in a matrix whose diagonal is 1.
_ROUNDING = 1e-8
# When a matrix is scaled to such a diagonal, no row's scale is below this share of the largest.
_LEAST_SCALE = 1e-4


def real_array(value: Any) -> Matrix:
    """A float array of up to two dimensions, whose entries are finite and within `limits.MAGNITUDE`."""
    if isinstance(value, list | tuple):
        _check_entries(value)
    if hasattr(value, "toarray"):
        value = value.toarray()
    array = _as_array(value)
    if array is None or array.dtype.kind not in "fiu":
        raise InputError(f"found {shown(value)}, need real numbers{slip_hint(value)}")
    if array.ndim > 2:
        raise InputError(f"found an array of {array.ndim} dimensions, need a matrix")
    array = array.astype(float)
    _check_magnitudes(array)
    return array


def _check_entries(items: list[Any] | tuple[Any, ...]) -> None:
    if not items:
        raise InputError("found an empty list, need numbers")
    nested = [isinstance(item, list | tuple | np.ndarray) for item in items]
    has_rows = any(nested)
    if has_rows and not all(nested):
        raise InputError("found a mix of numbers and lists, need a list of rows or a flat list")
    rows = items if has_rows else [items]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(f"row {number} has {counted(len(row), 'entry', 'entries')}, but row 1 has {len(rows[0])}")
        for entry in row:
            if isinstance(entry, bool | str | dict | list):
                where = f" in row {number}" if has_rows else ""
                raise InputError(f"found {shown(entry)}{where}, need a number")


def _as_array(value: Any) -> Matrix | None:
    try:
        array = np.asarray(value)
        # NumPy keeps whole numbers beyond 64 bits as objects.
        if array.dtype == object and isinstance(value, list | tuple | int):
            return array.astype(float)
    except (ValueError, TypeError, OverflowError):
        return None
    return array


def _check_magnitudes(array: Matrix) -> None:
    within = np.abs(array) <= limits.MAGNITUDE
    if within.all():
        return
    first = np.unravel_index(np.argmin(within), array.shape)
    if array.ndim == 2:
        where = f" at row {first[0] + 1}, column {first[1] + 1}"
    elif array.ndim == 1:
        where = f" at entry {first[0] + 1}"
    else:
        where = ""
    need = f"numbers up to {limits.MAGNITUDE:g}" if np.isfinite(array[first]) else "finite numbers"
    raise InputError(f"found {array[first]:g}{where}, need {need}")


def fit_matrix(array: Matrix, rows: int | None, columns: int | None, meaning: str) -> Matrix:
    """`array` as rows x columns, where None leaves a side open. `meaning` names the two sides.

    A flat list is the one row or column that fits, or else a diagonal. 0 is the zero matrix.
    """
    if array.ndim == 0 and array == 0 and rows and columns:
        return np.zeros((rows, columns))
    if array.ndim == 2:
        candidates = [array]
    else:
        flat = array.reshape(-1)
        candidates = [flat[None, :], flat[:, None]]
        if rows == columns == len(flat):
            candidates.append(np.diag(flat))
    for candidate in candidates:
        if _fits(candidate, rows, columns):
            return np.ascontiguousarray(candidate)
    hint = ". Its transpose would fit." if array.ndim == 2 and _fits(array.T, rows, columns) else ""
    raise InputError(f"found {describe_shape(array)}, need {_describe_need(rows, columns)} ({meaning}){hint}")


def _fits(matrix: Matrix, rows: int | None, columns: int | None) -> bool:
    return matrix.size > 0 and rows in (None, matrix.shape[0]) and columns in (None, matrix.shape[1])


def _describe_need(rows: int | None, columns: int | None) -> str:
    if rows and columns:
        return f"{rows}x{columns}"
    if rows:
        return counted(rows, "row")
    return counted(columns or 1, "column")


def fit_vector(array: Matrix, length: int, meaning: str) -> Vector:
    """A flat list, one row or one column as a vector of `length` entries. 0 is the zero vector."""
    if array.ndim == 0 and array == 0:
        return np.zeros(length)
    if array.size != length or max(array.shape, default=1) != length:
        raise InputError(f"found {describe_shape(array)}, need a list of {length} ({meaning})")
    return array.reshape(-1)


def fit_sizes(array: Matrix, length: int, meaning: str) -> Vector:
    """A vector of `length` numbers above 0. A single one stands for all."""
    if array.size == 1:
        array = np.resize(array, length)
    sizes = fit_vector(array, length, meaning)
    if not (sizes >= 1 / limits.MAGNITUDE).all():
        raise InputError(f"found {sizes.min():g}, need numbers above 0")
    return sizes


def fit_semidefinite(array: Matrix, size: int, meaning: str, unweighted: int = 0) -> Matrix:
    """A weight or covariance: size x size, exactly symmetric, and positive semidefinite but for rounding.

    A number is that multiple of the identity, but for the last `unweighted` entries, which are 0.
    """
    if array.ndim == 0:
        array = np.repeat([array.item(), 0.0], [size - unweighted, unweighted])
    matrix = fit_matrix(array, size, size, meaning)
    scaled = _with_unit_diagonal(matrix)
    _check_symmetric(matrix, scaled)
    matrix = (matrix + matrix.T) / 2
    least_eigenvalue = np.linalg.eigvalsh((scaled + scaled.T) / 2)[0]
    lacks_diagonal = matrix.any() and not matrix.trace() > 0
    if least_eigenvalue < -_ROUNDING or lacks_diagonal:
        raise InputError(
            f"the matrix is not positive semidefinite: found the eigenvalue {np.linalg.eigvalsh(matrix)[0]:.6g}, "
            "need none below 0"
        )
    return matrix


def _with_unit_diagonal(matrix: Matrix) -> Matrix:
    """In units where the diagonal is 1, so that a small block is held to the same standard as a large one."""
    roots = np.sqrt(np.abs(np.diagonal(matrix)))
    if not roots.any():
        return matrix
    scales: Vector = np.maximum(roots, _LEAST_SCALE * roots.max())
    return matrix / scales / scales[:, None]


def _check_symmetric(matrix: Matrix, scaled: Matrix) -> None:
    """Judges `scaled`, and quotes `matrix`."""
    asymmetry = np.abs(scaled - scaled.T)
    row, column = np.unravel_index(np.argmax(asymmetry), asymmetry.shape)
    if asymmetry[row, column] > _ROUNDING:
        raise InputError(
            f"found {matrix[row, column]:.10g} at row {row + 1}, column {column + 1} but {matrix[column, row]:.10g} "
            f"at row {column + 1}, column {row + 1}; need a symmetric matrix"
        )


def describe_shape(array: Matrix) -> str:
    """What a message says was found: "the number 2", "a list of 3" or "2x3"."""
    if array.ndim == 0:
        return f"the number {array.item():g}"
    if array.ndim == 1:
        return f"a list of {len(array)}"
    return f"{array.shape[0]}x{array.shape[1]}"
