"""The C files of a block: generated tables from templates/, followed by the fixed source in c/, unchanged."""

import re
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import numpy as np

from tepsim.core.version import __version__
from tepsim.files.writing.names import file_stems
from tepsim.links.export import spelling
from tepsim.links.export.block import Block
from tepsim.plant.signals import Signal, operating_points
from tepsim.protection.guard.kind import Rule
from tepsim.protection.measurements import EXPORTED
from tepsim.scenario.kinds.protection.guarded import GuardPlan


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


def block_source(block: Block, names: Names) -> str:
    """The one file that defines the header's functions."""
    fallback = "pid.c" if block.fallback.loops else "linear.c"
    protection = ["core.c", "valves.c", "guard.c"] if block.design else ["switch.c"]
    unlimited = np.full(len(block.inputs), np.inf)
    lowest, highest = block.scenario.plant.input_range or (-unlimited, unlimited)
    _, scale = block.plan.longest_move or (None, None)
    return render(
        "tables.c",
        block,
        names,
        fixed=["common.c", fallback, *protection, "entry.c"],
        constants=_constants(block),
        measured_rest=operating_points(tuple(block.measured)),
        input_rest=operating_points(block.inputs),
        lowest=lowest,
        highest=highest,
        scale=np.ones(len(block.inputs)) if scale is None else scale,
    )


def render(template: str, block: Block, names: Names, fixed: Sequence[str] = (), **content: Any) -> str:
    """The text of this template, and then the `fixed` files.

    Templates pass every text of the user's through the filter `comment`.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": spelling.comment, "c": spelling.literal, "braces": spelling.initialiser}
    generated = environment.get_template(f"{template}.jinja").render(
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
        rules={rule.name: rule.value for rule in Rule if rule is not Rule.MODE},
        **content,
    )
    return "\n".join([generated, *map(_fixed_source, fixed)])


def _fixed_source(name: str) -> str:
    text = resources.files(__package__).joinpath("c", name).read_text("utf-8")
    return f"/* From here on: {name}, which is the same in every export of tepsim {__version__}. */\n{text}"


def _constants(block: Block) -> dict[str, float]:
    """The settings and the guard's constants, by their names in C. A setting that is not set stands as 0."""
    plan = block.plan
    settings = plan.settings
    constants = {"LARGEST_USABLE": EXPORTED.largest}
    for setting in plan.kind.settings:
        value = settings[setting.name] or 0
        constants[setting.name.upper()] = value if setting.whole else float(value)
    if isinstance(plan, GuardPlan):
        # Imported here because they bring in numba, which is slow to load.
        from tepsim.protection.guard import core, valves

        constants["HAS_THRESHOLD"] = settings["threshold"] is not None
        constants["ALLOWANCE_FOLLOWS"] = settings["allowance"] is None
        if settings["allowance"] is None:
            constants["ALLOWANCE"] = plan.blueprint.allowance
        constants |= {name: value for name, value in (vars(core) | vars(valves)).items() if name.isupper()}
        del constants["NO_SIGNAL"]
    return constants


def _listed(signals: list[Signal]) -> list[tuple[str, str]]:
    """For each: its name in C, and what it is."""
    names = spelling.identifiers(signal.tag for signal in signals)
    return [(name.upper(), _described(signal)) for name, signal in zip(names, signals, strict=True)]


def _described(signal: Signal) -> str:
    parts = [signal.description, signal.unit and f"in {signal.unit}", f"at rest {signal.operating_point:.10g}"]
    if signal.total:
        parts.append("what it has beyond that is a trim, to be added to the layer's demand")
    return f"{signal.tag}: {'; '.join(filter(None, parts))}"
