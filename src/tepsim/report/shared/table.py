"""Tables as text, for both a page and the terminal."""

from typing import NamedTuple


class Cell(NamedTuple):
    """`level` is "alarm" or "trip" for an abnormal value, which its text then says too."""

    text: str
    level: str = ""


class Row(NamedTuple):
    """`label` heads the row, in a column before the `cells`."""

    label: str
    cells: list[Cell]
