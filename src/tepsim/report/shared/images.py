"""Figures as files, and as images inside a page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from tepsim.report.shared.canvas import DPI
from tepsim.report.shared.choices import check_formats
from tepsim.report.shared.style import drawing


@dataclass(frozen=True)
class Picture:
    """An image as a page shows it. `narrow` is drawn again for a phone."""

    alt: str
    source: str
    narrow: str | None = None


class Gallery:
    """Saves each figure into `folder`, as PNG and in the further `formats`."""

    def __init__(self, folder: Path, formats: Sequence[str], texts: Sequence[str]) -> None:
        self._folder, self._formats, self._texts = folder, set(check_formats(formats)) - {"png"}, texts

    def save(self, stem: str, figure: Figure) -> Image.Image:
        image = self._rendered(figure)
        image.save(self._folder / f"{stem}.png", dpi=(DPI, DPI), compress_level=3)
        with drawing(self._texts):
            for suffix in self._formats:
                figure.savefig(self._folder / f"{stem}.{suffix}")
        return image

    def picture(self, stem: str, alt: str, wide: Figure, narrow: Figure) -> Picture:
        return Picture(alt, _data_uri(self.save(stem, wide)), _data_uri(self._rendered(narrow)))

    def columns(self, stem: str, alts: Sequence[str], figure: Figure) -> list[Picture]:
        """The figure cut into its columns, so that a page can set them side by side or one under another."""
        image = self.save(stem, figure)
        edges = np.linspace(0, image.width, len(alts) + 1).round().astype(int).tolist()
        return [
            Picture(alt, _data_uri(image.crop((left, 0, right, image.height))))
            for alt, left, right in zip(alts, edges, edges[1:], strict=False)
        ]

    def _rendered(self, figure: Figure) -> Image.Image:
        with drawing(self._texts):
            canvas = FigureCanvasAgg(figure)
            canvas.draw()  # type: ignore[no-untyped-call]
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def _data_uri(image: Image.Image) -> str:
    # A palette makes the page a third of the size.
    image.quantize(256, Image.Quantize.FASTOCTREE).save(stream := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
