"""Matrices as people type them: rows, a flat list or a number, checked against the shape needed."""

from typing import Any

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted, shown


def real_array(value: Any) -> Matrix:
    """A finite float array of up to two dimensions."""
    if isinstance(value, list | tuple):
        _check_entries(value)
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
        array = array.astype(float) if isinstance(value, list | tuple | int) and array.dtype == object else array
    except (ValueError, TypeError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"found {shown(value)}, need real numbers")
    if array.ndim > 2:
        raise InputError(f"found an array of {array.ndim} dimensions, need a matrix")
    array = array.astype(float)
    bad = ~(np.abs(array) <= limits.MAGNITUDE)
    if bad.any():
        first = np.unravel_index(np.argmax(bad), array.shape)
        axes = (("", ""), ("entry",), ("row", "column"))[array.ndim]
        where = ", ".join(f"{axis} {index + 1}" for axis, index in zip(axes, first, strict=False))
        need = f"numbers up to {limits.MAGNITUDE:g}" if np.isfinite(array[first]) else "finite numbers"
        raise InputError(f"found {array[first]:g}{where and ' at '}{where}, need {need}")
    return array


def _check_entries(items: list[Any] | tuple[Any, ...]) -> None:
    if not items:
        raise InputError("found an empty list, need numbers")
    nested = [isinstance(item, list | tuple | np.ndarray) for item in items]
    if any(nested) and not all(nested):
        raise InputError("found a mix of numbers and lists, need a list of rows or a flat list")
    rows = items if nested[0] else [items]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(f"row {number} has {counted(len(row), 'entry', 'entries')}, but row 1 has {len(rows[0])}")
        for entry in row:
            if isinstance(entry, bool | str | dict | list):
                where = f" in row {number}" if nested[0] else ""
                raise InputError(f"found {shown(entry)}{where}, need a number")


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
        candidates = [flat[None, :], flat[:, None]] + ([np.diag(flat)] if rows == columns == len(flat) else [])

    def fits(matrix: Matrix) -> bool:
        return matrix.size > 0 and rows in (None, matrix.shape[0]) and columns in (None, matrix.shape[1])

    for candidate in candidates:
        if fits(candidate):
            return np.ascontiguousarray(candidate)
    needed = f"{rows}x{columns}" if rows and columns else counted(rows or columns or 1, "row" if rows else "column")
    hint = ". Its transpose would fit." if array.ndim == 2 and fits(array.T) else ""
    raise InputError(f"found {describe_shape(array)}, need {needed} ({meaning}){hint}")


def fit_vector(array: Matrix, length: int, meaning: str) -> Vector:
    if array.ndim == 0 and array == 0:
        return np.zeros(length)
    if array.size != length or max(array.shape, default=1) != length:
        raise InputError(f"found {describe_shape(array)}, need a list of {length} ({meaning})")
    return array.reshape(-1)


def fit_sizes(array: Matrix, length: int, meaning: str) -> Vector:
    """Numbers above 0. A single one stands for all."""
    sizes = fit_vector(np.resize(array, length) if array.size == 1 else array, length, meaning)
    if not (sizes >= 1 / limits.MAGNITUDE).all():
        raise InputError(f"found {sizes.min():g}, need numbers above 0")
    return sizes


def fit_semidefinite(array: Matrix, size: int, meaning: str, unweighted: int = 0) -> Matrix:
    """A weight or covariance. A number is that multiple of the identity, but for the last `unweighted` entries."""
    if array.size == 1:
        array = np.repeat([array.item(), 0.0], [size - unweighted, unweighted]) if array.ndim == 0 else array
    matrix = fit_matrix(array, size, size, meaning)
    # Judged in units where the diagonal is 1, so that a small block is held to the same standard as a large one.
    roots = np.sqrt(np.abs(np.diagonal(matrix)))
    roots = np.maximum(roots, 1e-4 * roots.max()) if roots.any() else np.ones(size)
    scaled = matrix / roots / roots[:, None]
    row, column = np.unravel_index(np.argmax(np.abs(scaled - scaled.T)), scaled.shape)
    if abs(scaled[row, column] - scaled[column, row]) > 1e-8:
        raise InputError(
            f"found {matrix[row, column]:.10g} at row {row + 1}, column {column + 1} but {matrix[column, row]:.10g} "
            f"at row {column + 1}, column {row + 1}; need a symmetric matrix"
        )
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh((scaled + scaled.T) / 2)[0] < -1e-8 or (matrix.any() and not matrix.trace() > 0):
        raise InputError(
            f"the matrix is not positive semidefinite: found the eigenvalue {np.linalg.eigvalsh(matrix)[0]:.6g}, "
            "need none below 0"
        )
    return matrix


def describe_shape(array: Matrix) -> str:
    if array.ndim == 0:
        return f"the number {array.item():g}"
    return f"a list of {len(array)}" if array.ndim == 1 else f"{array.shape[0]}x{array.shape[1]}"
