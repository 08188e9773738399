"""Which scenarios can be resumed after an interrupt."""

import os
from pathlib import Path

from tepsim.execution.checkpoint import Checkpoints
from tepsim.results.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario


def checkpoints_for(scenario: Scenario, folder: str | os.PathLike[str] | None) -> Checkpoints | None:
    """The scenario's checkpoints in `folder`. None without a folder, or if resuming might give a wrong result."""
    if folder is None:
        return None
    # Code that a file cannot hold could change without the fingerprint changing.
    controllers_saved = all(entry.plan.fully_saved for entry in scenario.controllers.entries.values())
    if not (controllers_saved and scenario.plant.fully_saved):
        return None
    return Checkpoints(Path(folder), Provenance.of(scenario).fingerprint)
