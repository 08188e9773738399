"""Plant kind `reactor`."""

from typing_extensions import override

from tepsim.plant.process import Process
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.process import ProcessTable


class ReactorTable(ProcessTable):
    """The shipped nonlinear reactor."""

    usual_sample_time = "0.1 h"

    @override
    def process(self, context: Context) -> Process:
        from tepsim.plant.reactor.process import Reactor

        return Reactor(self.base_layer)
