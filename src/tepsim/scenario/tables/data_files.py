"""Matrices and logs in a scenario, whether typed in place or named as a file."""

import hashlib
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, counted, shown, slip_hint
from tepsim.core.shapes import fit_matrix, fit_semidefinite, real_array
from tepsim.core.times import Sampling
from tepsim.files.arrays.variables import Variables
from tepsim.files.containers import read_file
from tepsim.files.logs.reading import Log, bare_sheet, log_sheet, read_log, series_sheet
from tepsim.files.matrices import in_order_of, matrix_in
from tepsim.files.options import Options, parse_options
from tepsim.files.source import Source, read_source
from tepsim.files.tables.sheet import Sheet
from tepsim.files.writing.names import file_stems
from tepsim.plant.signals import Signal
from tepsim.scenario.tables.section import Key, Section

# As in "model.mat:A".
_WITH_VARIABLE = re.compile(r"(.+\.\w+):([^/\\]+)")

Tags = Sequence[str] | None


class LogTable(NamedTuple):
    """A log that is yet to be checked, and the settings for that."""

    sheet: Sheet
    options: Options


def names_file(value: object) -> bool:
    """Whether a typed value stands for a file, and is not the numbers themselves."""
    return isinstance(value, str | dict | os.PathLike)


class Reader:
    """Reads each file once, and keeps its bytes in `copies` under the path that a result folder gives it.

    A file is named by text, or by a table of `file` and the settings for reading it.
    """

    def __init__(self) -> None:
        self.copies: dict[str, bytes] = {}
        self._notes: list[str] = []
        self._sources: dict[Path, tuple[Source, str]] = {}

    def source(self, section: Section, *key: str | int) -> Source:
        """The file named at `key`."""
        return self._open(section, key)[0]

    def keep_together(self, files: Mapping[str, bytes]) -> str:
        """Keeps files that must stay side by side. Returns their folder."""
        digests = [(name, hashlib.sha256(files[name]).digest()) for name in sorted(files)]
        digest = hashlib.sha256(repr(digests).encode())
        folder = f"files/code-{digest.hexdigest()[:8]}"
        self.copies |= {f"{folder}/{name}": content for name, content in files.items()}
        return folder

    def content(self, section: Section, *key: str | int, tags: Tags = None) -> tuple[Sheet | Variables, Options]:
        """What the file named at `key` holds, and its settings."""
        source, options = self._open(section, key)
        with section.at(*key).blame():
            return read_file(source, options, [*(tags or ()), *options.labels]), options

    def array(self, section: Section, *key: str | int, any_width: bool = False) -> Matrix:
        """The numbers at `key`, in whatever shape they have.

        `any_width` says that no later check of the shape would notice one column read as two.
        """
        array, doubt = self._array(section, key)
        if doubt and any_width:
            raise section.at(*key).error(doubt)
        return array

    def matrix(
        self,
        section: Section,
        key: str,
        rows: int | None,
        columns: int | None,
        meaning: str,
        *,
        row_tags: Tags = None,
        column_tags: Tags = None,
    ) -> Matrix:
        """The matrix at `key`, of `rows` x `columns`. None allows any number, and `meaning` words the shape in errors.

        Where a file's labels name the tags, its rows and columns are put in their order.
        """
        array, doubt = self._array(section, (key,), row_tags or (), column_tags or ())
        try:
            return fit_matrix(array, rows, columns, meaning)
        except InputError as error:
            problem = f"{error.problem.rstrip('.')}. {doubt}" if doubt else error.problem
            raise section.at(key).error(problem) from None

    def by_tag(self, section: Section, key: str, tags: Sequence[str]) -> Matrix:
        """The vector or square matrix at `key`. Where a file's labels name the `tags`, it is put in their order."""
        return self._array(section, (key,), both_ways=tags)[0]

    def semidefinite(
        self, section: Section, key: str, signals: Sequence[Signal], meaning: str, unweighted: int = 0
    ) -> Matrix:
        """A weight or covariance with a row and a column for each of the `signals`; the identity if the key is absent.

        A number is that multiple of the identity, except that the last `unweighted` entries are zero.
        """
        tags = [signal.tag for signal in signals]
        array = self.by_tag(section, key, tags) if key in section.values else real_array(1.0)
        with section.at(key).blame():
            return fit_semidefinite(array, len(tags), meaning, unweighted)

    def log(self, section: Section, key: str, signals: Sequence[Signal], sampling: Sampling) -> Log:
        """The log at `key`, with a column for each of the `signals`."""
        units = {signal.tag: signal.unit for signal in signals}
        with section.at(key).blame():
            value = section.get(key)
            if names_file(value):
                content, options = self.content(section, key, tags=list(units))
                sheet = log_sheet(content, options, list(units))
            else:
                options = Options()
                sheet = bare_sheet("the log", real_array(value), list(units))
            return read_log(sheet, options, units, sampling, self._notes)

    def log_table(self, section: Section, key: str, tags: Sequence[str], other_keys: Collection[str] = ()) -> LogTable:
        """The log named at `key`, to be read with its gaps skipped unless it says otherwise."""
        value = section.get(key)
        with section.at(key).blame():
            if not names_file(value):
                raise InputError(f'found {shown(value)}, need a file such as "log.csv"')
            source, options = self._open(section, (key,), other_keys)
            if not (isinstance(value, dict) and "gaps" in value):
                options = replace(options, gaps="skip")
            content = read_file(source, options, [*tags, *options.labels])
            return LogTable(log_sheet(content, options, tags), options)

    def series(self, section: Section, key: str, signals: Sequence[Signal], sampling: Sampling) -> Matrix:
        """Deviations of the `signals`, a row for each step. A table is read as a log is, with its stretches joined."""
        units = {signal.tag: signal.unit for signal in signals}
        value = section.get(key)
        if names_file(value) and (not isinstance(value, str) or _could_be_file_name(value)):
            with section.at(key).blame():
                content, options = self.content(section, key, tags=list(units))
                sheet = series_sheet(content, options, list(units), self._notes)
                if sheet:
                    log = read_log(sheet, options, units, sampling, self._notes)
                    left_out = int(log.steps[-1]) + 1 - len(log.steps)
                    if left_out:
                        self._notes.append(f"{sheet.name} was joined across gaps of {counted(left_out, 'sample')}.")
                    return np.ascontiguousarray(log.values)
        return self.matrix(section, key, None, len(units), "steps x states", column_tags=list(units))

    def take_notes(self) -> list[str]:
        """What was assumed in reading files since this was last called."""
        notes = list(dict.fromkeys(self._notes))
        self._notes.clear()
        return notes

    def _array(
        self,
        section: Section,
        key: Key,
        row_tags: Sequence[str] = (),
        column_tags: Sequence[str] = (),
        both_ways: Sequence[str] = (),
    ) -> tuple[Matrix, str]:
        """The array, and any doubt about how its file was read. `both_ways` has the tags of a square matrix."""
        value = section.get(*key)
        place = section.at(*key)
        with place.blame():
            if not names_file(value):
                return real_array(value), ""
            if isinstance(value, str) and not _could_be_file_name(value):
                need = 'need numbers without quotes, or a file such as "K.csv"'
                raise place.error(f"found {value!r}, {need}{slip_hint(value)}")
            content, options = self.content(section, *key, tags=[*row_tags, *column_tags])
            array = real_array(matrix_in(content, options, self._notes, row_tags, column_tags))
            if 1 in array.shape:
                # A file cannot tell a flat list from one row or column.
                array = array.reshape(-1)
            if not isinstance(content, Sheet):
                return array, ""
            if both_ways:
                array = in_order_of(both_ways, array, content, options, self._notes)
        return array, content.doubt

    def _open(self, section: Section, key: Key, other_keys: Collection[str] = ()) -> tuple[Source, Options]:
        """The file named at `key` and its settings. The saved scenario will name its copy."""
        value = section.get(*key)
        options = Options()
        if isinstance(value, dict):
            table = {name: os.fspath(item) if isinstance(item, os.PathLike) else item for name, item in value.items()}
            with section.at(*key).blame():
                options = parse_options(table, other_keys)
            value = table["file"]
            key = (*key, "file")
        place = section.at(*key)
        name, variable = _split_variable(os.fspath(value).strip())
        if variable and (options.variable or options.sheet):
            raise place.error(f"found {variable!r} after the colon as well as a setting that names one, need only one")
        with place.blame():
            source, copy = self._read_once(place.path(name))
        section.saved_as[key] = f"{copy}:{variable}" if variable else copy
        return source, replace(options, variable=variable or options.variable)

    def _read_once(self, path: Path) -> tuple[Source, str]:
        """The file, and the path of its copy."""
        if path not in self._sources:
            source = read_source(path, limits.DATA_FILE_BYTES)
            taken = (Path(copy).stem for copy in self.copies)
            stem = file_stems([path.stem], taken)[path.stem]
            self._sources[path] = source, f"files/{stem}{source.suffix}"
        source, copy = self._sources[path]
        self.copies[copy] = source.content
        return source, copy


def _could_be_file_name(text: str) -> bool:
    """Numbers in quotes are a list, or have no dot but a decimal point."""
    is_list = text.lstrip().startswith("[")
    has_suffix = "." in text.strip("0123456789.")
    return has_suffix and not is_list


def _split_variable(text: str) -> tuple[str, str | None]:
    match = _WITH_VARIABLE.fullmatch(text)
    return (match[1], match[2]) if match else (text, None)
