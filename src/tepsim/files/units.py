"""From a unit that a log or an FMU states to that of a tag, by way of pint."""

import functools
import re
import unicodedata
from typing import Any, NamedTuple

# No more than names, single digits and their signs, since pint works out whatever arithmetic it is given.
_NAME = re.compile(r"(?:[^\W\d]|[%°])+(?:\*\*-?\d)?|1")
_LONGEST = 30
_PRESSURE = re.compile(r"(?P<unit>[kmh]?pa|m?bar|psi) ?\(?(?P<base>g|gauge|a|abs|absolute)\)?", re.IGNORECASE)
_TEMPERATURE = re.compile(r"(?:(?:°|º|deg(?:rees?)?\.?) ?)?(?P<scale>[CF])", re.IGNORECASE)
# What plant engineers mean by spellings that pint lacks, or takes for something else.
_SPELLINGS = {"gpm": "gallon/minute", "lpm": "liter/minute", "pct": "%", "fraction": "dimensionless", "hr": "h"}


class Conversion(NamedTuple):
    """A value is multiplied by `factor`, and then `offset` is added. A deviation takes no offset."""

    factor: float
    offset: float


def conversion(logged: str, wanted: str) -> Conversion | None:
    """From one unit to another. None if either is unknown, or they measure different things."""
    if logged.split() == wanted.split():
        return Conversion(1.0, 0.0)
    source, source_base = _spelt_for_pint(logged)
    target, target_base = _spelt_for_pint(wanted)
    # The pressure of the air that day is not known.
    if {source_base, target_base} == {"a", "g"} or not all(map(_is_plain, (source, target))):
        return None
    try:
        zero, one = (_registry().Quantity(value, source) for value in (0.0, 1.0))
        offset = float(zero.to(target).magnitude)
        factor = float(one.to(target).magnitude) - offset
    except Exception:  # pint raises many types, not all of them its own
        return None
    return Conversion(float(f"{factor:.13g}"), float(f"{offset:.13g}"))


def _spelt_for_pint(unit: str) -> tuple[str, str]:
    """And "g" for a gauge pressure, "a" for an absolute one, or else nothing."""
    unit = unit.strip()
    temperature = _TEMPERATURE.fullmatch(unit.replace("℃", "°C").replace("℉", "°F"))
    if temperature:
        return f"deg{temperature['scale'].upper()}", ""
    pressure = _PRESSURE.fullmatch(unit)
    if pressure:
        return pressure["unit"], pressure["base"][0].lower()
    plain = unicodedata.normalize("NFKC", _SPELLINGS.get(unit.casefold(), unit)).replace("·", "*").replace("−", "-")
    plain = plain.replace(".", "*")
    return re.sub(r"(?<=[^\W\d])(?:\^|\*\*)?(-?\d)\b", r"**\1", plain), ""


def _is_plain(unit: str) -> bool:
    return len(unit) <= _LONGEST and all(
        _NAME.fullmatch(name) for name in re.split(r" *(?:/|(?<!\*)\*(?!\*)) *| +", unit)
    )


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
