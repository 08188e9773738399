"""What a release promises to keep. To record a new release, run `python tests/release.py FOLDER` at its commit."""

import dataclasses
import inspect
import json
import sys
from pathlib import Path

import typer

import tepsim
from tepsim.cli.commands import app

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


def outcomes(scenario):
    """Status, cost and switches of each controller that a shipped scenario compares."""
    result = tepsim.run(SCENARIOS / f"{scenario}.toml")
    return {name: {"status": run.status, "cost": run.cost, "switches": run.switches} for name, run in result.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    recorded = {
        "surface": {"names": public_names(), "commands": commands()},
        "outcomes": {path.stem: outcomes(path.stem) for path in sorted(SCENARIOS.glob("*.toml"))},
    }
    for name, content in recorded.items():
        (folder / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
