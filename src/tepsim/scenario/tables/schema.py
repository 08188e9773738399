"""Checking a table against its pydantic schema, with errors in the user's terms."""

import re
from typing import Annotated, Any, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from tepsim.core import limits
from tepsim.core.errors import shown, slip_hint, suggestion
from tepsim.scenario.tables.section import Key, Section, dotted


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


def _as_list(value: Any) -> Any:
    """One name needs no brackets."""
    return [value] if isinstance(value, str) else value


def _mode_name(value: Any) -> Any:
    """3, "3" and "mode 3" are the same."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError('"base", or the number of a mode')
    return str(_whole(value)).casefold().removeprefix("mode").strip()


def check_name(name: str) -> str:
    """Returns `name`, or raises a `ValueError` whose text says what is needed."""
    if not name.strip() or len(name) > limits.NAME_LENGTH or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name):
        raise ValueError(f"a name of 1 to {limits.NAME_LENGTH} characters, on one line")
    return name


Whole = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, AfterValidator(_moderate)]
Name = Annotated[str, AfterValidator(check_name)]
Names = Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)]
ModeName = Annotated[str, BeforeValidator(_mode_name)]
# These two take several forms, and are checked where the shape or the time unit is known.
MatrixValue = Any
TimeValue = Any

T = TypeVar("T", bound=Table)

# What a message says is needed, for each of pydantic's types of error.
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
    """The values of `section` as a `schema`. Raises `InputError` for one mistake, at the place where it was typed."""
    try:
        return schema.model_validate(section.values)
    except pydantic.ValidationError as invalid:
        # A misspelt key also counts as a missing one; the misspelling is the better report.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = tuple(part for part in error["loc"] if part != "[key]")
    fields = _fields_beside(schema, key)
    if error["type"] == "extra_forbidden":
        problem = f"unknown key. {suggestion(str(key[-1]), fields)}"
    elif error["type"] == "missing":
        problem = f"this key is missing, need {fields[str(key[-1])].description or 'a value'}"
    else:
        need = _NEEDS.get(error["type"], "").format(**error.get("ctx", {})) or error["msg"]
        problem = f"found {shown(error['input'])}, need {need}{_mend(error['type'], error['input'], key)}"
    raise section.at(*key).error(problem)


def _mend(kind_of_error: str, found: object, key: Key) -> str:
    """To end a message with, if the value shows a known slip."""
    if kind_of_error == "list_type" and isinstance(found, dict):
        return f". Head each entry with double brackets: [[{dotted(key)}]]"
    return slip_hint(found) if kind_of_error.endswith("_type") else ""


def _fields_beside(schema: type[Table], key: Key) -> dict[str, pydantic.fields.FieldInfo]:
    """The fields of the innermost table that holds `key`, by the name under which each is typed."""
    fields = {field.alias or name: field for name, field in schema.model_fields.items()}
    for depth, part in enumerate(key[:-1]):
        inner = _table_in(fields[str(part)].annotation) if part in fields else None
        if inner:
            return _fields_beside(inner, key[depth + 1 :])
    return fields


def _table_in(annotation: Any) -> type[Table] | None:
    """The schema inside a type such as `list[LoopTable] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
