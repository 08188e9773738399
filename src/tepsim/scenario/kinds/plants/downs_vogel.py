"""Plant kind `downs-vogel`."""

from typing import Literal

from typing_extensions import override

from tepsim.plant.process import BASE_MODE, Process
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.process import ProcessTable
from tepsim.scenario.tables.schema import ModeName


class DownsVogelTable(ProcessTable):
    """The full Tennessee Eastman plant of Downs and Vogel, which starts at rest in `mode`."""

    usual_sample_time = "3 min"
    layer: Literal["braatz", "ricker"] = "braatz"
    mode: ModeName = BASE_MODE

    @override
    def process(self, context: Context) -> Process:
        # Imported here because it brings in numba, which is slow to load.
        from tepsim.plant.downs_vogel import DownsVogel

        if not self.base_layer and "layer" in self.model_fields_set:
            context.notes.append("With base_layer = false, plant.layer has no effect.")
        with context.section.at("mode").blame():
            return DownsVogel(self.base_layer, self.layer, self.mode)
