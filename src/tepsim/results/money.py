"""Running cost in words. It is never told without production, since making less also costs less."""

from typing import NamedTuple

from tepsim.core.phrases import percent, quantity
from tepsim.plant.signals import Signals

# Production this much lower could explain a saving.
_LESS = 0.002


class Earnings(NamedTuple):
    """Mean running cost, and mean production if the plant names that."""

    cost: float
    production: float | None


class Units(NamedTuple):
    """Of the running cost and of production."""

    cost: str
    production: str

    @classmethod
    def of(cls, signals: Signals) -> "Units":
        """Empty for an output that the plant does not name."""
        cost, production = signals.in_role("running cost"), signals.in_role("production")
        return cls(cost.unit if cost else "", production.unit if production else "")

    @property
    def of_unit_cost(self) -> str:
        """Such as "$/m³", from "$/h" and "m³/h"."""
        money, _, per = self.cost.partition("/")
        amount, _, other_per = self.production.partition("/")
        return f"{money}/{amount}" if per and per == other_per else ""


def money_against(own: Earnings, other: Earnings, units: Units) -> str:
    """Such as "costs 112 $/h to run, against 114 $/h, and makes 22.9 m³/h, against 22.9 m³/h"."""
    text = f"costs {quantity(own.cost, units.cost)} to run, against {quantity(other.cost, units.cost)}"
    if own.production is None or other.production is None:
        return text
    text += (
        f", and makes {quantity(own.production, units.production)}, against "
        f"{quantity(other.production, units.production)}"
    )
    if own.cost < other.cost and 0 < own.production < (1 - _LESS) * other.production:
        text += f": {percent(1 - own.production / other.production)} less"
    return text
