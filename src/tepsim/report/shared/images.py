"""Figures as files, and as images inside a page."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from tepsim.report.shared.canvas import DPI, NARROW
from tepsim.report.shared.choices import check_formats
from tepsim.report.shared.style import drawing

_MOST_EMBEDDED_BYTES = 2_000_000


@dataclass(frozen=True)
class Picture:
    """An image as a page shows it. `source` is a data URI, or None if only the `file` has room for it.

    `narrow` is the same drawn again for a phone.
    """

    alt: str
    file: str
    source: str | None
    narrow: str | None = None


class Gallery:
    """Saves each figure into `folder`, as PNG and in the further `formats`. Its fonts cover the user's `texts`."""

    def __init__(self, folder: Path, formats: Sequence[str], texts: Sequence[str]) -> None:
        self._folder = folder
        self._further_formats = set(check_formats(formats)) - {"png"}
        self._texts = texts
        self._room = _MOST_EMBEDDED_BYTES

    def save(self, stem: str, figure: Figure) -> Image.Image:
        """Write the figure's files, named `stem` and a suffix, and return its pixels."""
        image = self._rendered(figure)
        image.save(self._folder / f"{stem}.png", dpi=(DPI, DPI), compress_level=3)
        with drawing(self._texts):
            for suffix in self._further_formats:
                figure.savefig(self._folder / f"{stem}.{suffix}")
        return image

    def picture(self, stem: str, alt: str, draw: Callable[..., Figure], for_phones: bool = True) -> Picture:
        """Save the figure of `draw()`. A picture `for_phones` also has that of `draw(width=NARROW)`, without a file."""
        source = self._embedded(self.save(stem, draw()))
        narrow = self._embedded(self._rendered(draw(width=NARROW))) if for_phones and source else None
        return Picture(alt=alt, file=f"{stem}.png", source=source, narrow=narrow)

    def columns(self, stem: str, alts: Sequence[str], figure: Figure) -> list[Picture]:
        """Save the figure, and cut it into its columns, which a page can set side by side or one under another."""
        image = self.save(stem, figure)
        edges = np.linspace(0, image.width, len(alts) + 1).round().astype(int).tolist()
        pictures = []
        for alt, (left, right) in zip(alts, pairwise(edges), strict=True):
            column = image.crop((left, 0, right, image.height))
            pictures.append(Picture(alt=alt, file=f"{stem}.png", source=self._embedded(column)))
        return pictures

    def _embedded(self, image: Image.Image) -> str | None:
        """Its data URI, until the page has no more room for pictures."""
        if self._room <= 0:
            return None
        source = _data_uri(image)
        self._room -= len(source)
        return source if self._room >= 0 else None

    def _rendered(self, figure: Figure) -> Image.Image:
        with drawing(self._texts):
            canvas = FigureCanvasAgg(figure)
            canvas.draw()  # type: ignore[no-untyped-call]
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def _data_uri(image: Image.Image) -> str:
    stream = io.BytesIO()
    # A palette makes the page a third of the size.
    image.quantize(256, Image.Quantize.FASTOCTREE).save(stream, "png")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
