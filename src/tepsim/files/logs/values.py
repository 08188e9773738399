"""The numbers of a log's tags: in the plant's units, and NaN where they are missing or marked as bad."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Flags, Vector
from tepsim.core.errors import InputError, shown
from tepsim.files.logs.parts import Part
from tepsim.files.logs.quality import Rating, rated_tag, read_rating
from tepsim.files.options import RESAMPLE_ADVICE, SKIP_ADVICE, Options, setting
from tepsim.files.tables.cells import is_number, number
from tepsim.files.tables.labels import bare
from tepsim.files.tables.sheet import Sheet
from tepsim.files.units import conversion


@dataclass(frozen=True, eq=False)
class Trace:
    """One tag, for each row of its part. `offset` is still to be added, unless the log holds deviations.

    `absent` marks the rows that say nothing of it.
    """

    values: Vector
    absent: Flags
    offset: float


@dataclass(eq=False)
class TraceReader:
    """Reads tags from the parts of the table `whole`. `units` has the plant's, by tag."""

    whole: Sheet
    options: Options
    units: Mapping[str, str]
    notes: list[str]
    ratings: dict[int, Rating] = field(default_factory=dict)

    def read(self, part: Part, tag: str) -> Trace:
        """Raises `InputError` at the first bad sample, unless the settings say to skip those."""
        column = part.columns[tag]
        values, unit = self._as_shown(part.sheet, column, tag, part.units[tag])
        absent = np.zeros(len(values), bool)
        if self.options.resample and column in part.sheet.texts:
            absent = part.sheet.texts[column] == ""
        unusable = ~((values >= -limits.MAGNITUDE) & (values <= limits.MAGNITUDE))
        self._check_cells(part.sheet, column, unusable & ~absent)
        rated_bad = self._rated_bad(part, tag)
        factor, offset = self._conversion(tag, unit)
        unusable |= rated_bad
        # A long log is not copied without need.
        if factor != 1 or unusable.any():
            values = np.where(unusable, np.nan, values * factor)
        return Trace(values, absent & ~rated_bad, offset)

    def _as_shown(self, sheet: Sheet, column: int, tag: str, unit: str) -> tuple[Vector, str]:
        """The column's numbers and unit, with cells such as 45 % taken as the tag's unit needs."""
        values = sheet.values[:, column]
        wanted = self.units[tag]
        if self.options.convert is False:
            return values, unit
        formatted = sheet.percent.get(column, np.zeros(len(values), bool))
        if formatted.any() and "%" in wanted:
            values = np.where(formatted, 100 * values, values)
            unit = wanted
            self.notes.append(f"In {sheet.name}, {tag} is formatted as percent, and was read as shown: 0.5 as 50 %.")
        elif formatted.any():
            unit = ""
            self.notes.append(
                f'In {sheet.name}, {tag} is formatted as percent, and 50 % was read as 0.5. For 50, give it unit = "%".'
            )
        if wanted and column in sheet.texts:
            values = values.copy()
            for row in np.flatnonzero(np.isnan(values)).tolist():
                text = sheet.texts[column][row]
                if text.endswith(wanted):
                    values[row] = number(text.removesuffix(wanted), sheet.notation.mark)
        return values, unit

    def _check_cells(self, sheet: Sheet, column: int, unusable: Flags) -> None:
        skip = self.options.gaps == "skip"
        harmless = set()
        for row in np.flatnonzero(unusable).tolist():
            text = sheet.text(row, column)
            if text in harmless:
                continue
            if np.isfinite(sheet.values[row, column]):
                if not skip:
                    problem = f"found {text}, need numbers up to {limits.MAGNITUDE:g}"
                    raise InputError(f"{sheet.where(row, column)}: {problem}. {SKIP_ADVICE}")
            elif is_number(text.strip("()-%")):
                # A number in another notation is no gap: skipping it would drop just the large or negative values.
                raise sheet.fault(row, column)
            elif not skip:
                raise sheet.fault(row, column, SKIP_ADVICE if text else f"{SKIP_ADVICE}. {RESAMPLE_ADVICE}")
            harmless.add(text)

    def _rated_bad(self, part: Part, tag: str) -> Flags:
        label = bare(part.header[part.columns[tag]])
        # "LT1.Quality" is about "LT1.PV".
        names = {"", bare(tag), label, label.rpartition(".")[0]}
        bad = np.zeros(len(part.sheet.values), bool)
        for column in part.others:
            if rated_tag(part.header[column]) not in names:
                continue
            if column not in self.ratings:
                self.ratings[column] = read_rating(self.whole, column, self.options.good)
            rating = self.ratings[column]
            if rating.doubt:
                self.notes.append(rating.doubt)
            bad |= rating.bad[part.rows]
            if bad.any() and self.options.gaps != "skip":
                row = int(bad.argmax())
                mark = shown(part.sheet.text(row, column))
                raise InputError(f"{part.sheet.where(row, column)}: {mark} marks the sample as Bad. {SKIP_ADVICE}")
        return bad

    def _conversion(self, tag: str, logged: str) -> tuple[float, float]:
        wanted = self.units[tag]
        if not (logged and wanted) or self.options.convert is False:
            return 1.0, 0.0
        found = conversion(logged, wanted)
        differ = f"In {self.whole.name}, {tag} is in {logged[:40]}, but the plant has it in {wanted}."
        if found is None and logged.casefold() != wanted.casefold():
            self.notes.append(f"{differ} It was not converted; if they differ, convert the column.")
        elif found and found != (1, 0):
            self.notes.append(f"{differ} It was converted; to leave it as it is, write {setting('convert = false')}.")
        return found or (1.0, 0.0)
