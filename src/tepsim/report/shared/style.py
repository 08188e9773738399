"""The look of every figure: grey ground, muted traces, and red and amber kept for abnormal states."""

import contextlib
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager, ft2font

#: Keyword arguments for a matplotlib artist.
Style = dict[str, Any]

PAPER = "#f1f2f3"
GROUND = "#dfe1e4"
NORMAL_BAND = "#f7f8f9"
INK = "#1f252b"
FAINT_INK = "#565e66"
GRID = "#c6cacf"
AMBER = "#a86400"
RED = "#c0201c"
FALLBACK = "#4d5761"

_COLOURS = ("#4a4f55", "#7a5a9e", "#1f6599", "#2f7d62", "#8a6f7f", "#3d8f9f", "#66752f", "#283c78")
_DASHES: tuple[Any, ...] = (
    (0, (1.2, 1)),
    (0, (4, 1.2)),
    "-",
    (0, (5, 1, 1, 1)),
    (0, (2.2, 2.2)),
    (0, (9, 1.6)),
    (0, (4, 1, 1, 1, 1, 1)),
    (0, (7, 1, 2.5, 1)),
)
_MAIN_FONT = "DejaVu Sans"
_SETTINGS = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # users' text may hold $
    "figure.facecolor": PAPER,
    "axes.facecolor": GROUND,
    "axes.edgecolor": GRID,
    "axes.labelcolor": FAINT_INK,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "xtick.color": FAINT_INK,
    "ytick.color": FAINT_INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "svg.hashsalt": "tepsim",
}


def line_style(index: int) -> Style:
    """The colour and dashes of the controller at `index`. The first 64 all differ."""
    turn, place = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[place], "linestyle": _DASHES[(place + turn) % len(_DASHES)]}


@contextlib.contextmanager
def drawing(texts: Iterable[str] = ()) -> Iterator[None]:
    """tepsim's settings in place of the user's, with fonts that cover `texts`, for this block only."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    settings: Any = defaults | _SETTINGS | {"font.family": _fonts_for(frozenset("".join(texts)))}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # With no font for a script the figure shows boxes; the page's own text is unaffected.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _fonts_for(characters: frozenset[str]) -> list[str]:
    def lacking(font: str, codes: set[int]) -> set[int]:
        try:
            face = ft2font.FT2Font(font)
        except (OSError, RuntimeError):
            return codes
        return {code for code in codes if not face.get_char_index(code)}

    families = [_MAIN_FONT]
    missing = {ord(char) for char in characters if char.isprintable() and not char.isascii()}
    missing = lacking(font_manager.findfont(_MAIN_FONT), missing) if missing else missing
    regular = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    for font in sorted(regular, key=lambda font: ("Sans" not in font.name, "Mono" in font.name, font.name)):
        if missing and "Last Resort" not in font.name and (left := lacking(font.fname, missing)) != missing:
            families.append(font.name)
            missing = left
    return families


def text_width(text: str, size: float) -> float:
    """In inches, a little on the wide side. Asking the renderer for each label would double the drawing time."""

    def ems(char: str) -> float:
        if unicodedata.east_asian_width(char) in "WF" or char in "mwMW%@…":
            return 1.0
        return 0.35 if char in " iljtfr.,:;'()|!I" else 0.74 if char.isupper() else 0.64

    return sum(map(ems, text)) * size / 72


def fitted(text: str, inches: float, size: float) -> str:
    """`text` on one line, cut in the middle if need be, since names often differ only at the end."""
    text = "".join(char if char.isprintable() else " " for char in text)
    short, kept = text, min(len(text), 400)
    while text_width(short, size) > inches and kept > 2:
        kept -= 1
        short = f"{text[: kept - kept // 3]}…{text[len(text) - kept // 3 :]}"
    return short
