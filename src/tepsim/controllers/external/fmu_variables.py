"""The variables of an FMU: their names, sizes and values."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Vector

_REAL_TYPES = ("Real", "Float64", "Float32")
_WHOLE_TYPES = ("Integer", "Enumeration", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)))
#: The types of variable that a tag can be connected to.
NUMERIC_TYPES = (*_REAL_TYPES, *_WHOLE_TYPES, "Boolean")
_WORDS = {"true": "1", "false": "0"}


def element_names(variable: Any) -> list[str]:
    """An FMI 3 array has a name for each element, counted from 1 as FMI 2 does: x[1], or K[1,2]."""
    if not variable.shape:
        return [variable.name]
    indices = itertools.product(*(range(1, size + 1) for size in variable.shape))
    return [f"{variable.name}[{','.join(map(str, index))}]" for index in indices]


def resize_arrays(description: Any, parameters: Mapping[str, Any]) -> None:
    """Gives each array the shape that it has once the structural ones among `parameters` are set."""
    by_reference = {variable.valueReference: variable for variable in description.modelVariables}
    for variable in description.modelVariables:
        if variable.shape:
            sizes = [by_reference.get(dimension.valueReference) for dimension in variable.dimensions]
            shape = zip(sizes, variable.shape, strict=True)
            variable.shape = tuple(
                parameters.get(size.name, declared) if size else declared for size, declared in shape
            )


def start_values(variable: Any) -> Vector:
    """One for each element. A single value may stand for a whole array."""
    declared = [float(_WORDS.get(word, word)) for word in str(variable.start or 0).split()]
    return np.resize(declared, math.prod(variable.shape or ()))


def as_type(values: Vector, type_name: str) -> list[Any]:
    """As the nearest values of an FMI type. Raises `ValueError` for one beyond its range."""
    if type_name in _REAL_TYPES:
        return list(values.tolist())
    if type_name == "Boolean":
        return list((np.abs(values) >= 1 / 2).tolist())
    limits = np.iinfo(type_name.lower() if type_name[-1].isdigit() else "int32")
    whole = [round(value) for value in values.tolist()]
    if not limits.min <= min(whole) <= max(whole) <= limits.max:
        raise ValueError(f"an input of type {type_name} cannot hold {max(whole, key=abs)}")
    return whole


class _Group(NamedTuple):
    """Variables of one type, which one call reads or writes. `part` is their place among a bank's values."""

    type_name: str
    references: list[int]
    part: slice


class Bank:
    """The variables that hold the elements `names`. FMI reads and writes an array only as a whole."""

    def __init__(self, description: Any, names: Sequence[str], parameters: Mapping[str, Any]) -> None:
        wanted = set(names)
        owners = [
            variable
            for variable in description.modelVariables
            if variable.causality in ("input", "output") and wanted.intersection(element_names(variable))
        ]
        owners.sort(key=lambda variable: variable.type)
        elements = [name for variable in owners for name in element_names(variable)]
        self._is_fmi2 = description.fmiVersion == "2.0"
        self._chosen = [elements.index(name) for name in names]
        starts = [np.ravel(parameters.get(variable.name, start_values(variable))) for variable in owners]
        self._values = np.concatenate(starts, dtype=float)
        self._groups = _groups_of(owners, enumeration="Integer" if self._is_fmi2 else "Int64")

    def write(self, instance: Any, values: Vector) -> None:
        """Sets the elements, in the order of `names`. The others of their arrays keep their first values."""
        self._values[self._chosen] = values
        for type_name, references, part in self._groups:
            getattr(instance, f"set{type_name}")(references, as_type(self._values[part], type_name))

    def read(self, instance: Any) -> Vector:
        """The elements, in the order of `names`."""
        for type_name, references, part in self._groups:
            # FMI 2 has no arrays.
            count = [] if self._is_fmi2 else [part.stop - part.start]
            values = np.array(getattr(instance, f"get{type_name}")(references, *count))
            self._values[part] = values != 0 if type_name == "Boolean" else values
        return self._values[self._chosen]


def _groups_of(variables: list[Any], enumeration: str) -> list[_Group]:
    """`variables` are sorted by type. `enumeration` is the type through which those are reached."""
    groups = []
    start = 0
    for type_name, same_type in itertools.groupby(variables, key=lambda variable: variable.type):
        members = list(same_type)
        references = [variable.valueReference for variable in members]
        end = start + sum(len(element_names(variable)) for variable in members)
        groups.append(_Group(enumeration if type_name == "Enumeration" else type_name, references, slice(start, end)))
        start = end
    return groups
