"""CSV and JSON whose numbers read back exactly."""

import csv
import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.files.writing.names import text_cell

_CELLS_AT_ONCE = 100_000


def write_csv(
    path: Path,
    columns: Mapping[str, NDArray[Any] | Sequence[Any]],
    advance: Callable[[int], None] | None = None,
) -> None:
    """Write columns of equal length. None and NaN give an empty cell, and flags give 0 or 1.

    After each block of rows, `advance` is told how many it had.
    """
    rows = len(next(iter(columns.values())))
    rows_at_once = max(1, _CELLS_AT_ONCE // len(columns))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(text_cell, columns))
        for start in range(0, rows, rows_at_once):
            cells = [_cells(column[start : start + rows_at_once]) for column in columns.values()]
            lines = map(",".join, zip(*cells, strict=True))
            file.write("\n".join(lines) + "\n")
            if advance:
                advance(len(cells[0]))


def _cells(values: NDArray[Any] | Sequence[Any]) -> list[str]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "bi":
        return list(map(str, values.astype(int).tolist()))
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and not np.isnan(values).any():
        return list(map(repr, values.tolist()))
    return [_cell(value) for value in values]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        cell = text_cell(value)
        if any(char in cell for char in ',"\n\r'):
            return '"' + cell.replace('"', '""') + '"'
        return cell
    return "" if value is None or math.isnan(value) else str(value)


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. What is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(document: Any) -> str:
    """The `plain` form of `document` as indented JSON, with a final line end."""
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"
