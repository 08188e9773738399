"""A historian may repeat a stale value, and mark it as bad in a column such as "Quality" or "level status"."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Flags
from tepsim.core.errors import listed
from tepsim.files.options import setting
from tepsim.files.tables.labels import bare
from tepsim.files.tables.sheet import Sheet

_RATING = re.compile(
    r"(?P<before>.*?)\W?(?:opc(?:ua|da)?|ua|data|value|item|tag|sample|point)?"
    r"(?:quality|status|integrity|qualität|qualitaet|qualité|calidad|qualità|qualidade)"
    r"(?:code|flags?|string|text|detail)?(?:\W?\d+|\W?(?P<after>.*))"
)
_BAD = re.compile(
    r"bad|schlecht|mauvais|invalid|ungültig|stale|offline|disconnected|not.?connected|no.?data|out.?of.?service"
    r"|comm\w*.?(?:fail|error|loss|lost)|i/?o.?timeout|(?:device|sensor|calc\w*).?fail|config\w*.?error|last.?known"
    r"|scan.?off|intf.?shut|waiting.?for"
)
_GOOD = re.compile(r"good|gut|bon|buen|ok|valid|normal|$")
# OPC DA keeps the quality in bits 6 and 7, and OPC UA in bits 30 and 31.
_DA_GOOD = 0xC0
_DA_LARGEST = 0xFFFF
_UA_UNCERTAIN = 0x4000_0000
_UA_BAD = 0x8000_0000
_CODE = re.compile(r"(?P<code>0x[0-9a-f]{1,8}|-?\d{1,10})\b")


@dataclass(frozen=True, eq=False)
class Rating:
    """Which rows a column marks as `bad`, and a note on any marks that are neither that nor good."""

    bad: Flags
    doubt: str


def rated_tag(label: str) -> str | None:
    """The `bare` name that a column of quality is about, which is empty for the whole row. None for other columns."""
    rating = _RATING.fullmatch(bare(label))
    return rating and (rating["before"] or rating["after"] or "")


def read_rating(sheet: Sheet, column: int, good: Collection[str] | None) -> Rating:
    """`good` are the user's marks for a good sample, in lower case. Then all others are bad."""
    values = sheet.values[:, column]
    is_text = np.isnan(values)
    numbers = np.unique(values[~is_text])
    bad = np.zeros(len(values), bool)
    # A product's quality is a measurement.
    if (numbers % 1).any():
        return Rating(bad, "")
    texts = sheet.texts[column][is_text].tolist() if column in sheet.texts else []
    marks = {cell: cell.casefold() for cell in set(texts)} | {number: f"{number:.0f}" for number in numbers.tolist()}
    label = sheet.header()[column]
    verdicts = {mark: mark in good for mark in marks.values()} if good else _verdicts(set(marks.values()), label)
    bad_cells = {cell for cell, mark in marks.items() if verdicts[mark] is False}
    bad[is_text] = np.fromiter(map(bad_cells.__contains__, texts), bool, len(texts))
    bad |= np.isin(values, [cell for cell in bad_cells if not isinstance(cell, str)])
    unknown = sorted(
        str(cell if isinstance(cell, str) else mark)[:40] for cell, mark in marks.items() if verdicts[mark] is None
    )
    if not unknown:
        return Rating(bad, "")
    advice = "To use only some, list their marks, as in " + setting('good = ["Good", 192], gaps = "skip"')
    return Rating(bad, f"In {sheet.name}, rows marked {listed(unknown, 5)} under {label} were used. {advice}.")


def _verdicts(marks: set[str], label: str) -> dict[str, bool | None]:
    """For each mark whether it is good, or None if it is uncertain or unknown."""
    matches = {mark: _CODE.match(mark) for mark in marks}
    codes = {mark: int(match["code"], 16 if "x" in match["code"] else 10) for mark, match in matches.items() if match}
    is_ua = any(not 0 <= code < _UA_UNCERTAIN for code in codes.values())
    is_da = any(code <= _DA_LARGEST and code & _DA_GOOD == _DA_GOOD for code in codes.values())
    is_ua |= not is_da and bare(label).endswith("statuscode") and not any(codes.values())
    verdicts: dict[str, bool | None] = {}
    for mark in marks:
        if mark in codes and is_ua:
            verdicts[mark] = {0: True, _UA_UNCERTAIN: None}.get(codes[mark] & (_UA_BAD | _UA_UNCERTAIN), False)
        elif mark in codes and is_da:
            verdicts[mark] = {0: False, _DA_GOOD: True}.get(codes[mark] & _DA_GOOD)
        elif _BAD.match(mark):
            verdicts[mark] = False
        else:
            verdicts[mark] = True if _GOOD.match(mark) else None
    return verdicts
