"""What `tepsim serve` does."""

import asyncio
from collections.abc import Callable

from tepsim.api.stopping import stop_request
from tepsim.links.opcua.server import Listening, PlantServer
from tepsim.scenario.build.scenario import Scenario


def serve(
    scenario: Scenario, listening: Listening, factor: float, on_ready: Callable[[], None], say: Callable[[str], None]
) -> None:
    """Serve the scenario's plant until Ctrl-C or termination."""
    server = PlantServer(scenario, listening, factor, say)
    with stop_request() as stop:
        asyncio.run(server.run(on_ready, stop.is_set))
