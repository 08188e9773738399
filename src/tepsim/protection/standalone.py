"""What the protections for a user's own loop share."""

from abc import ABC, abstractmethod
from typing import Any

from tepsim.controllers.base import Decision


class Standalone(ABC):
    """Stands between the user's `primary` and `fallback`. `switches` counts the hand-overs."""

    primary: Any
    fallback: Any
    switches: int
    _decision: Decision | None

    @property
    def in_fallback(self) -> bool:
        """Whether the fallback gave the last input."""
        return bool(self._decision and self._decision.in_fallback)

    @property
    def fault(self) -> str | None:
        """Why the primary gave no input at the last sample, if it gave none."""
        return self._decision.fault if self._decision else None

    @abstractmethod
    def _as_tables(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keys of the same protection in a scenario, and those that both its parts have."""

    def _note(self, decision: Decision | None) -> None:
        self._decision = decision
        if decision and decision.triggered:
            self.switches += 1


def scenario_keys(protection: Standalone) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of `protection` as a scenario's controller, and those that both its parts have."""
    return protection._as_tables()
