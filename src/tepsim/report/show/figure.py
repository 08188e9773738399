"""The figure of `tepsim show`."""

import numpy as np
from matplotlib.figure import Figure

from tepsim.report.shared.canvas import LEFT, Canvas, linear_ticks
from tepsim.report.shared.style import FAINT_INK, Style, drawing, line_style
from tepsim.studies.show.step_responses import StepResponses

_HEIGHT = 1.2
_FULL: Style = {"color": "#9aa3ab", "linewidth": 3.2}


def step_figure(responses: StepResponses) -> Figure:
    signals, curves, time = responses.plant.signals, responses.curves, responses.time
    _, outputs, inputs = next(iter(curves.values())).shape
    styles = [_FULL, line_style(2)][-len(curves) :]
    room = max(3.0, 6 / inputs)
    with drawing(text for signal in signals.all for text in (signal.tag, signal.unit)):
        canvas = Canvas(room * inputs)
        some = outputs < len(signals.outputs) or inputs < len(signals.inputs)
        canvas.text(
            0.1, 0.22, "Response to a unit step" + " (first inputs and outputs)" * some, canvas.width, 11, bold=True
        )
        top = canvas.key(0.1, 0.4, canvas.width, list(zip(curves, styles, strict=True)))
        for row, output in enumerate(signals.outputs[:outputs]):
            values = np.array([curve[:, row] for curve in curves.values()])
            low, high = min(values.min(), 0), max(values.max(), 0)
            margin = 0.1 * (high - low) or 1
            for column, source in enumerate(signals.inputs[:inputs]):
                unit = f" ({output.unit})" if output.unit else ""
                canvas.text(column * room + 0.1, top + 0.2, f"{source.tag} → {output.tag}{unit}", room - 0.2, 8)
                axes = canvas.axes(column * room + LEFT, top + 0.32, room - LEFT - 0.2, _HEIGHT)
                axes.set(xlim=(0, time[-1]), ylim=(low - margin, high + margin))
                linear_ticks(axes.xaxis, 0, time[-1], 4, labelled=row == outputs - 1)
                linear_ticks(axes.yaxis, low - margin, high + margin, 4)
                axes.grid(True)
                for curve, style in zip(values, styles, strict=True):
                    axes.plot(time, curve[:, column], **style)
            top += _HEIGHT + 0.32
        canvas.text(
            canvas.width / 2,
            top + 0.34,
            f"Time ({responses.plant.sampling.unit})",
            room,
            8.5,
            False,
            FAINT_INK,
            "center",
        )
        return canvas.finish(top + 0.52)
