"""What `tepsim show` prints."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tepsim.core.errors import counted
from tepsim.core.phrases import joined, number, percent, with_error
from tepsim.core.times import format_time
from tepsim.lti.analysis import format_mode
from tepsim.plant.signals import Signal
from tepsim.report.shared.terminal import Terminal

_LARGEST_SHOWN = 12
_MOST_LISTED = 30
# An entry below this share of the largest in its row and in its column is a rounding error.
_ROUNDING = 2e-9
# Facts of a controller that are printed elsewhere, or only as JSON.
_NOT_LISTED = ("kind", "notes", "gain_on_estimate")

Facts = Mapping[str, Any]
#: The tags of the plant's "states", "inputs" and "outputs".
Tags = Mapping[str, list[str]]


def print_description(terminal: Terminal, facts: Facts) -> None:
    """Print the plant, disturbances, controllers and notes in `facts`, which is what `show --json` prints."""
    plant = facts["plant"]
    tags = {role: [signal["tag"] for signal in plant[role]] for role in ("states", "inputs", "outputs")}
    terminal.say(facts["title"], "bold")
    terminal.say(
        f"{counted(facts['steps'], 'step')} of {format_time(plant['sample_time'], plant['time_unit'])}; "
        f"noise: {facts['noise']}; seed {facts['seed']}; compares {', '.join(facts['compare'])}"
    )
    _print_plant(terminal, plant, tags)
    terminal.lines(_disturbance_line(disturbance) for disturbance in facts["disturbances"])
    notes = list(facts["notes"])
    for name, controller in facts["controllers"].items():
        _print_controller(terminal, name, controller, tags)
        notes += controller["notes"]
    terminal.say()
    terminal.notes(dict.fromkeys(notes))


def _disturbance_line(disturbance: Facts) -> str:
    line = f"Disturbance {disturbance['label']}"
    if disturbance["step"]:
        line += f" {disturbance['step']:+g}"
    line += f" from step {disturbance['start']}"
    if disturbance["stop"] is not None:
        line += f" until step {disturbance['stop']}"
    return line


def _print_controller(terminal: Terminal, name: str, controller: Facts, tags: Tags) -> None:
    terminal.say(f"\nController {name} ({controller['kind']})", "bold")
    for key, value in controller.items():
        if key == "gain":
            rows = controller.get("inputs", tags["inputs"])
            columns = controller.get("feedback", tags["states"])
            _print_matrix(terminal, "gain (u = +K x)", value, rows, columns)
        elif key not in _NOT_LISTED and _inline(value):
            terminal.say(f"  {key.replace('_', ' ')}: {_inline(value)}")


def _print_plant(terminal: Terminal, plant: Facts, tags: Tags) -> None:
    sizes = ", ".join(counted(len(tags[f"{noun}s"]), noun) for noun in ("state", "input", "output"))
    terminal.say(f"\nPlant: {plant['description'] or sizes}", "bold")
    rows = [_signal_row(signal, "input") for signal in plant["inputs"]]
    rows += [_signal_row(signal, "output") for signal in plant["outputs"]]
    terminal.table(["Tag", "Role", "Description", "Unit", "Limits", "Operating point"], rows, words=5)
    terminal.say(f"\n{sizes}; spectral radius {number(plant['spectral_radius'], 6)}")
    terminal.lines(_valve_lines(plant))
    for name, description in plant["named_disturbances"].items():
        terminal.say(f"Disturbance {name}: {description}")
    _print_model(terminal, plant, tags)
    if "fit" in plant:
        _print_fit(terminal, plant["fit"], plant["time_unit"])
    if "uncertainty" in plant:
        terminal.say(f"\nUncertainty, for a trial to try: {plant['uncertainty']['in_words']}")


def _valve_lines(plant: Facts) -> list[str]:
    lines = []
    for signal in plant["inputs"]:
        if signal["tag"] in plant.get("travel", {}):
            low, high = plant["travel"][signal["tag"]]
            trim = f"; it trims the plant's own layer, and {signal['total']} shows the sum" if signal["total"] else ""
            lines.append(f"Valve {signal['tag']}: travel {low:g} to {high:g}{trim}")
    return lines + ["The layer cancels trims."] * plant.get("cancels_trims", False)


def _print_fit(terminal: Terminal, fit: Facts, unit: str) -> None:
    terminal.say(f"\nFitted to {counted(fit['samples'], 'sample')}; ± is two standard errors", "bold")
    rows = [
        [
            path["input"],
            path["output"],
            "sure" if path["sign_is_sure"] else "IN DOUBT",
            with_error(path["gain"], 2 * path["gain_error"]),
            with_error(path["delay"], 2 * path["delay_error"]),
            number(path["lag"], 3),
            str(path["order"]),
        ]
        for path in fit["paths"]
    ]
    terminal.table(["From", "To", "Sign", "Gain", f"Dead time ({unit})", f"Lags ({unit})", "Order"], rows, words=3)
    figures = ", ".join(f"{tag} {percent(figure)}" for tag, figure in fit["figure"].items())
    terminal.say(f"\nFigure of fit on the last {counted(fit['held_out'], 'sample')}, held out: {figures}")


def _signal_row(facts: Facts, role: str) -> list[str]:
    signal = Signal(**facts)
    limits = ", ".join(f"{limit.side} {limit.kind} {limit.value:g}" for limit in signal.limits)
    return [signal.tag, role, signal.description, signal.unit, limits, number(signal.operating_point, 6)]


def _print_model(terminal: Terminal, plant: Facts, tags: Tags) -> None:
    """The plant's linear model: its poles, how it was reduced, and its matrices."""
    states = list(tags["states"])
    if plant["linearised"]:
        order = len(plant["A"])
        terminal.say(f"The figures below are for a linearisation, with {order} states in all.")
        untagged = order - len(states)
        states += [f"z{index + 1}" for index in range(untagged)]
    if plant["delay_states"]:
        terminal.say(f"The last {counted(plant['delay_states'], 'state')} only store past inputs.")
    # One of a conjugate pair stands for both.
    poles = [format_mode(complex(real, imaginary)) for real, imaginary in plant["poles"] if imaginary >= 0]
    terminal.say(f"Poles (discrete): {joined(poles, _MOST_LISTED)}")
    if plant.get("reduction"):
        _print_reduction(terminal, plant["reduction"])
    _print_matrix(terminal, "A", plant["A"], rows=states, columns=states)
    _print_matrix(terminal, "B", plant["B"], rows=states, columns=tags["inputs"])
    _print_matrix(terminal, "C", plant["C"], rows=tags["outputs"], columns=states)
    _print_matrix(terminal, "D", plant["D"], rows=tags["outputs"], columns=tags["inputs"])


def _print_reduction(terminal: Terminal, reduction: Facts) -> None:
    terminal.say(
        f"Reduced from {reduction['full_order']} states to {reduction['order']}, of which "
        f"{reduction['lasting_modes']} are unstable or integrating"
    )
    hankel_values = [number(value, 6) for value in reduction["hankel_values"]]
    terminal.say(f"Hankel values: {joined(hankel_values, _MOST_LISTED)}")
    terminal.say(f"Error bound (H-infinity): {number(reduction['error_bound'])}")


def _print_matrix(terminal: Terminal, name: str, values: Any, rows: Sequence[str], columns: Sequence[str]) -> None:
    matrix = np.asarray(values)
    if not matrix.any():
        terminal.say(f"  {name} = 0")
    elif max(matrix.shape) > _LARGEST_SHOWN:
        terminal.say(f"  {name} is {matrix.shape[0]}x{matrix.shape[1]}; --json prints it")
    else:
        terminal.say()
        # Rounding errors would hide the structure.
        sizes = np.abs(matrix)
        neighbours = np.minimum(sizes.max(axis=0), sizes.max(axis=1, keepdims=True))
        clean = np.where(sizes < _ROUNDING * neighbours, 0, matrix)
        terminal.table([name, *columns], ([tag, *map(number, row)] for tag, row in zip(rows, clean, strict=True)))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_inline(item)}" for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return "; ".join(map(_inline, value))
    return f"{value:.9g}" if isinstance(value, float) else str(value)
