"""Certified figures in words, rounded in the safe direction."""

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from tepsim.core.phrases import number

NOT_CERTIFIED, NO_INFORMATION = "not certified", "no information"


def rounded(value: float, up: bool, digits: int = 4) -> float:
    return float(Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(repr(float(value))))


def tiny(logarithm: float) -> str:
    """exp(logarithm), rounded up. It is 0 only if it is exactly that."""
    if logarithm == -math.inf:
        return "0"
    if logarithm > -600:
        return number(rounded(math.exp(min(logarithm, 700)), up=True, digits=2))
    exponent, rest = divmod(max(logarithm / math.log(10), -1e12), 1)
    mantissa = math.ceil(10 ** (rest + 1) + 1e-3) / 10
    return f"{mantissa:g}e{exponent:.0f}" if mantissa < 10 else f"1e{exponent + 1:.0f}"


@dataclass(frozen=True)
class Withheld:
    """Why there is no figure, and what would change that."""

    reason: str
    status: str = NOT_CERTIFIED


@dataclass
class Group:
    """Figures that share their assumptions. `values` is their JSON, and `statements` say them to people."""

    title: str
    assumes: str
    values: dict[str, Any]
    statements: list[dict[str, str]] = field(default_factory=list)

    def say(self, label: str, text: str, reason: str = "") -> None:
        self.statements.append({"label": label, "text": text, "reason": reason})

    def put(self, key: tuple[str, ...], value: Any) -> None:
        table = self.values
        for part in key[:-1]:
            table = table.setdefault(part, {})
        table[key[-1]] = value

    def withhold(self, key: tuple[str, ...], label: str, why: Withheld) -> None:
        self.put(key, None)
        self.say(label, why.status, why.reason)

    def at_most(self, key: tuple[str, ...], label: str, value: float | Withheld, unit: str = "") -> None:
        if not isinstance(value, Withheld) and not math.isfinite(value):
            value = Withheld("The bound overflows.", NO_INFORMATION)
        if isinstance(value, Withheld):
            self.withhold(key, label, value)
        else:
            self.put(key, value)
            self.say(label, f"at most {number(rounded(value, up=True))} {unit}".rstrip())

    def log_at_most(self, key: tuple[str, ...], label: str, logarithm: float | Withheld, if_one: str = "") -> None:
        """`if_one` marks a probability, and says what to do if the bound on it is not below 1."""
        if if_one and not isinstance(logarithm, Withheld) and not logarithm < math.log(0.99):
            logarithm = Withheld(if_one, NO_INFORMATION)
        if isinstance(logarithm, Withheld):
            self.withhold(key, label, logarithm)
        else:
            self.put(key, {"log10": logarithm / math.log(10), "text": tiny(logarithm)})
            self.say(label, f"at most {tiny(logarithm)}")
