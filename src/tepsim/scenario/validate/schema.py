"""Checking a table against its pydantic schema, with errors in the user's terms."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from tepsim.core import limits
from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.scenario.section import SET_OPTION, Key, Section


class Table(pydantic.BaseModel):
    """A field's description is what its message says is needed when the key is missing."""

    model_config = pydantic.ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


def _whole(value: Any) -> Any:
    """TOML reads 1e6 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _moderate(value: float) -> float:
    if abs(value) > limits.MAGNITUDE:
        raise ValueError(f"a number up to {limits.MAGNITUDE:g}")
    return value


def check_name(name: str) -> str:
    if not name.strip() or len(name) > limits.NAME_LENGTH or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name):
        raise ValueError(f"a name of 1 to {limits.NAME_LENGTH} characters, on one line")
    return name


Whole = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, AfterValidator(_moderate)]
Name = Annotated[str, AfterValidator(check_name)]
Names = Annotated[
    list[Name],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
]
# These two take several forms, and are checked where the shape or the time unit is known.
MatrixValue = Any
TimeValue = Any

T = TypeVar("T", bound=Table)

_NEEDS = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
    "greater_than": "a number above {gt:,.15g}",
    "greater_than_equal": "at least {ge:,.15g}",
    "less_than": "a number below {lt:,.15g}",
    "less_than_equal": "at most {le:,.15g}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length:,}",
    "literal_error": "{expected}",
    "value_error": "{error}",
}


def parse(schema: type[T], section: Section) -> T:
    try:
        return schema.model_validate(section.values)
    except pydantic.ValidationError as invalid:
        # A misspelt key also counts as a missing one; the misspelling is the better report.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key, found = tuple(part for part in error["loc"] if part != "[key]"), error["input"]
    fields = _fields_beside(schema, key)
    if error["type"] == "extra_forbidden":
        problem = f"unknown key. {suggestion(str(key[-1]), fields)}"
    elif error["type"] == "missing":
        problem = f"this key is missing, need {fields[str(key[-1])].description or 'a value'}"
    else:
        need = _NEEDS.get(error["type"], "").format(**error.get("ctx", {})) or error["msg"]
        problem = f"found {shown(found)}, need {need}"
    raise section.at(*key).error(problem)


def _fields_beside(schema: type[Table], key: Key) -> dict[str, pydantic.fields.FieldInfo]:
    fields = {field.alias or name: field for name, field in schema.model_fields.items()}
    for depth, part in enumerate(key[:-1]):
        if part in fields and (inner := _table_in(fields[str(part)].annotation)):
            return _fields_beside(inner, key[depth + 1 :])
    return fields


def _table_in(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def parse_kind(kinds: Mapping[str, type[T]], section: Section, default: str | None = None) -> T:
    """Parse by the schema that the table's `kind` names."""
    typed = section.values.get("kind", default)
    if typed is None:
        known = {key for schema in kinds.values() for key in schema.model_fields}
        for key in section.values.keys() - known:
            raise section.at(key).error(f"unknown key. {suggestion(key, known)}")
        raise section.at("kind").error(f"this key is missing, need one of: {listed(kinds, 20)}")
    kind = re.sub(r"[\s_]+", "-", typed.strip().casefold()) if isinstance(typed, str) else ""
    if kind not in kinds:
        raise section.at("kind").error(f"found {shown(typed)}, which is no kind. {suggestion(kind, kinds)}")
    if ("kind",) in section.overrides:
        # The kind was changed from outside, so the old kind's own keys no longer apply.
        known = {key for schema in kinds.values() for key in schema.model_fields}
        for key in known & section.values.keys() - kinds[kind].model_fields.keys():
            if (key,) not in section.overrides or section.at("kind").file == SET_OPTION != section.at(key).file:
                section.saved_as[(key,)] = None
    dropped = [str(key[0]) for key, value in section.saved_as.items() if value is None]
    return parse(
        kinds[kind],
        Section(section.without(*dropped).values | {"kind": kind}, section.place, section.overrides),
    )


def index_of(tag: str, tags: list[str], what: str) -> int:
    if tag not in tags:
        raise InputError(f"the plant has no {what} {shown(tag)}. {suggestion(tag, tags)}")
    return tags.index(tag)
