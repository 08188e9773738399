"""What `tepsim show` writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from tepsim.files.writing.folder import replacing
from tepsim.files.writing.formats import plain
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario

_PLANT_FILE = "plant.toml"


def save_description(
    scenario: Scenario, facts: Mapping[str, Any], folder: Path, formats: Sequence[str], plots: bool
) -> dict[str, Path]:
    """Write `facts` as the summary, the figures, and a fitted model as a plant file, all at once.

    Returns the paths to tell the user of, by what they hold.
    """
    plant = scenario.plant
    written: dict[str, str] = {}
    with replacing(folder) as staging:
        if plots:
            written |= _draw(scenario, staging, formats)
        if plant.derivation.file_table:
            (staging / _PLANT_FILE).write_text(tomli_w.dumps(plain(plant.derivation.file_table)), encoding="utf-8")
            written["The model as a plant file"] = _PLANT_FILE
        Provenance.of(scenario).write(staging, facts)
    return {what: folder / name for what, name in written.items()}


def _draw(scenario: Scenario, folder: Path, formats: Sequence[str]) -> dict[str, str]:
    from tepsim.report.shared.images import Gallery
    from tepsim.report.show.figure import check_figure, step_figure
    from tepsim.studies.show.step_responses import step_responses

    plant = scenario.plant
    gallery = Gallery(folder, formats, [text for signal in plant.signals.all for text in (signal.tag, signal.unit)])
    gallery.save("step-responses", step_figure(step_responses(plant)))
    drawn = {"Step responses": "step-responses.png"}
    if plant.fit:
        gallery.save("prediction", check_figure(plant, plant.fit))
        drawn["The model against the log"] = "prediction.png"
    return drawn
