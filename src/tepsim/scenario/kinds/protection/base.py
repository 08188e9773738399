"""What the tables and plans of all protections share."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.core.arrays import Vector
from tepsim.core.shapes import fit_sizes, real_array
from tepsim.lti.analysis import is_stable
from tepsim.plant.signals import tags_of
from tepsim.protection.base import Protection, ProtectionKind
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.positions import index_of
from tepsim.scenario.tables.schema import Name
from tepsim.scenario.tables.section import Key

# A numerical linearisation cannot tell an integrator from a mode just beside one.
_LINEARISATION_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class ProtectionPlan(Plan):
    """A protection between two controllers, by name. Unless it overrides `settings` and `tuned`, each is a field."""

    kind: ClassVar[ProtectionKind]
    primary: str
    fallback: str

    @abstractmethod
    def protect(self, primary: Controller, fallback: Controller, assembly: Assembly) -> Protection:
        """A fresh protection around these two."""

    @property
    def settings(self) -> dict[str, Any]:
        """The value of each setting, or None for one that is not set."""
        return {setting.name: getattr(self, setting.name) for setting in self.kind.settings}

    def telling_moves(self, inputs: int) -> Vector:
        """For a search: about the largest move of each input that it might accept."""
        return np.ones(inputs)

    @property
    def longest_move(self) -> tuple[float, Vector | None] | None:
        """It refuses any move from the fallback's input of this norm, in these units; or None."""
        return None

    @property
    def own_readings(self) -> set[int]:
        """The readable signals that it reads for itself, beyond those of its two controllers."""
        return set()

    def tuned(self, settings: Mapping[str, Any]) -> Self:
        """The same plan with some settings changed."""
        return replace(self, **settings)

    @property
    @override
    def parts(self) -> dict[Key, str]:
        return {("primary",): self.primary, ("fallback",): self.fallback}

    @property
    @override
    def relies_on(self) -> list[str]:
        return [self.fallback]

    @override
    def make(self, assembly: Assembly) -> Controller:
        primary = replace(assembly, behind=self).make(self.primary)
        fallback = replace(assembly, behind=None).make(self.fallback)
        return self.protect(primary, fallback, assembly)

    @override
    def check(self, assembly: Assembly) -> None:
        """Refuses a fallback that is known not to stabilise the plant."""
        controllers = assembly.controllers
        timed = controllers.is_timed(assembly.name)
        for name in controllers.last_resorts(self.fallback):
            if timed and controllers.is_timed(name):
                continue
            radius = controllers.radius(name, assembly.entry.timing if timed else None)
            if not radius:
                continue
            unstable = not is_stable(radius) if controllers.plant.is_linear else radius > 1 + _LINEARISATION_ERROR
            if unstable:
                over_link = " with this period and delay" if timed or controllers.is_timed(name) else ""
                raise assembly.entry.section.at("fallback").error(
                    f"{name!r} does not stabilise the plant{over_link}: found a closed-loop spectral radius of "
                    f"{radius:.6g}, need one below 1. {controllers.sign_hint(name)}".rstrip()
                )

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return dict(vars(self))


class ProtectionTable(ControllerTable):
    """The keys that every protection has."""

    primary: Name = Field(description="the name of the controller to guard")
    fallback: Name = Field(description="the name of a controller that stabilises the plant")

    @property
    @override
    def parts(self) -> dict[Key, str]:
        return {("primary",): self.primary, ("fallback",): self.fallback}


def read_scale(typed: Any, context: LoopContext) -> Vector | None:
    """The key `scale` as a size for each input. It is a number, a list, or a table by tag in which 1 is the default."""
    if typed is None:
        return None
    tags = tags_of(context.plant.signals.inputs)
    with context.section.at("scale").blame():
        if isinstance(typed, dict):
            given = {index_of(tag, tags, "input"): value for tag, value in typed.items()}
            typed = [given.get(index, 1) for index in range(len(tags))]
        return fit_sizes(real_array(typed), len(tags), "one for each input")
