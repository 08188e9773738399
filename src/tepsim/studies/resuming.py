"""Which scenarios can be resumed after an interrupt."""

import os
from pathlib import Path

from tepsim.execution.checkpoint import Checkpoints
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario


def checkpoints_for(scenario: Scenario, folder: str | os.PathLike[str] | None, *cases: Scenario) -> Checkpoints | None:
    """The checkpoints of the scenario and its `cases`. None without a folder, or if resuming might be wrong."""
    if folder is None:
        return None
    # Code that a file cannot hold could change without the fingerprint changing.
    for each in (scenario, *cases):
        controllers_saved = all(entry.plan.fully_saved for entry in each.controllers.entries.values())
        if not (controllers_saved and each.plant.derivation.fully_saved):
            return None
    return Checkpoints(Path(folder), Provenance.of(scenario).fingerprint)
