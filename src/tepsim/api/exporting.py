"""What `tepsim export` writes."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from tepsim.core.errors import InputError, listed
from tepsim.files.writing.folder import replacing
from tepsim.links.export.block import block_of
from tepsim.links.export.sources import names_for
from tepsim.links.export.writing import write_block
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.protections import kinds_as_typed, protections_of


def export(scenario: Scenario, folder: Path, only_compared: bool) -> dict[str, Any]:
    """Write each compared protection, or else every one, all at once. Returns the content of summary.json.

    Raises `InputError`, before anything is written, if there is none or one cannot be exported.
    """
    every = protections_of(scenario)
    plans = {name: plan for name, plan in every.items() if name in scenario.compare}
    if not plans and not only_compared:
        plans = every
    if not plans:
        others = f" It has: {listed(every)}." if every else ""
        raise InputError(
            f"there is nothing to export: need a controller with {kinds_as_typed()}.{others}", scenario.name
        )
    blocks = {name: block_of(scenario, name, plan) for name, plan in plans.items()}
    names = names_for(list(blocks))
    provenance = Provenance.of(scenario)
    with replacing(folder) as staging:
        exported = {name: write_block(blocks[name], names[name], provenance.fingerprint, staging) for name in blocks}
        facts = {
            "fingerprint": provenance.fingerprint,
            "period_seconds": scenario.plant.sampling.seconds,
            "controllers": {name: asdict(each) for name, each in exported.items()},
        }
        summary = provenance.summary("export", facts)
        provenance.write(staging, summary)
    return summary
