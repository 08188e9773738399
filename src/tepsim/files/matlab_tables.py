"""MATLAB's `table` and `timetable`, by way of mat-io."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.files.sheet import Sheet
from tepsim.files.source import Source, check_entries, unreadable


def read_table(source: Source, wanted: str | None) -> Sheet:
    """The table of that name, or else the only one. Row names and row times come first, and units as a heading."""
    try:
        import matio
    except ImportError:
        raise InputError(
            f"{source.path} holds a MATLAB table. To read it: pip install 'tepsim[matlab]'. "
            'Or save it as text in MATLAB: writetable(T, "log.csv")'
        ) from None

    with unreadable(source, "a MATLAB table"), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy = Path(folder, "tables.mat")
        copy.write_bytes(source.content)
        stored = matio.load_from_mat(str(copy), add_table_attrs=True)
        tables = {name: value for name, value in stored.items() if hasattr(value, "columns")}
        name = _chosen(source, list(tables), wanted)
        return _as_sheet(f"{source.path}:{name}", tables[name])


def _chosen(source: Source, names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) > 1:
        raise InputError(
            f'{source.path} holds the tables {listed(names)}. Name one, as in "{source.path.name}:{names[0]}".'
        )
    alike = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if not alike:
        raise InputError(f"{source.path} has no variable {shown(wanted)} of numbers. {suggestion(wanted or '', names)}")
    return wanted if wanted in alike else alike[0]


def _as_sheet(name: str, table: Any) -> Sheet:
    if table.empty:
        raise InputError(f"{name} is empty")
    check_entries(name, table.shape)
    labels = [str(label) for label in table.columns]
    units = [str(unit) for unit in table.attrs.get("VariableUnits", ())]
    columns = [table.iloc[:, index].to_numpy() for index in range(len(labels))]
    if table.index.dtype.kind != "i":
        labels.insert(0, "time" if table.index.dtype.kind in "mM" else "")
        units.insert(0, "")
        columns.insert(0, table.index.to_numpy())
    values = np.full((len(table), len(columns)), np.nan)
    texts = {}
    for index, column in enumerate(columns):
        if column.dtype.kind == "m":
            values[:, index] = column / np.timedelta64(1, "s")
            labels[index] += " (s)"
        elif column.dtype.kind in "biuf":
            values[:, index] = column
        else:
            texts[index] = np.array([str(cell) for cell in column], object)
    headings = [labels, units] if len(units) == len(labels) and any(units) else [labels]
    return Sheet(name, values, lines=np.arange(1, len(table) + 1), headings=headings, texts=texts)
