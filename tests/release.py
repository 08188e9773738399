"""What a release promises to keep. To record a new release, run `python tests/release.py FOLDER` at its commit."""

import dataclasses
import functools
import inspect
import json
import sys
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

import tepsim
from tepsim.cli.commands import app
from tepsim.scenario.kinds import CONTROLLERS, NOISES, PLANTS
from tepsim.scenario.validate.schemas import ScenarioTable

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"


def parameters_of(function):
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
    return {
        name: {"kind": each.kind.name} | ({} if each.default is each.empty else {"default": repr(each.default)})
        for name, each in parameters.items()
    }


def members_of(thing):
    if not inspect.isclass(thing):
        return {}
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    own = [base for base in thing.__mro__ if base.__module__.startswith("tepsim")]
    names = {*fields, *(name for base in own for name in vars(base))}
    methods = {name: getattr(thing, name, None) for name in sorted(names) if not name.startswith("_")}
    return {name: parameters_of(method) if inspect.isfunction(method) else {} for name, method in methods.items()}


@functools.cache
def public_names():
    """Each name of `tepsim.__all__`, with its parameters, its members and the public classes that it derives from."""
    things = {name: getattr(tepsim, name) for name in tepsim.__all__}
    return {
        name: {
            "parameters": parameters_of(thing),
            "members": members_of(thing),
            "bases": [
                base.__name__
                for base in getattr(thing, "__mro__", ())
                if base.__name__ in things or not base.__module__.startswith(("tepsim", "abc"))
            ],
        }
        for name, thing in things.items()
    }


@functools.cache
def commands():
    """Each command's flags, and its arguments by position."""
    group = typer.main.get_command(app)
    return {name: dict(flags_of(each)) for name, each in {"tepsim": group, **group.commands}.items()}


def flags_of(command):
    for position, each in enumerate(command.params):
        facts = {
            "required": each.required,
            "default": None if each.required else each.default,
            "repeatable": bool(each.multiple or each.nargs == -1),
            "takes_value": not getattr(each, "is_flag", False),
        }
        for flag in each.opts if each.param_type_name == "option" else [f"argument {position + 1}"]:
            yield flag, facts


@functools.cache
def scenario_keys():
    """The dotted keys of a scenario's own tables, and of each kind."""
    groups = {"plant": PLANTS, "noise": NOISES, "controller": CONTROLLERS}
    tables = {f"{group} {kind}": table for group, kinds in groups.items() for kind, table in kinds.items()}
    return {name: sorted(set(keys_of(table))) for name, table in {"scenario": ScenarioTable, **tables}.items()}


def keys_of(annotation):
    for inner in typing.get_args(annotation):
        yield from keys_of(inner)
    if inspect.isclass(annotation) and not typing.get_origin(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = field.alias or name
            yield key
            yield from (f"{key}.{inner}" for inner in keys_of(field.annotation))


def outcomes(scenario):
    """Status, cost and switches of each controller that a shipped scenario compares."""
    result = tepsim.run(SCENARIOS / f"{scenario}.toml")
    return {name: {"status": run.status, "cost": run.cost, "switches": run.switches} for name, run in result.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    recorded = {
        "surface": {"names": public_names(), "commands": commands(), "keys": scenario_keys()},
        "outcomes": {path.stem: outcomes(path.stem) for path in sorted(SCENARIOS.glob("*.toml"))},
    }
    for name, content in recorded.items():
        (folder / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
