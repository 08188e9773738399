"""Open a result folder of any command."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from tepsim.core import limits
from tepsim.core.errors import InputError
from tepsim.files.source import is_file, read_source
from tepsim.results.shared.provenance import RESULT_FORMAT, SUMMARY_FILE, Provenance
from tepsim.scenario.snapshot import snapshot_files

T = TypeVar("T")


@contextlib.contextmanager
def opened(folder: Path) -> Iterator[dict[str, Any]]:
    """The folder's summary. Whatever the block finds amiss in it is reported as damage to that file."""
    path = folder / SUMMARY_FILE
    if not is_file(path):
        nearby = sorted(folder.glob(f"*/{SUMMARY_FILE}")) if folder.is_dir() else []
        hint = f" Did you mean {nearby[0].parent}?" if nearby else ""
        raise InputError(f"{folder} is not a result folder: it has no {SUMMARY_FILE}.{hint}")
    try:
        summary = json.loads(read_source(path, limits.DATA_FILE_BYTES).text())
        if summary["format"] > RESULT_FORMAT:
            raise InputError(
                f"found format {summary['format']}, but this tepsim reads up to {RESULT_FORMAT}. Upgrade tepsim.",
                str(path),
            )
        yield summary
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        what = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"this is not a summary as tepsim writes it: {what}", str(path)) from None


def rebuilt(kind: type[T], stored: Mapping[str, Any], **given: Any) -> T:
    """A dataclass from its JSON, with the records and tuples inside it, but for the fields that are `given`.

    A field that an earlier version did not write keeps its default. Raises `KeyError` for one that has none.
    """
    for field in fields(kind):  # type: ignore[arg-type]
        is_required = field.default is MISSING and field.default_factory is MISSING
        if field.name not in given and (is_required or field.name in stored):
            given[field.name] = _as_annotated(field.type, stored[field.name])
    return kind(**given)


def _as_annotated(annotation: Any, stored: Any) -> Any:
    """Numbers stay as they were written.

    pydantic would turn a limit of 3000 into 3000.0, and refuse the null that stands for a figure that overflowed.
    """
    origin = get_origin(annotation)
    inner = get_args(annotation)
    if origin is UnionType:
        return None if stored is None else _as_annotated(inner[0], stored)
    if origin is tuple:
        return tuple(_as_annotated(inner[0], each) for each in stored)
    if origin is Mapping:
        return {key: _as_annotated(inner[1], each) for key, each in stored.items()}
    if isinstance(annotation, type) and is_dataclass(annotation):
        return rebuilt(annotation, stored)
    return stored


def read_record(kind: type[T], folder: Path, summary: Mapping[str, Any], **given: Any) -> T:
    """The record of the result in `folder`, as `rebuilt` from its summary, with the scenario's files read back in."""
    return rebuilt(kind, summary, provenance=read_provenance(folder, summary), **given)


def read_provenance(folder: Path, summary: Mapping[str, Any]) -> Provenance:
    """What produced the result in `folder`."""
    return rebuilt(Provenance, summary, files=snapshot_files(folder))


def refuse_other_result(folder: Path, command: str) -> None:
    """Raises `InputError` if `folder` holds the result of another command, which one of `command` would replace."""
    try:
        stored = json.loads((folder / SUMMARY_FILE).read_text(encoding="utf-8"))["command"]
    except (OSError, ValueError, LookupError, TypeError):
        return
    # What `show` draws is soon drawn again.
    if stored not in (command, "show"):
        raise InputError(
            f"{folder} holds another result, of `tepsim {stored}`, which would be lost; choose a new folder with --out"
        )
