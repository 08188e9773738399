"""What an FMU declares, and the user's parameters checked against that. None of its code runs."""

import io
import math
from fractions import Fraction
from typing import Any

import numpy as np

from tepsim.controllers.external.fmu_variables import NUMERIC_TYPES, as_type, element_names, resize_arrays, start_values
from tepsim.core import limits
from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.core.extras import lack_of
from tepsim.files.source import Source, open_archive, unreadable
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.controllers import user_code
from tepsim.scenario.tables.section import Place

_MOST_ELEMENTS = 100_000


class Contents:
    """The FMU in `source`, with the `typed` parameters from `place`.

    `ports` has, for "input" and "output", the variable behind each element that a tag can be connected to.
    `parameters` has a value for each whole variable, and `given` the elements that the user set.
    """

    def __init__(self, source: Source, typed: dict[str, Any], place: Place) -> None:
        import fmpy

        self.archive = source.content
        with unreadable(source, "an FMU"), open_archive(source, limits.UNPACKED_FMU_BYTES) as archive:
            self.description = fmpy.read_model_description(io.BytesIO(source.content), validate=False)
            members = archive.namelist()
        self._require_cosimulation()
        self._require_binary(members, source.path.name)
        self.given: set[str] = set()
        self.parameters = self._checked(_flattened(typed), place)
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

    def _require_cosimulation(self) -> None:
        need = "need an FMU exported for co-simulation with FMI 2 or 3"
        if self.description.coSimulation is None:
            raise InputError(f"found no co-simulation interface, {need}")
        if self.description.fmiVersion[0] not in "23":
            raise InputError(f"found FMI {self.description.fmiVersion}, {need}")

    def _require_binary(self, members: list[str], file: str) -> None:
        import fmpy

        platform = fmpy.platform if self.description.fmiVersion[0] == "2" else fmpy.platform_tuple
        library = f"{self.description.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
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
            raise InputError(
                f"it has C sources, but no binary for {platform}{only}. Build one with: fmpy compile {file}"
            )
        raise InputError(f"it has no binary for {platform}{only}. Export it again for this platform.")

    def _elements(self, causality: str) -> dict[str, Any]:
        return {
            name: variable
            for variable in self.description.modelVariables
            if variable.causality == causality and variable.type in NUMERIC_TYPES
            for name in element_names(variable)
        }

    def _checked(self, typed: dict[str, Any], place: Place) -> dict[str, Any]:
        """Checked here, since FMPy would turn 2.5 into 2, or skip what it cannot set."""
        from fmpy.simulation import settable_in_initialization_mode, settable_in_instantiated

        variables = self.description.modelVariables
        structural = {each.name: each for each in variables if each.causality == "structuralParameter"}
        values = {
            name: _start_value(structural[name], typed[name], place.at(name)) for name in typed if name in structural
        }
        resize_arrays(self.description, values)
        for variable in variables:
            if min(variable.shape or [0]) < 0 or math.prod(variable.shape or ()) > _MOST_ELEMENTS:
                raise place.error(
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
                values[name] = _start_value(settable[name], value, place.at(name))
                self.given.update(element_names(settable[name]))
            elif array and array.type in NUMERIC_TYPES and name in element_names(array):
                whole = list(values.get(array.name) or as_type(start_values(array), array.type))
                whole[element_names(array).index(name)] = value
                values[array.name] = _start_value(array, whole, place.at(name))
                self.given.add(name)
            elif name not in structural:
                raise place.at(name).error(f"the FMU has no such parameter. {suggestion(name, settable)}")
        return values


def _start_value(variable: Any, value: Any, place: Place) -> Any:
    """`value` as one item, or as a flat list for an array, if it has the variable's size and type."""
    items = np.array(value, dtype=object).ravel().tolist()
    count = math.prod(variable.shape or ())
    allowed = _python_types(variable.type)
    if len(items) != count or any(type(item) not in allowed for item in items):
        raise place.error(f"found {shown(value)}, need {count} of type {variable.type}")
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


def trusted_contents(file: str, context: Context) -> Contents:
    """The FMU that the table's key `file` names. Raises `InputError` unless it is trusted and FMPy is installed."""
    section = context.section
    place = section.at("file")
    if not (context.trusted or place.trusted):
        raise user_code.untrusted(place, f"the compiled code in {place.path(file)}")
    lacking = lack_of("fmpy", "an FMU", "fmi")
    if lacking:
        raise place.error(lacking)
    with place.blame():
        source, _ = context.reader.source(section, "file")
        return Contents(source, user_code.plain_parameters(section, finite=True), section.at("parameters"))
