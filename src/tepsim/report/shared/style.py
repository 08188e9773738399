"""The look of every figure: grey ground, muted traces, and red and amber kept for abnormal states."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib

from tepsim.report.shared.lettering import fonts_for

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


def line_style(index: int) -> Style:
    """The colour and dashes of the controller at `index`. The first 64 all differ."""
    turn, place = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[place], "linestyle": _DASHES[(place + turn) % len(_DASHES)]}


@contextlib.contextmanager
def drawing(texts: Iterable[str] = ()) -> Iterator[None]:
    """tepsim's settings in place of the user's, with fonts that cover `texts`, for this block only."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    characters = frozenset("".join(texts))
    settings: Any = defaults | _SETTINGS | {"font.family": fonts_for(characters)}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # With no font for a script the figure shows boxes; the page's own text is unaffected.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
