"""Plant kind `downs-vogel`."""

from typing_extensions import override

from tepsim.plant.process import Process
from tepsim.scenario.kinds.plants.process import ProcessTable


class DownsVogelTable(ProcessTable):
    """The full Tennessee Eastman plant of Downs and Vogel."""

    usual_sample_time = "3 min"

    @override
    def process(self) -> Process:
        # Imported here because it brings in numba, which is slow to load.
        from tepsim.plant.downs_vogel import DownsVogel

        return DownsVogel(self.base_layer)
