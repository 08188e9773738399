"""Both sides of the choice of a threshold."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tepsim.core.phrases import number, percent
from tepsim.report.shared.canvas import LEFT, NARROW, WIDE, Canvas, KeyEntry, log_axis
from tepsim.report.shared.style import AMBER, FAINT_INK, INK, NORMAL_BAND, Style, drawing, line_style
from tepsim.results.tuning import TuningRecord

_HEIGHT = 2.0
_ACCEPTED: Style = {"color": AMBER, "linestyle": (0, (5, 2)), "linewidth": 1.1}
_SAFE: Style = {"color": INK, "linewidth": 1.2}
_CHEAP: Style = {"color": INK, "linewidth": 1.2, "linestyle": (0, (1, 1.5))}


def both_sides(record: TuningRecord, width: float = WIDE) -> Figure:
    with drawing([record.provenance.title, *record.limits]):
        canvas, top = Canvas(width), 0.0
        if width > NARROW:
            canvas.text(0.1, 0.22, record.provenance.title, width - 0.2, 11, bold=True)
            top = 0.32
        along = record.chance_thresholds
        low, high = record.cheap_threshold or along[0], record.safe_threshold or along[-1]
        shaded = record.threshold is not None and record.meets is not False
        for heading, draw in (
            ("Safety: certified chance per step of passing", _risk),
            ("Performance: relative cost gap", _loss),
        ):
            canvas.text(0.1, top + 0.22, heading, width - 0.2, 8.5, bold=True)
            axes = canvas.axes(LEFT, top + 0.36, width - LEFT - 0.25, _HEIGHT)
            log_axis(axes, "x", along[0], along[-1], 9 if width > NARROW else 5)
            axes.grid(True)
            if shaded:
                axes.axvspan(low, high, color=NORMAL_BAND, zorder=0)
            for value, style in ((record.safe_threshold, _SAFE), (record.cheap_threshold, _CHEAP)):
                if value:
                    axes.axvline(value, **style)
            canvas.text(
                (width + LEFT - 0.25) / 2, top + _HEIGHT + 0.66, "Threshold M", width, 8.5, False, FAINT_INK, "center"
            )
            top = canvas.key(0.1, top + _HEIGHT + 0.76, width - 0.2, draw(axes, record), 8)
        key: list[KeyEntry] = [
            (f"{label}: {value:g}", style)
            for label, value, style in (
                ("largest safe", record.safe_threshold, _SAFE),
                ("smallest cheap enough", record.cheap_threshold, _CHEAP),
            )
            if value
        ]
        key += [("acceptable", {"facecolor": NORMAL_BAND})] * shaded
        return canvas.finish(canvas.key(0.1, top + 0.05, width - 0.2, key, 8) + 0.08)


def _risk(axes: Axes, record: TuningRecord) -> list[KeyEntry]:
    log_axis(axes, "y", max(min(record.risk**2, record.risk * 1e-4), 1e-305), 3)
    key: list[KeyEntry] = []
    for index, (label, powers) in enumerate(record.chances.items()):
        chances = 10 ** np.nan_to_num(np.array(powers, dtype=float), nan=-307).clip(-307)
        axes.plot(record.chance_thresholds, chances, linewidth=1.3, **line_style(index + 2))
        key.append((label, line_style(index + 2)))
    axes.axhline(record.risk, **_ACCEPTED)
    return [*key, (f"accepted risk: {number(record.risk)}", _ACCEPTED)]


def _loss(axes: Axes, record: TuningRecord) -> list[KeyEntry]:
    rows = [
        (point.threshold, point.relative_gap, point.relative_gap_se or 0)
        for point in record.points
        if point.relative_gap
    ]
    thresholds, gaps, errors = np.reshape(rows, (-1, 3)).T
    floor = min(record.loss or 1e-3, 1e-2) * 1e-3
    style: Style = line_style(1) | {"marker": "o", "markersize": 3.5}
    log_axis(axes, "y", floor, 2 * max(gaps.max(initial=0.5), record.loss or 0))
    axes.plot(thresholds, gaps.clip(floor / 100), **style)
    axes.vlines(
        thresholds,
        (gaps - 1.96 * errors).clip(floor / 100),
        (gaps + 1.96 * errors).clip(floor / 100),
        color=style["color"],
    )
    key: list[KeyEntry] = [("estimate, with 95 % interval" if rows else "no gap was estimated", style)]
    if record.loss:
        axes.axhline(record.loss, **_ACCEPTED)
        key.append((f"accepted loss: {percent(record.loss)}", _ACCEPTED))
    return key
