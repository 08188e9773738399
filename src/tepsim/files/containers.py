"""Telling formats apart, and handing each file to its reader."""

from collections.abc import Sequence

from tepsim.core.errors import InputError, shown
from tepsim.files.delimited import read_text_sheet
from tepsim.files.json_arrays import read_json
from tepsim.files.matlab import OCTAVE_TEXT, read_mat
from tepsim.files.numpy_arrays import read_npy, read_npz
from tepsim.files.options import Options
from tepsim.files.sheet import Sheet
from tepsim.files.source import Source
from tepsim.files.variable import Variables
from tepsim.files.workbook import read_workbook_sheet

# The first bytes of each format.
_OLD_OR_PROTECTED_WORKBOOK = b"\xd0\xcf\x11\xe0"
_NUMPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"
_MATLAB = b"MATLAB "
_START_BYTES = 128


def read_file(source: Source, options: Options, tags: Sequence[str] = ()) -> Sheet | Variables:
    """The table or the named arrays in a file. `tags` help to find a table's header.

    The content tells the format before the suffix does, since `save -ascii` writes text into a .mat.
    Raises `InputError` if it cannot be read.
    """
    name = str(source.path)
    start = source.content[:_START_BYTES]
    if not source.content.strip():
        raise InputError(f"{name} is empty")
    if start.startswith(_OLD_OR_PROTECTED_WORKBOOK) or source.suffix in (".ods", ".xlsb", ".numbers"):
        raise InputError(f"{name} is a protected workbook, or not in the .xlsx format. Save it as .xlsx or CSV.")
    if start.startswith(_NUMPY) or source.suffix == ".npy":
        return Variables(name, read_npy(source))
    if source.suffix == ".npz":
        return Variables(name, read_npz(source))
    if start.startswith(_ZIP) or source.suffix in (".xlsx", ".xlsm"):
        return read_workbook_sheet(source, options, tags)
    if _is_matlab(start, source.suffix):
        return Variables(name, read_mat(source))
    if source.suffix == ".json":
        return Variables(name, read_json(source, options))
    wanted = options.variable or options.sheet
    if wanted:
        raise InputError(f"{name} is text, so it has no variable or sheet {shown(wanted)}")
    return read_text_sheet(source, options, tags)


def _is_matlab(start: bytes, suffix: str) -> bool:
    if start.startswith((_MATLAB, OCTAVE_TEXT)):
        return suffix not in (".csv", ".tsv", ".txt")
    # Version 4 has no signature.
    return suffix == ".mat" and b"\0" in start
