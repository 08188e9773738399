"""Finding tags among the labels of a file's columns, rows or variables."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from tepsim.core.errors import InputError, shown
from tepsim.files.names import cell_text

_UNIT = re.compile(r"\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])\s*$")
TIME_NAMES = frozenset(
    {"time", "timestamp", "datetime", "date", "dateandtime", "timeutc", "timestamputc", "localtime", "tout"}
    | {"zeit", "zeitstempel", "datum", "uhrzeit", "temps", "heure", "tiempo", "fecha", "hora"}
)
STEP_NAMES = frozenset({"step", "sample", "index", "row", "unnamed:0"})


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", cell_text(label.strip())).casefold()


def _squeezed(label: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff'\"]+", "", _folded(label))


def bare(label: str) -> str:
    """Without case, spacing, or a unit in brackets."""
    return _squeezed(_UNIT.sub("", label[:400]))


def unit_in(label: str) -> str:
    match = _UNIT.search(label[:400])
    return (match[1] or match[2] or "") if match else ""


def locate(tags: Sequence[str], labels: Sequence[str], where: str | None = None) -> dict[str, int]:
    """The position of each tag that a label names. With `where`, a tag that two labels name is refused."""
    found: dict[str, int] = {}
    # The closest spelling chooses first, since "x_1" and "x1" may both be tags.
    for of_tag, of_label in ((str, str.strip), (_folded, _folded), (_squeezed, _squeezed), (_squeezed, bare)):
        free, taken = defaultdict(list), set(found.values())
        for index, label in enumerate(labels):
            if index not in taken:
                free[of_label(label)].append(index)
        for tag in tags:
            if tag not in found and (key := of_tag(tag)) and (places := free.pop(key, None)):
                if where and len(places) > 1:
                    raise InputError(f"{where} {places[0] + 1} and {places[1] + 1} are both labelled {shown(tag)}")
                found[tag] = places[0]
        if len(found) == len(tags):
            break
    return found
