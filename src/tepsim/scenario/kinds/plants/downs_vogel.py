"""The full Tennessee Eastman plant of Downs and Vogel."""

from tepsim.plant.process import Process
from tepsim.scenario.kinds.plants.process import ProcessTable


class DownsVogelTable(ProcessTable):
    usual_sample_time = "3 min"

    def process(self) -> Process:
        # Imported here because it brings in numba, which is slow to load.
        from tepsim.plant.downs_vogel import DownsVogel

        return DownsVogel(self.base_layer)
