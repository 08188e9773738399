"""Figures laid out by hand, in inches from the top left. matplotlib's layout engines would triple the time."""

from collections.abc import Callable, Sequence
from typing import Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Affine2D

from tepsim.report.shared.style import FAINT_INK, INK, Style, fitted, text_width

DPI = 150
#: The width of a figure for a screen, and for a phone.
WIDE = 10.0
NARROW = 4.2
#: Free on either side of text.
MARGIN = 0.1
#: Free above and below everything.
PADDING = 0.08
#: To the left of axes, for their tick labels.
LEFT = 0.62
#: To the right of axes that have no labels there, for half of the last tick label.
OVERHANG = 0.25

#: Sizes of text, in points.
TITLE_SIZE = 11
LABEL_SIZE = 8.5
DETAIL_SIZE = 8
SMALL_SIZE = 7.5

_BOLD_WIDENING = 1.13
_SWATCH_WIDTH = 0.3
_SWATCH_HEIGHT = 0.1
_KEY_ROW = 0.2
# In a key, a label starts this far into its entry, and the whole entry is this much wider than the label.
_KEY_INDENT = 0.36
_KEY_EXTRA = 0.5

#: A label, and the style of its line; a style with "facecolor" is a patch.
KeyEntry = tuple[str, Style]
#: By the name of its file, the function that draws each figure of a result.
Drawings = dict[str, Callable[..., Figure]]


class Canvas:
    """A figure `width` inches wide, with `room` between its margins. The height need not be known until `finish`."""

    def __init__(self, width: float) -> None:
        self.width = width
        self.room = width - 2 * MARGIN
        self.figure = Figure(figsize=(width, 1), dpi=DPI)
        FigureCanvasAgg(self.figure)
        self._boxes: list[tuple[Axes, tuple[float, float, float, float]]] = []
        self._artists: list[Artist] = []

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        """New axes in this box, with no frame and no minor ticks."""
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._boxes.append((axes, (left, top, width, height)))
        axes.spines[:].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_locator(NullLocator())
            axis.set_label_coords(0, 0)  # or matplotlib measures every tick to place an empty label
        return axes

    def text(
        self,
        left: float,
        middle: float,
        text: str,
        *,
        room: float,
        size: float,
        bold: bool = False,
        colour: str = INK,
        align: Literal["left", "center"] = "left",
    ) -> float:
        """Write one line within `room` inches, and return its width."""
        measured_size = size * _BOLD_WIDENING if bold else size
        text = fitted(text, room, measured_size)
        weight = "bold" if bold else "normal"
        artist = self.figure.text(
            left, middle, text, fontsize=size, color=colour, ha=align, va="center_baseline", fontweight=weight
        )
        self._artists.append(artist)
        return text_width(text, measured_size)

    def heading(self, left: float, middle: float, text: str, room: float) -> float:
        """Write the heading of a panel, and return its width."""
        return self.text(left, middle, text, room=room, size=LABEL_SIZE, bold=True)

    def title(self, text: str, room: float | None = None) -> None:
        """Write the figure's title at its top left, within the margins unless `room` says otherwise."""
        self.text(MARGIN, 0.22, text, room=room or self.room, size=TITLE_SIZE, bold=True)

    def axis_label(self, centre: float, middle: float, text: str, room: float) -> None:
        """Name a horizontal axis, centred under it."""
        self.text(centre, middle, text, room=room, size=LABEL_SIZE, colour=FAINT_INK, align="center")

    def swatch(self, left: float, middle: float, style: Style) -> None:
        """Draw a sample of `style`: a patch, a lone marker or a short line."""
        artist: Artist
        if "facecolor" in style:
            corner = (left, middle - _SWATCH_HEIGHT / 2)
            artist = Rectangle(corner, _SWATCH_WIDTH, _SWATCH_HEIGHT, edgecolor=FAINT_INK, linewidth=0.4)
        elif style.get("linestyle") == "":
            artist = Line2D([left + _SWATCH_WIDTH / 2], [middle], linewidth=1.5)
        else:
            artist = Line2D([left, left + _SWATCH_WIDTH], [middle, middle], linewidth=1.5)
        artist.set(**style)
        self.figure.add_artist(artist)
        self._artists.append(artist)

    def key(self, left: float, top: float, room: float, entries: Sequence[KeyEntry], size: float = LABEL_SIZE) -> float:
        """A legend outside every axes, flowing over as many rows as it needs. Returns its bottom."""
        used = 0.0
        for label, style in entries:
            if used and used + _KEY_INDENT + text_width(label, size) > room:
                used = 0.0
                top += _KEY_ROW
            middle = top + _KEY_ROW / 2
            self.swatch(left + used, middle, style)
            label_width = self.text(left + used + _KEY_INDENT, middle, label, room=room - _KEY_INDENT, size=size)
            used += _KEY_EXTRA + label_width
        return top + _KEY_ROW

    def finish(self, height: float) -> Figure:
        """The figure, `height` inches high and with everything in its place."""
        self.figure.set_size_inches(self.width, height)
        for axes, (left, top, wide, high) in self._boxes:
            axes.set_position((left / self.width, 1 - (top + high) / height, wide / self.width, high / height))
        from_top_left = Affine2D().scale(1 / self.width, -1 / height).translate(0, 1) + self.figure.transFigure
        for artist in self._artists:
            artist.set_transform(from_top_left)
        return self.figure
