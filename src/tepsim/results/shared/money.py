"""Running cost in words. It is never told without production, since making less also costs less."""

from typing import NamedTuple

from tepsim.core.phrases import amount, percent, quantity
from tepsim.plant.signals import Signals

# Production this much lower could explain a saving.
_LESS = 0.002
_SAME_COST = 0.001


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


def at_same_production(cost: float, production: float | None, other_production: float | None) -> float:
    """The running `cost`, scaled from its own `production` to the other's. A negative one, a profit, scales alike.

    It is left as it is unless both made something. `production_floor` catches the one that made nothing.
    """
    if production is None or other_production is None or min(production, other_production) <= 0:
        return cost
    return cost * other_production / production


def production_floor(other_production: float | None, target: float | None) -> float | None:
    """What must be made, before any margin: to make less than both the other and the `target` is a loss of its own.

    None if nothing need be made. A target that is not positive is none, as for a plant written in deviations.
    """
    if other_production is None or other_production <= 0:
        return None
    return min(other_production, target) if target is not None and target > 0 else other_production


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


def difference_at_same_production(own: Earnings, other: Earnings, units: Units) -> str:
    """Such as "saves 54 $/h (117 against 171) at the same production". Both outputs are told if they differ."""
    difference = at_same_production(own.cost, own.production, other.production) - other.cost
    size = amount(abs(difference), units.cost, digits=2)
    text = f"saves {size}" if difference < 0 else f"costs {size} more to run"
    costs = f"({amount(own.cost)} against {amount(other.cost)})"
    if own.production is None or other.production is None or min(own.production, other.production) <= 0:
        return f"{text} {costs}"
    if abs(own.production / other.production - 1) <= _LESS:
        return f"{text} {costs} at the same production"
    both = [f"{amount(each.cost, units.cost)} for {amount(each.production, units.production)}" for each in (own, other)]
    return f"{text} at the same production ({both[0]}, against {both[1]})"


def saving(own: Earnings, other: Earnings, units: Units) -> str:
    """To end a sentence on a gain, as in "and saves 1.2 $/h (112.6 against 113.8) at the same production"."""
    difference = own.cost - other.cost
    figures = f"({amount(own.cost)} against {amount(other.cost)})"
    is_same = abs(difference) <= _SAME_COST * abs(other.cost)
    if is_same:
        text = f"at the same running cost ({amount(own.cost, units.cost)})"
    elif difference < 0:
        text = f"and saves {amount(-difference, units.cost, digits=2)} {figures}"
    else:
        text = f"but costs {amount(difference, units.cost, digits=2)} more to run {figures}"
    if own.production is None or not other.production:
        return text
    change = own.production / other.production - 1
    if abs(change) > _LESS:
        return f"{text} while making {percent(abs(change))} {'more' if change > 0 else 'less'}"
    return f"{text} and production" if is_same else f"{text} at the same production"
