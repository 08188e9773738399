"""Matrices in a scenario, whether typed in place or named as a file."""

import re
from pathlib import Path

from tepsim import limits
from tepsim.arrays import Matrix
from tepsim.files.matrices import read_matrix
from tepsim.files.names import file_stems
from tepsim.files.source import Source, read_source
from tepsim.scenario.section import Section
from tepsim.shapes import fit_matrix, fit_semidefinite, real_array

_WITH_VARIABLE = re.compile(r"(.+\.\w+):([^/\\]+)")


class Reader:
    """Reads each file once, and keeps its bytes in `copies` under the path that a result folder gives it."""

    def __init__(self) -> None:
        self.copies: dict[str, bytes] = {}
        self._sources: dict[Path, tuple[Source, str]] = {}

    def source(self, section: Section, *key: str | int) -> tuple[Source, str | None]:
        """The file named at `key`, and the variable named after its colon."""
        text = section.get(*key)
        match = _WITH_VARIABLE.fullmatch(text)
        name, variable = match.groups() if match else (text, None)
        path = section.at(*key).path(name)
        if path not in self._sources:
            with section.at(*key).blame():
                source = read_source(path, limits.DATA_FILE_BYTES)
            stem = file_stems([path.stem], (Path(copy).stem for copy in self.copies))[path.stem]
            self._sources[path] = source, f"files/{stem}{source.suffix}"
        source, copy = self._sources[path]
        self.copies[copy] = source.content
        section.saved_as[key] = f"{copy}:{variable}" if variable else copy
        return source, variable

    def array(self, section: Section, *key: str | int) -> Matrix:
        value = section.get(*key)
        with section.at(*key).blame():
            if not isinstance(value, str):
                return real_array(value)
            if "." not in value.strip("0123456789."):
                raise section.at(*key).error(f'found {value!r}, need numbers without quotes, or a file such as "K.csv"')
            array = real_array(read_matrix(*self.source(section, *key)))
            # A file cannot tell a flat list from one row or column.
            return array.reshape(-1) if 1 in array.shape else array

    def matrix(self, section: Section, key: str, rows: int | None, columns: int | None, meaning: str) -> Matrix:
        with section.at(key).blame():
            return fit_matrix(self.array(section, key), rows, columns, meaning)

    def semidefinite(self, section: Section, key: str, size: int, meaning: str, unweighted: int = 0) -> Matrix:
        """A weight or covariance; the identity if the key is absent."""
        array = self.array(section, key) if key in section.values else real_array(1.0)
        with section.at(key).blame():
            return fit_semidefinite(array, size, meaning, unweighted)
