"""Telling formats apart, and handing each file to its reader."""

from collections.abc import Sequence

from tepsim.core.errors import InputError, shown
from tepsim.files.arrays.json_arrays import read_json
from tepsim.files.arrays.matlab import HDF5, read_mat, read_table
from tepsim.files.arrays.numpy_arrays import read_npy, read_npz
from tepsim.files.arrays.octave import OCTAVE_VARIABLE, read_octave
from tepsim.files.arrays.variables import Variables
from tepsim.files.options import Options
from tepsim.files.source import Source
from tepsim.files.tables.delimited import read_text_sheet
from tepsim.files.tables.sheet import Sheet
from tepsim.files.tables.workbook import read_workbook_sheet

# The first bytes of each format.
_OLD_OR_PROTECTED_WORKBOOK = b"\xd0\xcf\x11\xe0"
_NUMPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"
_MATLAB = b"MATLAB "
_OCTAVE_BINARY = b"Octave-1-"
_GZIP = b"\x1f\x8b"
_START_BYTES = 512


def read_file(source: Source, options: Options, tags: Sequence[str] = ()) -> Sheet | Variables:
    """The table or the named arrays in a file. `tags` help to find a table's header.

    The content tells the format before the suffix does, since `save -ascii` writes text into a .mat.
    Raises `InputError` if it cannot be read.
    """
    name = str(source.path)
    start = source.content[:_START_BYTES]
    _refuse_unreadable(source)
    is_one_array = start.startswith(_NUMPY) or source.suffix == ".npy"
    if is_one_array or source.suffix == ".npz":
        return Variables(name, read_npy(source) if is_one_array else read_npz(source))
    if start.startswith(_ZIP) or source.suffix in (".xlsx", ".xlsm"):
        return read_workbook_sheet(source, options, tags)
    if _is_matlab(start, source.suffix):
        return _table_or_variables(source, options.variable)
    if OCTAVE_VARIABLE.search(start):
        return Variables(name, read_octave(source))
    if source.suffix == ".json":
        return Variables(name, read_json(source, options))
    wanted = options.variable or options.sheet
    if wanted:
        raise InputError(f"{name} is text, so it has no variable or sheet {shown(wanted)}")
    return read_text_sheet(source, options, tags)


def _refuse_unreadable(source: Source) -> None:
    content = source.content
    if not content or content.isspace():
        raise InputError(f"{source.path} is empty")
    if content.startswith(_OLD_OR_PROTECTED_WORKBOOK) or source.suffix in (".ods", ".xlsb", ".numbers"):
        raise InputError(f"{source.path} is a protected workbook, or not in the .xlsx format. Save it as .xlsx or CSV.")
    in_octave = f"save it with: save -v7 {source.path.stem}.mat"
    if content.startswith(_OCTAVE_BINARY):
        raise InputError(f"{source.path} is in Octave's own binary format. In Octave, {in_octave}")
    if content.startswith(_GZIP):
        raise InputError(f"{source.path} is packed with gzip. Unpack it; or in Octave, {in_octave}")


def _table_or_variables(source: Source, wanted: str | None) -> Sheet | Variables:
    """A MATLAB table, if that is what is named, or the file has no array to offer."""
    variables = Variables(str(source.path), read_mat(source))
    names = filter(None, [variables.find(wanted)]) if wanted else variables.by_name
    has_table = any(variable.kind == "table" for variable in variables.by_name.values())
    is_struct = any(name.startswith(f"{wanted}.") for name in variables.by_name)
    if has_table and not is_struct and not any(variables.by_name[name].kind == "numbers" for name in names):
        return read_table(source, wanted)
    return variables


def _is_matlab(start: bytes, suffix: str) -> bool:
    if start.startswith((_MATLAB, HDF5)):
        return suffix not in (".csv", ".tsv", ".txt")
    # Version 4 has no signature.
    return suffix == ".mat" and b"\0" in start and not OCTAVE_VARIABLE.search(start)
