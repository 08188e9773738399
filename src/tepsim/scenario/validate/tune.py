"""The [tune] table."""

from typing import Annotated

from pydantic import Field

from tepsim.core import limits
from tepsim.scenario.validate.schema import Name, Number, Table, Whole


class TuneTable(Table):
    controller: Name | None = None
    risk: Number = Field(default=1e-6, ge=1e-300, lt=0.5)
    loss: Annotated[Number, Field(ge=1e-100)] | None = None
    deviation: dict[str, Annotated[Number, Field(gt=0)]] = Field(default_factory=dict)
    trajectories: Annotated[Whole, Field(ge=2, le=limits.TRAJECTORIES)] | None = None
