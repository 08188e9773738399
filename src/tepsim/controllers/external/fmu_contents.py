"""What an FMU declares, the user's parameters checked against that, and the values of its variables."""

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError, listed, shown, suggestion

_REAL_TYPES = ("Real", "Float64", "Float32")
_WHOLE_TYPES = ("Integer", "Enumeration", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)))
#: The types of variable that a tag can be connected to.
NUMERIC_TYPES = (*_REAL_TYPES, *_WHOLE_TYPES, "Boolean")
_WORDS = {"true": "1", "false": "0"}
_MOST_ELEMENTS = 100_000
#: A variable's name, and the factor and offset that turn a tag's number into its value.
Port = tuple[str, float, float]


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


def require_runnable(description: Any, members: list[str], file: str) -> None:
    """Raises `InputError` unless the FMU `file`, whose archive has these `members`, can be co-simulated here."""
    import fmpy

    need = "need an FMU exported for co-simulation with FMI 2 or 3"
    if description.coSimulation is None:
        raise InputError(f"found no co-simulation interface, {need}")
    if description.fmiVersion[0] not in "23":
        raise InputError(f"found FMI {description.fmiVersion}, {need}")
    platform = fmpy.platform if description.fmiVersion[0] == "2" else fmpy.platform_tuple
    library = f"{description.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
    needed = f"binaries/{platform}/{library}"
    if needed in members:
        return
    folders = tuple(f"binaries/{each}/" for each in (fmpy.platform, fmpy.platform_tuple))
    misplaced = [name for name in members if name.startswith(folders) and fmpy.sharedLibraryExtension in name]
    if misplaced:
        raise InputError(f"it has {listed(misplaced)}, but FMI needs {needed}. Rename it inside the archive.")
    others = sorted({name.split("/")[1] for name in members if name.startswith("binaries/")} - {"", platform})
    only = f", only for {listed(others)}" if others else ""
    if any(name.startswith("sources/") and name.endswith((".c", ".cpp")) for name in members):
        raise InputError(f"it has C sources, but no binary for {platform}{only}. Build one with: fmpy compile {file}")
    raise InputError(f"it has no binary for {platform}{only}. Export it again for this platform.")


class Contents:
    """The FMU in `archive`, with the `typed` parameters checked against its `description`. None of its code runs.

    `ports` has, for "input" and "output", the variable behind each element that a tag can be connected to.
    `parameters` has a value for each whole variable, and `given` the elements that the user set.
    Raises `InputError`, with a parameter's name as the key if the mistake is in that one.
    """

    def __init__(self, archive: bytes, description: Any, typed: dict[str, Any]) -> None:
        self.archive = archive
        self.description = description
        self.given: set[str] = set()
        self.parameters = self._checked(_flattened(typed))
        self.ports = {causality: self._elements(causality) for causality in ("input", "output")}

    @property
    def declared_step(self) -> Fraction | None:
        """In seconds: its fixed internal step, or else that of its default experiment."""
        experiment = self.description.defaultExperiment
        step = float(self.description.coSimulation.fixedInternalStepSize or (experiment and experiment.stepSize) or 0)
        return Fraction(f"{step:.12g}") if 0 < step < math.inf else None

    def require_port(self, name: str, causality: str) -> None:
        """Raises `InputError` unless a tag can be connected to that "input" or "output"."""
        known = self.ports[causality]
        if name not in known:
            raise InputError(f"the FMU has no numeric {causality} {shown(name)}. {suggestion(name, known)}")

    def unit_of(self, name: str) -> str:
        """Of an input or output, or nothing if it declares none."""
        variable = (self.ports["input"] | self.ports["output"])[name]
        return str(variable.unit or (variable.declaredType and variable.declaredType.unit) or "")

    def _elements(self, causality: str) -> dict[str, Any]:
        return {
            name: variable
            for variable in self.description.modelVariables
            if variable.causality == causality and variable.type in NUMERIC_TYPES
            for name in element_names(variable)
        }

    def _checked(self, typed: dict[str, Any]) -> dict[str, Any]:
        """Checked here, since FMPy would turn 2.5 into 2, or skip what it cannot set."""
        from fmpy.simulation import settable_in_initialization_mode, settable_in_instantiated

        variables = self.description.modelVariables
        structural = {each.name: each for each in variables if each.causality == "structuralParameter"}
        values = {name: _start_value(structural[name], typed[name], name) for name in typed if name in structural}
        resize_arrays(self.description, values)
        for variable in variables:
            if min(variable.shape or [0]) < 0 or math.prod(variable.shape or ()) > _MOST_ELEMENTS:
                raise InputError(
                    f"{variable.name} would have the shape {variable.shape}, need 0 to {_MOST_ELEMENTS:,} entries"
                )
        settable = {
            each.name: each
            for each in variables
            if settable_in_instantiated(each) or settable_in_initialization_mode(each)
        }
        for name, value in typed.items():
            array = settable.get(name.partition("[")[0])
            if name in settable:
                values[name] = _start_value(settable[name], value, name)
                self.given.update(element_names(settable[name]))
            elif array and array.type in NUMERIC_TYPES and name in element_names(array):
                whole = list(values.get(array.name) or as_type(start_values(array), array.type))
                whole[element_names(array).index(name)] = value
                values[array.name] = _start_value(array, whole, name)
                self.given.add(name)
            elif name not in structural:
                raise InputError(f"the FMU has no such parameter. {suggestion(name, settable)}", key=name)
        return values


def _start_value(variable: Any, value: Any, key: str) -> Any:
    """`value` as one item, or as a flat list for an array, if it has the variable's size and type."""
    items = np.array(value, dtype=object).ravel().tolist()
    count = math.prod(variable.shape or ())
    allowed = _python_types(variable.type)
    if len(items) != count or any(type(item) not in allowed for item in items):
        raise InputError(f"found {shown(value)}, need {count} of type {variable.type}", key=key)
    return items if variable.shape else items[0]


def _python_types(fmi_type: str) -> tuple[type, ...]:
    if fmi_type.startswith(("Real", "Float")):
        return int, float
    return {"Boolean": (bool,), "String": (str,)}.get(fmi_type, (int,))


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads the name pi.gain as a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
