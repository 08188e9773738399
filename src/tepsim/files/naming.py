"""The setting `columns`: the user's own names for a table's columns, or the label that stands for each tag."""

from collections.abc import Sequence
from dataclasses import replace

from tepsim.core.errors import InputError, counted, shown, suggestion
from tepsim.files.labels import locate
from tepsim.files.options import Column, Options
from tepsim.files.sheet import Sheet


def with_names(sheet: Sheet, options: Options) -> Sheet:
    """The table under the names in `options.columns`, if that is a list. Raises `InputError` unless each has one."""
    names = options.columns
    if not isinstance(names, list):
        return sheet
    width = sheet.values.shape[1]
    if len(names) != width:
        raise InputError(
            f"found {counted(len(names), 'name')}, but {sheet.name} has {counted(width, 'column')}. "
            f'Name each, with "" for any that is not needed. {sheet.doubt}'.rstrip(),
            key="columns",
        )
    return replace(sheet, headings=[names, *sheet.headings], doubt="", is_named=True)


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
