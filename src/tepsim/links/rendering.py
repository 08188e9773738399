"""An episode so far, as text or as a picture."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Vector
from tepsim.core.phrases import number

RENDER_MODES = ("human", "ansi", "rgb_array")
_MOST_TAGS = 8


class Frame(NamedTuple):
    """What the agent saw at one time, and the input that had been applied."""

    time: float
    observation: Vector
    applied: Vector
    intervened: bool


def as_text(frame: Frame, observation_tags: Sequence[str], action_tags: Sequence[str], unit: str) -> str:
    """One line."""
    pairs = zip([*observation_tags, *action_tags], [*frame.observation, *frame.applied], strict=True)
    values = "  ".join(f"{tag} {number(float(value))}" for tag, value in pairs)
    return f"{number(frame.time)} {unit}:  {values}{'  (fallback)' if frame.intervened else ''}"


def as_picture(
    frames: Sequence[Frame], observation_tags: Sequence[str], action_tags: Sequence[str], unit: str
) -> NDArray[Any]:
    """Trends of the first few observations and inputs, shaded where the fallback acted. It is height x width x RGB."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    canvas = FigureCanvasAgg(figure)
    figure.subplots_adjust(right=0.78)
    times, observations, inputs, intervened = map(np.array, zip(*frames, strict=True))
    panels = (("Observation", observations, observation_tags, "default"), ("Input", inputs, action_tags, "steps-pre"))
    for axes, (label, values, tags, style) in zip(figure.subplots(2, sharex=True), panels, strict=True):
        lines = axes.plot(times, values[:, :_MOST_TAGS], drawstyle=style, linewidth=1)
        axes.fill_between(times, 0, intervened, step="pre", color="0.9", lw=0, transform=axes.get_xaxis_transform())
        legend = axes.legend(
            lines, tags[:_MOST_TAGS], loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=8, frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        axes.set_ylabel(label)
    figure.axes[-1].set_xlabel(f"Time ({unit}); grey: the fallback acted")
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
