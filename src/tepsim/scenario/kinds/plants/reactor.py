"""Plant kind `reactor`."""

from tepsim.plant.process import Process
from tepsim.scenario.kinds.plants.process import ProcessTable


class ReactorTable(ProcessTable):
    usual_sample_time = "0.1 h"

    def process(self) -> Process:
        from tepsim.plant.reactor.process import Reactor

        return Reactor(self.base_layer)
