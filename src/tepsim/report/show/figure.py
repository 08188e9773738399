"""The figures of `tepsim show`. Lengths are in inches."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.phrases import percent
from tepsim.lti.fit.identify import Fit
from tepsim.plant.base import Plant
from tepsim.report.shared.canvas import DETAIL_SIZE, LEFT, MARGIN, OVERHANG, WIDE, Canvas
from tepsim.report.shared.style import Style, drawing, line_style
from tepsim.report.shared.table import with_unit
from tepsim.report.shared.ticks import linear_ticks
from tepsim.studies.show.step_responses import StepResponses

_PANEL_HEIGHT = 1.2
_HEADING_HEIGHT = 0.32
_LEAST_COLUMN = 3.0
_LEAST_WIDTH = 6
_TICKS = 4
# The model before its reduction lies under the other as a broad, pale line.
_UNREDUCED: Style = {"color": "#9aa3ab", "linewidth": 3.2}
_BAND: Style = {"facecolor": "#9dbbd6"}
_LOGGED: Style = {"color": "#6b747c", "linewidth": 0.8}
_HELD_OUT: Style = {"facecolor": "#eef0d8"}
# A band may widen the scale so many times.
_BAND_REACH = 2
_MOST_CHECKED = 12


def step_figure(responses: StepResponses) -> Figure:
    """A grid of step responses, with a column for each input and a row, on one scale, for each output."""
    signals = responses.plant.signals
    curves = responses.curves
    _, outputs, inputs = next(iter(curves.values())).shape
    styles = [_UNREDUCED, line_style(2)][-len(curves) :]
    column_width = max(_LEAST_COLUMN, _LEAST_WIDTH / inputs)
    room = column_width - 2 * MARGIN
    axes_width = column_width - LEFT - 2 * MARGIN
    title = "Response to a unit step"
    if outputs < len(signals.outputs) or inputs < len(signals.inputs):
        title += " (first inputs and outputs)"
    entries = list(zip(curves, styles, strict=True))
    band = responses.band
    if band is not None:
        entries.append(("95 % interval", _BAND))
    with drawing(text for signal in signals.all for text in (signal.tag, signal.unit)):
        canvas = Canvas(column_width * inputs)
        canvas.title(title, room=canvas.width)
        top = canvas.key(MARGIN, 0.4, canvas.width, entries)
        for row, output in enumerate(signals.outputs[:outputs]):
            # By model, time and input.
            values = np.array([curve[:, row] for curve in curves.values()])
            reach = _BAND_REACH * (np.abs(values).max() or np.inf)
            scale = _scale(values if band is None else np.append(values, band[:, :, row].clip(-reach, reach)))
            for column, source in enumerate(signals.inputs[:inputs]):
                left = column * column_width
                heading = f"{source.tag} → {with_unit(output.tag, output.unit)}"
                canvas.text(left + MARGIN, top + 0.2, heading, room=room, size=DETAIL_SIZE)
                axes = canvas.axes(left + LEFT, top + _HEADING_HEIGHT, axes_width, _PANEL_HEIGHT)
                _draw(axes, responses.time, values[:, :, column], styles, scale, labelled=row == outputs - 1)
                if band is not None:
                    axes.fill_between(responses.time, *band[:, :, row, column], linewidth=0, **_BAND)
            top += _PANEL_HEIGHT + _HEADING_HEIGHT
        canvas.axis_label(canvas.width / 2, top + 0.34, f"Time ({responses.plant.sampling.unit})", column_width)
        return canvas.finish(top + 0.52)


def check_figure(plant: Plant, fit: Fit) -> Figure:
    """Each logged output, and its prediction from the inputs alone by a fit that did not see the last part."""
    signals = plant.signals
    time = plant.sampling.times(len(fit.inputs))
    predicted_style = line_style(2)
    with drawing(text for signal in signals.all for text in (signal.tag, signal.unit)):
        canvas = Canvas(WIDE)
        canvas.title("The model against the log")
        entries = [
            ("logged", _LOGGED),
            ("predicted from the inputs", predicted_style),
            ("not seen by this fit", _HELD_OUT),
        ]
        top = canvas.key(MARGIN, 0.4, canvas.room, entries)
        shown = signals.outputs[:_MOST_CHECKED]
        for index, signal in enumerate(shown):
            heading = f"{with_unit(signal.tag, signal.unit)}: figure of fit {percent(fit.figure(index))} where not seen"
            canvas.text(MARGIN, top + 0.2, heading, room=canvas.room, size=DETAIL_SIZE)
            axes = canvas.axes(LEFT, top + _HEADING_HEIGHT, canvas.width - LEFT - OVERHANG, _PANEL_HEIGHT)
            curves = np.array([fit.outputs[:, index], fit.by_output[index].predicted])
            centre = float(curves[0].mean())
            low, high = _scale(curves - centre)
            _draw(axes, time, curves, [_LOGGED, predicted_style], (centre + low, centre + high), signal is shown[-1])
            axes.axvspan(time[fit.unseen], time[-1], linewidth=0, zorder=0, **_HELD_OUT)
            top += _PANEL_HEIGHT + _HEADING_HEIGHT
        canvas.axis_label(canvas.width / 2, top + 0.34, f"Time in the log ({plant.sampling.unit})", canvas.room)
        return canvas.finish(top + 0.52)


def _scale(values: Matrix) -> tuple[float, float]:
    """It holds zero and all the values, with a tenth to spare on either side."""
    low = min(values.min(), 0)
    high = max(values.max(), 0)
    margin = 0.1 * (high - low) or 1
    return low - margin, high + margin


def _draw(
    axes: Axes, time: Vector, curves: Matrix, styles: Sequence[Style], scale: tuple[float, float], labelled: bool
) -> None:
    axes.set(xlim=(0, time[-1]), ylim=scale)
    linear_ticks(axes.xaxis, 0, time[-1], _TICKS, labelled)
    linear_ticks(axes.yaxis, *scale, _TICKS)
    axes.grid(True)
    for curve, style in zip(curves, styles, strict=True):
        axes.plot(time, curve, **style)
