"""A block as an FMI 2.0 co-simulation FMU, built from its exported C."""

import uuid
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from tepsim.core.version import __version__
from tepsim.links.export.block import Block
from tepsim.links.export.compiler import build
from tepsim.links.export.sources import Names, render
from tepsim.links.export.spelling import printable
from tepsim.plant.signals import Signal

_FLAGS = (
    ("in_fallback", "Boolean", "false", "True while the primary is kept out"),
    ("bad_measurement", "Boolean", "false", "True if the last sample could not use its measurements"),
    ("rule", "Integer", "0", "Why the fallback is in charge, numbered as in the C header"),
)


class _Real(NamedTuple):
    """Its value reference is its place in the list of all reals. One without a `causality` is not shown."""

    name: str
    signal: Signal
    causality: str | None
    remark: str = ""


def write_fmu(block: Block, names: Names, folder: Path, scratch: Path, compiler: Sequence[str]) -> None:
    """Add the FMU to `folder`, which has the block's sources. Raises `TepsimError` if it cannot be compiled."""
    import fmpy

    reals = _reals(block)
    sources = [folder / f"{names.stem}.c", scratch / f"{names.stem}_fmu.c"]
    header = folder / f"{names.stem}.h"
    guid = str(uuid.uuid5(uuid.NAMESPACE_OID, sources[0].read_text("utf-8") + header.read_text("utf-8")))
    starts = [each.signal.operating_point for each in reals]
    wrapper = render("fmu.c", block, names, fixed=["fmu.c"], guid=guid, starts=starts)
    sources[1].write_text(wrapper, encoding="utf-8")
    library = scratch / f"{names.prefix}{fmpy.sharedLibraryExtension}"
    standard_headers = Path(fmpy.__file__).parent / "c-code"
    options = ["-shared", "-fPIC", "-fvisibility=hidden", f"-I{standard_headers}", "-iquote", str(folder.resolve())]
    build(compiler, sources, library, options)
    with zipfile.ZipFile(folder / f"{names.stem}.fmu", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("modelDescription.xml", _description(block, names, reals, guid, sources))
        archive.write(library, f"binaries/{fmpy.platform}/{library.name}")
        for source in (*sources, header):
            archive.write(source, f"sources/{source.name}")


def _reals(block: Block) -> list[_Real]:
    """In the order of c/fmu.c. A set point is an input if the scenario moves it, and else a parameter."""
    outputs = block.scenario.plant.signals.outputs
    moved = {outputs[each.output].tag for each in block.scenario.experiment.disturbances if each.output is not None}
    setpoints = []
    for signal in block.measured:
        causality = "input" if signal.tag in moved else "parameter" if signal in outputs else None
        setpoints.append(_Real(f"{signal.tag}_setpoint", signal, causality, "set point"))
    return [
        *(_Real(signal.tag, signal, "input") for signal in block.measured),
        *setpoints,
        *(
            _Real(f"{signal.tag}_proposed", signal, "input", "the primary's move; NaN if none")
            for signal in block.inputs
        ),
        *(_Real(signal.tag, signal, "output") for signal in block.inputs),
    ]


def _description(block: Block, names: Names, reals: list[_Real], guid: str, sources: Sequence[Path]) -> bytes:
    scenario = block.scenario
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=printable(block.name),
        guid=guid,
        description=printable(f"The {block.plan.kind.noun} of the scenario {scenario.name}: {scenario.title}"),
        generationTool=f"tepsim {__version__}",
        variableNamingConvention="flat",
    )
    cosimulation = ElementTree.SubElement(
        root,
        "CoSimulation",
        modelIdentifier=names.prefix,
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
    )
    files = ElementTree.SubElement(cosimulation, "SourceFiles")
    for source in sources:
        ElementTree.SubElement(files, "File", name=source.name)
    units = [unit for unit in dict.fromkeys(printable(each.signal.unit) for each in reals) if unit]
    if units:
        ElementTree.SubElement(root, "UnitDefinitions").extend(ElementTree.Element("Unit", name=unit) for unit in units)
    period = scenario.plant.sampling.seconds
    times = {"startTime": "0", "stopTime": repr(period * scenario.steps), "stepSize": repr(period)}
    ElementTree.SubElement(root, "DefaultExperiment", times)
    variables = _variables(reals)
    ElementTree.SubElement(root, "ModelVariables").extend(variables)
    outputs = ElementTree.SubElement(ElementTree.SubElement(root, "ModelStructure"), "Outputs")
    for index, variable in enumerate(variables, 1):
        if variable.get("causality") == "output":
            # An output changes only in a step, so a loop through it is not algebraic.
            ElementTree.SubElement(outputs, "Unknown", index=str(index), dependencies="")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _variables(reals: list[_Real]) -> list[ElementTree.Element]:
    """A name that tepsim makes up gives way, by an underscore, to a tag that has it already."""
    taken: set[str] = set()
    variables = {}

    def add(reference: int, name: str, description: str, causality: str, value: ElementTree.Element) -> None:
        name = printable(name)
        while name in taken:
            name += "_"
        taken.add(name)
        attributes = {"name": name, "valueReference": str(reference), "description": printable(description)}
        attributes |= {"causality": causality, "variability": "tunable" if causality == "parameter" else "discrete"}
        if causality == "output":
            attributes["initial"] = "exact"
        variables[reference] = ElementTree.Element("ScalarVariable", attributes)
        variables[reference].append(value)

    for reference, real in sorted(enumerate(reals), key=lambda pair: bool(pair[1].remark)):
        if real.causality:
            signal = real.signal
            unit = {"unit": printable(signal.unit)} if signal.unit else {}
            value = ElementTree.Element("Real", unit, start=repr(float(signal.operating_point)))
            add(reference, real.name, ": ".join(filter(None, (signal.description, real.remark))), real.causality, value)
    for reference, (name, kind, start, description) in enumerate(_FLAGS, len(reals)):
        add(reference, name, description, "output", ElementTree.Element(kind, start=start))
    return [variables[reference] for reference in sorted(variables)]
