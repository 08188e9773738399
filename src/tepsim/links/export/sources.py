"""The C files of a block."""

import re
from typing import Any, NamedTuple

import jinja2
import numpy as np

from tepsim.core.version import __version__
from tepsim.files.writing.names import file_stems
from tepsim.links.export import spelling
from tepsim.links.export.block import Block
from tepsim.plant.signals import Signal, operating_points
from tepsim.protection.guard import tuning
from tepsim.protection.guard.layout import Rule

#: The rule of a sample at which a measurement is unusable. It follows the guard's own rules.
MEASUREMENT_RULE = max(Rule) + 1


class Names(NamedTuple):
    """`stem` starts the names of its files, and `prefix` those in its C."""

    stem: str
    prefix: str


def names_for(controllers: list[str]) -> dict[str, Names]:
    """Different for each controller. A stem is the controller's name wherever that is safe in an #include."""
    plain = dict(zip(controllers, spelling.identifiers(controllers), strict=True))
    safe = {name: name if re.fullmatch(r"\w[\w .-]{0,60}", name) else plain[name] for name in controllers}
    taken = [f"{stem}_{ending}" for stem in safe.values() for ending in ("check", "vectors", "fmu")]
    names = {}
    for name in controllers:
        stem = file_stems([safe[name]], taken)[safe[name]]
        taken.append(stem)
        names[name] = Names(stem, f"tepsim_{plain[name]}")
    return names


def render(template: str, block: Block, names: Names, **content: Any) -> str:
    """The file of this template. Templates pass every text of the user's through the filter `comment`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": spelling.comment, "c": spelling.literal, "braces": spelling.initialiser}
    unlimited = np.full(len(block.inputs), np.inf)
    lowest, highest = block.scenario.plant.input_range or (-unlimited, unlimited)
    return environment.get_template(f"{template}.jinja").render(
        block=block,
        plan=block.plan,
        design=block.design,
        fallback=block.fallback,
        scenario=block.scenario,
        version=__version__,
        stem=names.stem,
        p=names.prefix,
        P=names.prefix.upper(),
        measured=_listed(block.measured),
        inputs=_listed(list(block.inputs)),
        moved=block.scenario.controllers.moved_by(block.name),
        measured_rest=operating_points(tuple(block.measured)),
        input_rest=operating_points(block.inputs),
        lowest=lowest,
        highest=highest,
        ones=np.ones(len(block.inputs)),
        rules={rule.name: rule.value for rule in Rule if rule is not Rule.MODE} | {"MEASUREMENT": MEASUREMENT_RULE},
        tuning={name: value for name, value in vars(tuning).items() if name.isupper()},
        **content,
    )


def _listed(signals: list[Signal]) -> list[tuple[str, str]]:
    """For each: its name in C, and what it is."""
    names = spelling.identifiers(signal.tag for signal in signals)
    return [(name.upper(), _described(signal)) for name, signal in zip(names, signals, strict=True)]


def _described(signal: Signal) -> str:
    parts = [signal.description, signal.unit and f"in {signal.unit}", f"at rest {signal.operating_point:.10g}"]
    if signal.total:
        parts.append("what it has beyond that is a trim, to be added to the layer's demand")
    return f"{signal.tag}: {'; '.join(filter(None, parts))}"
