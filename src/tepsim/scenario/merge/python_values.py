"""Python objects as the tables that a scenario file would have for them."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from tepsim.controllers.foreign import is_code
from tepsim.core.errors import InputError, shown
from tepsim.protection.standalone import Standalone, scenario_keys


def as_toml_types(value: Any) -> Any:
    """Tuples, paths and NumPy scalars as TOML would give them. Arrays are copied; other objects stay."""
    if isinstance(value, Mapping):
        return {str(key): as_toml_types(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [as_toml_types(item) for item in value]
    if isinstance(value, np.ndarray):
        return np.array(value) if value.ndim > 1 else value.tolist()
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _is_control_system(value: object, class_name: str) -> bool:
    # Whoever has such an object has imported python-control already.
    control = sys.modules.get("control")
    return control is not None and isinstance(value, getattr(control, class_name))


def plant_table(value: Any) -> Any:
    """A python-control system, alone or under the key `system`, as a plant table. A name or a table stays as it is."""
    if isinstance(value, str) or (isinstance(value, dict) and "system" not in value):
        return value
    extra = dict(value) if isinstance(value, dict) else {"system": value}
    system = extra.pop("system")
    table = _model_keys(system)
    table |= _signal_keys(system)
    if table["kind"] != "nonlinear":
        table["continuous"] = system.dt == 0
    # True means discrete, with no sample time stated.
    if system.dt and system.dt is not True:
        table["sample_time"] = float(system.dt)
        table["dt"] = float(system.dt)
    return table | extra


def _model_keys(system: Any) -> dict[str, Any]:
    if _is_control_system(system, "StateSpace"):
        matrices = {name: np.array(getattr(system, name)) for name in "ABCD"}
        return {"kind": "state-space", **matrices}
    if _is_control_system(system, "TransferFunction"):
        elements = [
            {
                "input": column + 1,
                "output": row + 1,
                "numerator": system.num[row][column].tolist(),
                "denominator": system.den[row][column].tolist(),
            }
            for row in range(system.noutputs)
            for column in range(system.ninputs)
        ]
        return {"kind": "transfer-function", "elements": elements}
    if _is_control_system(system, "NonlinearIOSystem"):
        return {"kind": "nonlinear", "object": system}
    raise InputError(f"found {shown(system)}, need a name, a path, a table or a python-control system")


def _signal_keys(system: Any) -> dict[str, list[str]]:
    """The labels that the user chose, by role. python-control's own look like u[0]."""
    labels = {} if _is_control_system(system, "TransferFunction") else {"states": system.state_labels}
    labels |= {"inputs": system.input_labels, "outputs": system.output_labels}
    return {
        role: list(names) for role, names in labels.items() if names and not any(name.endswith("]") for name in names)
    }


def controller_tables(name: str, value: Any) -> dict[str, Any]:
    """The table for `name`, and for the two parts of a `Switched` or `Guarded`."""
    if isinstance(value, str | dict):
        return {name: value}
    if isinstance(value, Standalone):
        return _protection_tables(name, value)
    if _is_control_system(value, "InputOutputSystem"):
        raise InputError("found a python-control system, need a gain, a function, or an object with step(sample)")
    if isinstance(value, type):
        raise InputError(f"found the class {value.__name__}, need an object of it: {value.__name__}(...)")
    if is_code(value):
        return {name: {"kind": "object", "object": value}}
    return {name: {"kind": "linear", "gain": value}}


def _protection_tables(name: str, protection: Standalone) -> dict[str, Any]:
    parts = {role: f"{name}.{role}" for role in ("primary", "fallback")}
    keys, shared = scenario_keys(protection)
    tables = {name: {"kind": keys["kind"], **parts, **keys}}
    for role, part in parts.items():
        tables |= controller_tables(part, as_toml_types(getattr(protection, role)))
        if shared:
            tables[part] |= shared
    return tables
