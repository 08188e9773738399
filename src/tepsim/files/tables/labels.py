"""Finding tags among the labels of a file's columns, rows or variables, with the help of the setting `columns`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.core.times import SECONDS, unit_named
from tepsim.files.options import Column, Options, in_quotes, setting
from tepsim.files.writing.names import cell_text

#: The `bare` labels of columns that give the time, and of those that count the rows.
TIME_NAMES = frozenset(
    {"time", "timestamp", "datetime", "date", "dateandtime", "timeutc", "timestamputc", "localtime", "tout"}
    | {"zeit", "zeitstempel", "datum", "uhrzeit", "temps", "heure", "tiempo", "fecha", "hora"}
)
STEP_NAMES = frozenset({"step", "sample", "index", "row", "unnamed:0"})
#: And of the column that names the tag of each row.
TAG_NAMES = ("tag", "tagname", "tagpath", "name", "signal", "variable", "item", "point", "node", "nodeid", "messstelle")

_UNIT = re.compile(r"\s*(?:\((?P<round>[^()]*)\)|\[(?P<square>[^\[\]]*)\])\s*$")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_LONGEST_LABEL = 400
_MOST_IN_ADVICE = 4


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", cell_text(label.strip())).casefold()


def _squeezed(label: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff'\"]+", "", _folded(label))


def bare(label: str) -> str:
    """Without case, spacing, or a unit in brackets."""
    return _squeezed(_UNIT.sub("", label[:_LONGEST_LABEL]))


def words_in(label: str) -> list[str]:
    """Its words and numbers in lower case, as in "Level.PV2" or "levelPV 2": level, pv, 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:_LONGEST_LABEL])
    return re.findall(r"[^\W\d_]+|\d+", _folded(spaced))


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, which may stand in brackets. None if it is no such unit."""
    try:
        return float(SECONDS[unit_named(unit.strip("()[] "))])
    except InputError:
        return None


def time_columns(header: Sequence[str]) -> list[int]:
    """Those labelled as a time, with or without a unit, as in "time_min"."""
    names = [bare(label) for label in header]
    return [
        column
        for column, name in enumerate(names)
        if name in TIME_NAMES or (name.startswith("time") and seconds_in(name.removeprefix("time")))
    ]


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
            f"Found: {listed(label[:40] for label in labels if label)}. {mapping_advice(tags, labels)}. "
            "If their letters look wrong, set encoding."
        )
    return [found[tag] for tag in tags]


def mentions(tags: Sequence[str], labels: Sequence[str]) -> dict[str, list[int]]:
    """For each tag, the labels that hold it among other words, as "Unit3/level.PV" does.

    A label that holds several counts for the longest.
    """
    spelt = {tag: f" {' '.join(words_in(tag))} " for tag in tags}
    found: dict[str, list[int]] = {tag: [] for tag in tags}
    for index, label in enumerate(labels):
        words = f" {' '.join(words_in(label))} "
        held = [tag for tag in tags if spelt[tag] in words and spelt[tag].strip()]
        if held:
            found[max(held, key=lambda tag: len(spelt[tag]))].append(index)
    return found


def mapping_advice(tags: Sequence[str], labels: Sequence[str]) -> str:
    """How to say which label stands for each tag that none names, with the likeliest filled in."""
    named = locate(tags, labels)
    missing = [tag for tag in tags if tag not in named][:_MOST_IN_ADVICE]
    pairs = [
        f"{tag if _BARE_KEY.fullmatch(tag) else in_quotes(tag)} = {in_quotes(labels[found[0]] if found else '...')}"
        for tag, found in mentions(missing, labels).items()
    ]
    return "Say which is which, as in " + setting(f"columns = {{ {', '.join(pairs)} }}")


def as_tags(labels: Sequence[str], options: Options, tags: Sequence[str]) -> list[str]:
    """`labels`, with the tag in the place of each that `options.columns` gives to one of the `tags`."""
    renamed = list(labels)
    if not isinstance(options.columns, dict):
        return renamed
    given = {tag: column for tag, column in options.columns.items() if tag in tags}
    places = {tag: position_of(column, labels) for tag, column in given.items()}
    # A column that has the tag's own name is not meant.
    for tag, index in locate(list(given), labels).items():
        if places[tag] is not None:
            renamed[index] = ""
    for tag, place in places.items():
        if place is not None:
            renamed[place] = tag
    return renamed


def check_mapping(labels: Sequence[str], options: Options, tags: Sequence[str], name: str) -> None:
    """Raises `InputError` unless `options.columns` gives each of the `tags` in it a label of its own in file `name`."""
    if not isinstance(options.columns, dict):
        return
    taken: dict[int, str] = {}
    for tag, column in options.columns.items():
        if tag in tags:
            place = require_position(column, labels, name, key="columns")
            if taken.setdefault(place, tag) != tag:
                raise InputError(f"found {shown(column)} for both {taken[place]} and {tag}", key="columns")
        elif column in tags and position_of(tag, labels) is not None:
            raise InputError(f"found {tag} = {shown(column)}, need the tag first, and then its column", key="columns")


def position_of(column: Column, labels: Sequence[str]) -> int | None:
    """Where the column of that label or number is, from 0."""
    if isinstance(column, int):
        return column - 1 if column <= len(labels) else None
    return locate([column], labels).get(column)


def require_position(column: Column, labels: Sequence[str], name: str, key: str) -> int:
    """As `position_of`, in the file `name`. Raises `InputError` at the setting `key` if it is not there."""
    place = position_of(column, labels)
    if place is None:
        hint = suggestion(str(column), filter(None, labels)) if any(labels) else "It has no header; give a number."
        raise InputError(f"{name} has nothing labelled {shown(column)}. {hint}", key=key)
    return place
