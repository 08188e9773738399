"""The runner of a study that can be resumed after an interrupt."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from tepsim.execution.checkpoint import Checkpoints
from tepsim.execution.job import Progress
from tepsim.execution.runner import Runner, open_runner
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario


def runner_for(
    study: str,
    scenarios: Sequence[Scenario],
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> AbstractContextManager[Runner]:
    """As `open_runner`, for a scenario and then any of its cases.

    Finished work is kept in the folder `checkpoint`, unless resuming from it might be wrong.
    """
    checkpoints = None
    if checkpoint is not None and all(map(_is_fully_saved, scenarios)):
        checkpoints = Checkpoints(Path(checkpoint), Provenance.of(scenarios[0]).fingerprint)
    return open_runner(study, workers=workers, scheduler=scheduler, checkpoints=checkpoints, progress=progress)


def _is_fully_saved(scenario: Scenario) -> bool:
    """Code that a file cannot hold could change without the fingerprint changing."""
    plans = [entry.plan for entry in scenario.controllers.entries.values()]
    return scenario.plant.derivation.fully_saved and all(plan.fully_saved for plan in plans)
