"""Finding tags among the labels of a file's columns, rows or variables."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from tepsim.core.errors import InputError, listed, shown
from tepsim.files.names import cell_text

#: The `bare` labels of columns that give the time, and of those that count the rows.
TIME_NAMES = frozenset(
    {"time", "timestamp", "datetime", "date", "dateandtime", "timeutc", "timestamputc", "localtime", "tout"}
    | {"zeit", "zeitstempel", "datum", "uhrzeit", "temps", "heure", "tiempo", "fecha", "hora"}
)
STEP_NAMES = frozenset({"step", "sample", "index", "row", "unnamed:0"})

_UNIT = re.compile(r"\s*(?:\((?P<round>[^()]*)\)|\[(?P<square>[^\[\]]*)\])\s*$")
_LONGEST_LABEL = 400


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", cell_text(label.strip())).casefold()


def _squeezed(label: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff'\"]+", "", _folded(label))


def bare(label: str) -> str:
    """Without case, spacing, or a unit in brackets."""
    return _squeezed(_UNIT.sub("", label[:_LONGEST_LABEL]))


def unit_in(label: str) -> str:
    """What stands in brackets at the end of the label, or else nothing."""
    match = _UNIT.search(label[:_LONGEST_LABEL])
    if not match:
        return ""
    return match["round"] or match["square"] or ""


# How a tag and a label are spelt for comparing. The closest chooses first, since "x_1" and "x1" may both be tags.
_SPELLINGS = ((str, str.strip), (_folded, _folded), (_squeezed, _squeezed), (_squeezed, bare))


def locate(tags: Sequence[str], labels: Sequence[str], where: str | None = None) -> dict[str, int]:
    """The position of each tag that a label names.

    With `where`, such as "K.csv: columns", a tag that two labels name raises `InputError`.
    """
    found: dict[str, int] = {}
    for spell_tag, spell_label in _SPELLINGS:
        taken = set(found.values())
        free = defaultdict(list)
        for index, label in enumerate(labels):
            if index not in taken:
                free[spell_label(label)].append(index)
        for tag in tags:
            if tag in found:
                continue
            spelling = spell_tag(tag)
            if not spelling or spelling not in free:
                continue
            places = free.pop(spelling)
            if where and len(places) > 1:
                raise InputError(f"{where} {places[0] + 1} and {places[1] + 1} are both labelled {shown(tag)}")
            found[tag] = places[0]
        if len(found) == len(tags):
            break
    return found


def positions(tags: Sequence[str], labels: Sequence[str], what: str) -> list[int]:
    """Where each tag is; nothing if the labels name none of them.

    Raises `InputError` if they name only some, or one twice. Its message begins with `what`, as in "K.csv: column".
    """
    found = locate(tags, labels, f"{what}s")
    if not found:
        return []
    if len(found) < len(tags):
        raise InputError(
            f"{what} labels name {listed(found)} but not {listed(tag for tag in tags if tag not in found)}. "
            f"Found: {listed(label[:40] for label in labels if label)}. If their letters look wrong, set encoding."
        )
    return [found[tag] for tag in tags]
