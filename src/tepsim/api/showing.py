"""What `tepsim show` writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tepsim.files.folder import replacing
from tepsim.report.shared.images import Gallery
from tepsim.report.show.figure import step_figure
from tepsim.results.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.show.step_responses import step_responses


def save_description(scenario: Scenario, facts: Mapping[str, Any], folder: Path, formats: Sequence[str]) -> Path:
    """Write the step responses, and `facts` as the summary, all at once. Returns the path of the figure."""
    texts = [text for signal in scenario.plant.signals.all for text in (signal.tag, signal.unit)]
    with replacing(folder) as staging:
        gallery = Gallery(staging, formats, texts)
        gallery.save("step-responses", step_figure(step_responses(scenario.plant)))
        Provenance.of(scenario).write(staging, facts)
    return folder / "step-responses.png"
