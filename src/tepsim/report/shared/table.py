"""Tables as text, for both a page and the terminal."""

from typing import NamedTuple


class Cell(NamedTuple):
    """`level` is "alarm" or "trip" for an abnormal value, which its text then says too."""

    text: str
    level: str = ""


class TableRow(NamedTuple):
    """`label` heads the row, in a column before the `cells`."""

    label: str
    cells: list[Cell]


def with_unit(label: str, unit: str) -> str:
    """A heading such as "Running cost ($/h)". The unit may be empty."""
    return f"{label} ({unit})" if unit else label
