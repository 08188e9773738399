"""Certified figures in words, rounded in the safe direction."""

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from tepsim.core.phrases import number

#: The assumptions of a bound do not hold; or they do, but the bound is too large to say anything.
_NOT_CERTIFIED = "not certified"
NO_INFORMATION = "no information"
#: Why nothing is certified for a cost with a term in both the state and the input.
CROSS_TERM = "The cost weighs an output that an input reaches at once. Take that output out of cost.tags."

# Between these logarithms, exp() neither underflows nor overflows.
_LOWEST_LOG = -600
_HIGHEST_LOG = 700
# Below this power of ten, a float has too few digits left for the mantissa.
_LOWEST_POWER = -1e12
# Keeps a rounding error from taking the mantissa below the true one.
_MANTISSA_MARGIN = 1e-3
_USELESS_CHANCE = 0.99

#: The path of a figure in the nested tables of a certificate's JSON.
Key = tuple[str, ...]


def rounded(value: float, up: bool, digits: int = 4) -> float:
    """`value` to `digits` significant digits, towards +∞ if `up` and otherwise towards −∞."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.create_decimal(repr(float(value))))


def tiny(logarithm: float) -> str:
    """exp(logarithm), rounded up to two digits. It is 0 only if it is exactly that."""
    if logarithm == -math.inf:
        return "0"
    if logarithm > _LOWEST_LOG:
        value = math.exp(min(logarithm, _HIGHEST_LOG))
        return number(rounded(value, up=True, digits=2))
    power = max(logarithm / math.log(10), _LOWEST_POWER)
    exponent, rest = divmod(power, 1)
    mantissa = math.ceil(10 ** (rest + 1) + _MANTISSA_MARGIN) / 10
    return f"{mantissa:g}e{exponent:.0f}" if mantissa < 10 else f"1e{exponent + 1:.0f}"


@dataclass(frozen=True)
class Withheld:
    """Why there is no figure, and what would change that."""

    reason: str
    status: str = _NOT_CERTIFIED


@dataclass
class Group:
    """Figures that share their assumptions. `values` is their JSON, and `statements` say them to people."""

    title: str
    assumes: str
    values: dict[str, Any]
    statements: list[dict[str, str]] = field(default_factory=list)

    def say(self, label: str, text: str, reason: str = "") -> None:
        """Add a statement, and nothing to the JSON."""
        self.statements.append({"label": label, "text": text, "reason": reason})

    def put(self, key: Key, value: Any) -> None:
        """Add a value to the JSON, and no statement."""
        table = self.values
        for part in key[:-1]:
            table = table.setdefault(part, {})
        table[key[-1]] = value

    def withhold(self, key: Key, label: str, why: Withheld) -> None:
        """Put None in place of a figure, and say why."""
        self.put(key, None)
        self.say(label, why.status, why.reason)

    def at_most(self, key: Key, label: str, value: float | Withheld, unit: str = "") -> None:
        """Put an upper bound, and say it rounded up. One that is not finite is withheld."""
        if isinstance(value, Withheld):
            self.withhold(key, label, value)
        elif not math.isfinite(value):
            self.withhold(key, label, Withheld("The bound overflows.", NO_INFORMATION))
        else:
            self.put(key, value)
            self.say(label, f"at most {number(rounded(value, up=True))} {unit}".rstrip())

    def log_at_most(self, key: Key, label: str, logarithm: float | Withheld, if_one: str = "") -> None:
        """Put and say an upper bound that is given by its natural logarithm.

        `if_one` marks a probability, and says what to do if the bound on it is not clearly below 1.
        """
        if isinstance(logarithm, Withheld):
            self.withhold(key, label, logarithm)
        elif if_one and not logarithm < math.log(_USELESS_CHANCE):
            self.withhold(key, label, Withheld(if_one, NO_INFORMATION))
        else:
            text = tiny(logarithm)
            self.put(key, {"log10": logarithm / math.log(10), "text": text})
            self.say(label, f"at most {text}")


@dataclass(frozen=True)
class Findings:
    """What a kind of protection hands in as its certificate: its JSON as `values`, and `groups` for people.

    The page's heading reads the kind's settings. The verdict reads `cost_bound`, with `fallback_cost` beside it,
    `cost_ratio_bound`, and `output_deviation` by tag. If none is certified, it quotes the first statement's reason.
    """

    values: dict[str, Any]
    groups: list[Group]
