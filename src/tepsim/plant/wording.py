"""A signal as an operator speaks of it: by its plain name, and with the digits that its instrument shows."""

import math

from tepsim.core.phrases import amount
from tepsim.plant.signals import Signal, Signals

_INSTRUMENT_DIGITS = 4
_MOST_DECIMALS = 15
_SHOWN_IN_FULL_BELOW = 1e7


def plain_name(signal: Signal) -> str:
    """For a heading: "Reactor pressure", or the tag of a signal without a description."""
    return signal.description or signal.tag


def spoken(signal: Signal) -> str:
    """For the middle of a sentence: "reactor pressure", but "A feed flow" and "PV of the heater"."""
    first_word = signal.description.partition(" ")[0].rstrip(",")
    is_ordinary = len(first_word) > 1 and first_word.isalpha() and first_word[1:].islower()
    return signal.description[0].lower() + signal.description[1:] if is_ordinary else plain_name(signal)


def mention(signal: Signal) -> str:
    """As `spoken`, and then the tag: "reactor pressure (xmeas7)". A tag that is a word of the name is not repeated."""
    name = spoken(signal)
    return name if _name_has_tag(signal) else f"{name} ({signal.tag})"


def labelled(signal: Signal) -> str:
    """As `mention`, with the unit: "reactor pressure (xmeas7, kPa g)"."""
    details = ", ".join(filter(None, ("" if _name_has_tag(signal) else signal.tag, signal.unit)))
    return f"{spoken(signal)} ({details})" if details else spoken(signal)


def _name_has_tag(signal: Signal) -> bool:
    return f" {signal.tag} ".replace("_", " ") in f" {spoken(signal)} ".replace("_", " ")


def name_among(signals: Signals, tag: str) -> str:
    """As `spoken`, but as `mention` where several tags have the same description."""
    signal = signals.by_tag[tag]
    is_unique = sum(other.description == signal.description for other in signals.all) == 1
    return spoken(signal) if is_unique else mention(signal)


def decimals(signal: Signal, movement: float = 0.0) -> int:
    """How many follow the point: four digits in all, or one for a percentage.

    There are more where that could not tell a limit, or a `movement` of this size, from the operating point.
    """
    rest = signal.operating_point
    limits = [limit.value for limit in signal.limits]
    size = max(abs(value) for value in (rest, *limits))
    needed = [_decimals_for(abs(limit - rest), digits=2) for limit in limits]
    needed.append(_decimals_for(movement, digits=1 if size else 3))
    needed.append(1 if signal.unit == "%" else _decimals_for(size, _INSTRUMENT_DIGITS))
    return min(max(needed), _MOST_DECIMALS)


def _decimals_for(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(size)), 0) if 0 < size < math.inf else 0


def figure(signal: Signal, value: float | None) -> str:
    """The number that its instrument would show."""
    if value is None or not abs(value) < _SHOWN_IN_FULL_BELOW:
        return amount(value)
    if not signal.operating_point and not signal.limits:
        return amount(value, digits=3)
    places = decimals(signal)
    grouping = "," if abs(value) >= 10**_INSTRUMENT_DIGITS else ""
    return f"{round(value, places) + 0.0:{grouping}.{places}f}"


def reading(signal: Signal, value: float, with_unit: bool = True) -> str:
    """As `figure`, for a sentence or a label, which needs no zeros at its end."""
    text = figure(signal, value)
    if "." in text and " " not in text:
        text = text.rstrip("0").rstrip(".")
    return f"{text} {signal.unit}".rstrip() if with_unit else text
