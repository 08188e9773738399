"""The inputs of a replayed log, played again."""

from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import ControllerFault

#: The name of the shipped controller, and of its kind.
AS_LOGGED = "as-logged"


class AsLogged(Controller):
    """It reads nothing, so it does not react to what another controller has done."""

    def __init__(self) -> None:
        self._inputs: Matrix | None = None

    @override
    def join_replay(self, logged_inputs: Matrix) -> None:
        self._inputs = logged_inputs

    @override
    def step(self, sample: Sample) -> Vector:
        if self._inputs is None:
            raise ControllerFault("it plays a log, and this run replays none")
        u: Vector = self._inputs[sample.step]
        return u
