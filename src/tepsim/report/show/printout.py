"""What `run` and `show` print."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tepsim.core.errors import counted
from tepsim.core.phrases import joined, number
from tepsim.core.times import format_time
from tepsim.lti.analysis import format_mode
from tepsim.plant.signals import Signal
from tepsim.report.shared.terminal import Terminal

_LARGEST_SHOWN = 12


def print_description(terminal: Terminal, facts: Mapping[str, Any]) -> None:
    plant = facts["plant"]
    tags = {role: [signal["tag"] for signal in plant[role]] for role in ("states", "inputs", "outputs")}
    terminal.say(facts["title"], "bold")
    terminal.say(
        f"{counted(facts['steps'], 'step')} of {format_time(plant['sample_time'], plant['time_unit'])}; "
        f"noise: {facts['noise']}; seed {facts['seed']}; compares {', '.join(facts['compare'])}"
    )
    _print_plant(terminal, plant, tags)
    for on in facts["disturbances"]:
        until = "" if on["stop"] is None else f" until step {on['stop']}"
        size = "" if not on["step"] else f" {on['step']:+g}"
        terminal.say(f"Disturbance {on['label']}{size} from step {on['start']}{until}")
    for name, controller in facts["controllers"].items():
        terminal.say(f"\nController {name} ({controller['kind']})", "bold")
        for key, value in controller.items():
            if key == "gain":
                _print_matrix(
                    terminal,
                    "gain (u = +K x)",
                    value,
                    controller.get("inputs", tags["inputs"]),
                    controller.get("feedback", tags["states"]),
                )
            elif key not in ("kind", "notes", "gain_on_estimate") and _inline(value):
                terminal.say(f"  {key.replace('_', ' ')}: {_inline(value)}")
    terminal.say()
    terminal.notes(
        dict.fromkeys([*facts["notes"], *(note for each in facts["controllers"].values() for note in each["notes"])])
    )


def _print_plant(terminal: Terminal, plant: Mapping[str, Any], tags: Mapping[str, list[str]]) -> None:
    sizes = ", ".join(counted(len(names), role[:-1]) for role, names in tags.items())
    terminal.say(f"\nPlant: {plant['description'] or sizes}", "bold")
    terminal.table(
        ["Tag", "Role", "Description", "Unit", "Limits", "Operating point"],
        (
            [
                signal["tag"],
                role[:-1],
                signal["description"],
                signal["unit"],
                ", ".join(f"{limit.side} {limit.kind} {limit.value:g}" for limit in Signal(**signal).limits),
                number(signal["operating_point"], 6),
            ]
            for role in ("inputs", "outputs")
            for signal in plant[role]
        ),
        words=5,
    )
    terminal.say(f"\n{sizes}; spectral radius {number(plant['spectral_radius'], 6)}")
    for name, description in plant["named_disturbances"].items():
        terminal.say(f"Disturbance {name}: {description}")
    if plant["linearised"]:
        terminal.say(f"The figures below are for a linearisation, with {len(plant['A'])} states in all.")
        tags = {
            **tags,
            "states": [*tags["states"], *(f"z{n + 1}" for n in range(len(plant["A"]) - len(tags["states"])))],
        }
    if plant["delay_states"]:
        terminal.say(f"The last {counted(plant['delay_states'], 'state')} only store past inputs.")
    poles = [format_mode(complex(*pole)) for pole in plant["poles"] if pole[1] >= 0]
    terminal.say(f"Poles (discrete): {joined(poles, 30)}")
    if reduction := plant.get("reduction"):
        terminal.say(
            f"Reduced from {reduction['full_order']} states to {reduction['order']}, of which "
            f"{reduction['lasting_modes']} are unstable or integrating"
        )
        terminal.say(f"Hankel values: {joined([number(value, 6) for value in reduction['hankel_values']], 30)}")
        terminal.say(f"Error bound (H-infinity): {number(reduction['error_bound'])}")
    for name, rows, columns in (
        ("A", "states", "states"),
        ("B", "states", "inputs"),
        ("C", "outputs", "states"),
        ("D", "outputs", "inputs"),
    ):
        _print_matrix(terminal, name, plant[name], tags[rows], tags[columns])


def _print_matrix(terminal: Terminal, name: str, values: Any, rows: Sequence[str], columns: Sequence[str]) -> None:
    matrix = np.asarray(values)
    if not matrix.any():
        terminal.say(f"  {name} = 0")
    elif max(matrix.shape) > _LARGEST_SHOWN:
        terminal.say(f"  {name} is {matrix.shape[0]}x{matrix.shape[1]}; --json prints it")
    else:
        terminal.say()
        # Rounding errors would hide the structure.
        sizes = np.minimum(np.abs(matrix).max(axis=0), np.abs(matrix).max(axis=1, keepdims=True))
        clean = np.where(np.abs(matrix) < 2e-9 * sizes, 0, matrix)
        terminal.table([name, *columns], ([tag, *map(number, row)] for tag, row in zip(rows, clean, strict=True)))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_inline(item)}" for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return "; ".join(map(_inline, value))
    return f"{value:.9g}" if isinstance(value, float) else str(value)
