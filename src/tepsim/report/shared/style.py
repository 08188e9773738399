"""The look of every figure: grey ground, muted traces, red and amber kept for abnormal states, and its lettering."""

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

PAPER = "#eceef0"
GROUND = "#d9dce0"
NORMAL_BAND = "#ffffff"
INK = "#1f252b"
FAINT_INK = "#565e66"
GRID = "#c6cacf"
AMBER = "#a86400"
RED = "#c0201c"
FALLBACK = "#4d5761"

#: An error bar reaches this many standard errors either way, which makes it a 95 % interval.
INTERVAL_ERRORS = 1.96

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

_MAIN_FONT = "DejaVu Sans"
_REGULAR_WEIGHT = 400
_POINTS_PER_INCH = 72
# No line has room for more characters, so shortening can start here.
_LONGEST_LINE = 400


def line_style(index: int) -> Style:
    """The colour and dashes of the controller at `index`. The first 64 all differ."""
    turn, place = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[place], "linestyle": _DASHES[(place + turn) % len(_DASHES)]}


@contextlib.contextmanager
def drawing(texts: Iterable[str] = ()) -> Iterator[None]:
    """tepsim's settings in place of the user's, with fonts that cover `texts`, for this block only."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    characters = frozenset("".join(texts))
    settings: Any = defaults | _SETTINGS | {"font.family": _fonts_for(characters)}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # With no font for a script the figure shows boxes; the page's own text is unaffected.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _fonts_for(characters: frozenset[str]) -> list[str]:
    """The main font family, then such installed ones as show the `characters` that it lacks."""
    families = [_MAIN_FONT]
    missing = {ord(char) for char in characters if char.isprintable() and not char.isascii()}
    if missing:
        missing = _lacking(font_manager.findfont(_MAIN_FONT), missing)
    for font in _spare_fonts():
        if not missing:
            break
        still_missing = _lacking(font.fname, missing)
        if still_missing != missing:
            families.append(font.name)
            missing = still_missing
    return families


def _spare_fonts() -> list[font_manager.FontEntry]:
    """The installed regular fonts, those most like the main one first. "Last Resort" has only placeholders."""
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == _REGULAR_WEIGHT and "Last Resort" not in font.name
    ]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, "Mono" in font.name, font.name))


def _lacking(font_file: str, codes: set[int]) -> set[int]:
    try:
        face = ft2font.FT2Font(font_file)
    except (OSError, RuntimeError):
        return codes
    return {code for code in codes if not face.get_char_index(code)}


def text_width(text: str, size: float) -> float:
    """In inches at `size` points, a little on the wide side. Asking the renderer would double the drawing time."""
    return sum(map(_ems, text)) * size / _POINTS_PER_INCH


def _ems(char: str) -> float:
    if unicodedata.east_asian_width(char) in "WF" or char in "mwMW%@…":
        return 1.0
    if char in " iljtfr.,:;'()|!I":
        return 0.35
    return 0.74 if char.isupper() else 0.64


def fitted(text: str, inches: float, size: float) -> str:
    """`text` on one line, cut in the middle if need be, since names often differ only at the end."""
    text = "".join(char if char.isprintable() else " " for char in text)
    short = text
    kept = min(len(text), _LONGEST_LINE)
    while text_width(short, size) > inches and kept > 2:
        kept -= 1
        tail = kept // 3
        short = f"{text[: kept - tail]}…{text[len(text) - tail :]}"
    return short
