"""Matrices and logs in a scenario, whether typed in place or named as a file."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.core.shapes import fit_matrix, fit_semidefinite, real_array
from tepsim.core.times import Sampling
from tepsim.files.containers import read_file
from tepsim.files.logs import bare_sheet, log_in, stretches
from tepsim.files.matrices import matrix_in, refuse_numbered_header
from tepsim.files.names import file_stems
from tepsim.files.options import Options, parse_options
from tepsim.files.sheet import Sheet
from tepsim.files.source import Source, read_source
from tepsim.files.variable import Variables
from tepsim.scenario.tables.section import Key, Section

# As in "model.mat:A".
_WITH_VARIABLE = re.compile(r"(.+\.\w+):([^/\\]+)")

Tags = Sequence[str] | None


def names_file(value: object) -> bool:
    """Whether a typed value stands for a file, and is not the numbers themselves."""
    return isinstance(value, str | dict | os.PathLike)


class Reader:
    """Reads each file once, and keeps its bytes in `copies` under the path that a result folder gives it.

    A file is named by text, or by a table of `file` and the settings for reading it.
    """

    def __init__(self) -> None:
        self.copies: dict[str, bytes] = {}
        self._sources: dict[Path, tuple[Source, str]] = {}

    def source(self, section: Section, *key: str | int) -> tuple[Source, str | None]:
        """The file named at `key`, and the variable or sheet named with it."""
        source, options = self._open(section, key)
        return source, options.variable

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
            return read_file(source, options, tags or ()), options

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
        array, doubt = self._array(section, (key,), row_tags, column_tags, any_length=rows is None)
        try:
            return fit_matrix(array, rows, columns, meaning)
        except InputError as error:
            problem = f"{error.problem.rstrip('.')}. {doubt}" if doubt else error.problem
            raise section.at(key).error(problem) from None

    def semidefinite(self, section: Section, key: str, size: int, meaning: str, unweighted: int = 0) -> Matrix:
        """A weight or covariance of `size` x `size`; the identity if the key is absent.

        A number is that multiple of the identity, except that the last `unweighted` entries are zero.
        """
        array = self.array(section, key) if key in section.values else real_array(1.0)
        with section.at(key).blame():
            return fit_semidefinite(array, size, meaning, unweighted)

    def log(self, section: Section, key: str, tags: Sequence[str], sampling: Sampling) -> list[Matrix]:
        """The columns `tags` of a log, as stretches of consecutive samples, oldest first."""
        with section.at(key).blame():
            value = section.get(key)
            if not names_file(value):
                sheet = bare_sheet("the log", real_array(value), tags)
                return stretches(sheet, Options(), tags, sampling)
            content, options = self.content(section, key, tags=tags)
            return log_in(content, options, tags, sampling)

    def _array(
        self, section: Section, key: Key, row_tags: Tags = None, column_tags: Tags = None, any_length: bool = False
    ) -> tuple[Matrix, str]:
        """The array, and any doubt about how its file was read."""
        value = section.get(*key)
        place = section.at(*key)
        with place.blame():
            if not names_file(value):
                return real_array(value), ""
            if isinstance(value, str) and not _could_be_file_name(value):
                raise place.error(f'found {value!r}, need numbers without quotes, or a file such as "K.csv"')
            content, options = self.content(section, *key, tags=[*(row_tags or ()), *(column_tags or ())])
            if any_length and isinstance(content, Sheet):
                refuse_numbered_header(content, options)
            array = real_array(matrix_in(content, options, row_tags or (), column_tags or ()))
        if 1 in array.shape:
            # A file cannot tell a flat list from one row or column.
            array = array.reshape(-1)
        doubt = content.doubt if isinstance(content, Sheet) else ""
        return array, doubt

    def _open(self, section: Section, key: Key) -> tuple[Source, Options]:
        """The file named at `key` and its settings. The saved scenario will name its copy."""
        value = section.get(*key)
        options = Options()
        if isinstance(value, dict):
            table = {name: os.fspath(item) if isinstance(item, os.PathLike) else item for name, item in value.items()}
            with section.at(*key).blame():
                options = parse_options(table)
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
