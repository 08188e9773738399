"""One case of a trial."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from tepsim.plant.disturbances import Disturbance
from tepsim.scenario.validate.schemas import CaseTable


@dataclass(frozen=True, eq=False)
class Case:
    """One of [[trial.cases]], with its `table`; a usual one, whose `timeline` replaces the scenario's; or the case
    `base` on a plant with an `error`.

    `name` is what users type, and `title` what they read.
    """

    name: str
    index: int
    table: CaseTable | None = None
    timeline: Sequence[Disturbance] = ()
    #: On a replay, a usual case is these rows of the log.
    rows: range | None = None
    _: KW_ONLY
    title: str
    base: "Case | None" = None
    #: As `plant.model_error` lays it out. It applies to the plant's `uncertainty.scaled(scale)`.
    error: tuple[float, ...] | None = None
    scale: float = 1.0
    #: Whether the error is one of the extremes of the uncertainty.
    is_corner: bool = False
