"""The page's one script, and a run as that reads it: the constant `RUN`.

A trend is a block of base 64: little-endian 32-bit floats, which hold its distance from the tag's `rest` at each of
the points `rows`. Equal trends share a block. thinning.py says what the points of a long run stand for.
"""

import base64
import json
import math
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Indices, Vector
from tepsim.core.times import SECONDS
from tepsim.plant.signals import Signal
from tepsim.plant.wording import decimals, plain_name
from tepsim.report.run import scales
from tepsim.report.run.explorer.thinning import Buckets
from tepsim.report.run.view import View, changes_in, runs_away
from tepsim.report.shared import style
from tepsim.results.run.events import Event
from tepsim.results.run.record import Trajectory

# With the room for pictures and for tables, this keeps a page under 8 MB.
_MOST_BYTES = 4_300_000
_BYTES_PER_POINT = 16 / 3
_MOST_POINTS = 6000
_FEWEST_POINTS = 400
_LARGEST_VALUE = 1e30
_MOST_SHOWN_CONTROLLERS = 8
_MOST_SHOWN_TAGS = 24
_MOST_CHANGES = 100
_MOST_SETPOINTS = 100
_DASH_LENGTH = 1.8
_COLOURS = {
    "faint": style.FAINT_INK,
    "grid": style.GRID,
    "band": style.NORMAL_BAND,
    "ground": style.GROUND,
    "ink": style.INK,
    "fallback": style.FALLBACK,
    "alarm": style.AMBER,
    "trip": style.RED,
}

# uplot/ holds release 1.6.32 of uPlot, unchanged, with its licence.
_SCRIPTS = (
    "uplot/uPlot.iife.min.js",
    "format.js",
    "series.js",
    "chart.js",
    "gestures.js",
    "explorer.js",
    "controls.js",
)
_READ_DATA = 'const RUN = JSON.parse(document.getElementById("run").textContent);'


class Packed(NamedTuple):
    """`run` is in plain JSON types. `tags` are those in it, and `left_out` counts those that had no room."""

    run: dict[str, Any]
    tags: set[str]
    left_out: int


class _Blocks:
    """Each different trend once."""

    def __init__(self) -> None:
        self.indices: dict[str, int] = {}
        self.bytes = 0

    def add(self, values: Vector) -> int:
        text = _encoded(values.clip(-_LARGEST_VALUE, _LARGEST_VALUE), "<f4")
        if text not in self.indices:
            self.indices[text] = len(self.indices)
            self.bytes += len(text)
        return self.indices[text]


def pack(view: View, events: Sequence[Event], wanted: Iterable[str]) -> Packed:
    """The view's window, with every tag that fits: first those shown, and then those `wanted`."""
    record = view.record
    signals = _by_importance(view, [*wanted, *(event.tag for event in events if event.tag)])
    buckets = _buckets(view, events, trends=len(record) * (len(signals) + 1))
    blocks = _Blocks()
    controllers = [_controller(view, run, index, buckets, blocks) for index, run in enumerate(record.values())]
    tags = []
    for signal in signals:
        if blocks.bytes > _MOST_BYTES:
            break
        tag = _tag(view, signal, buckets, blocks)
        blocks.bytes += len(json.dumps(tag))
        tags.append(tag)
    included = {tag["tag"] for tag in tags}
    changes = {time for run in record.values() for time in changes_in(run)}
    changes |= {event.time for event in events if event.kind == "gap"}
    run = {
        **_clock(view, events),
        "rows": _encoded(buckets.rows, "<u4"),
        "bucketSizes": _encoded(buckets.sizes, "<u4"),
        "blocks": list(blocks.indices),
        "controllers": controllers,
        "tags": tags,
        "shown": [signal.tag for signal in view.signals[:_MOST_SHOWN_TAGS] if signal.tag in included],
        "changes": sorted(changes)[:_MOST_CHANGES],
        "colours": _COLOURS,
        "scaling": {"runaway": scales.RUNAWAY, "dwarfs": scales.DWARFS, "near": scales.NEAR, "margin": scales.MARGIN},
    }
    return Packed(run, included, left_out=len(signals) - len(tags))


def stroke_of(view: View, run: Trajectory) -> dict[str, Any]:
    """A controller's line as the figures draw it, in pixels."""
    line = view.style(run)
    dash = [] if line["linestyle"] == "-" else [round(_DASH_LENGTH * each, 1) for each in line["linestyle"][1]]
    return {"colour": line["color"], "dash": dash, "width": round(1.2 + 0.2 * view.layer(run), 1)}


def _encoded(values: Vector | Indices, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _by_importance(view: View, wanted: Sequence[str]) -> list[Signal]:
    signals = view.record.signals
    ordered = [*view.signals, *map(view.stand_in, wanted), *signals.outputs, *signals.inputs, *signals.states]
    return list({signal.tag: signal for signal in ordered}.values())


def _buckets(view: View, events: Sequence[Event], trends: int) -> Buckets:
    runs = list(view.record.values())
    windows = [view.rows(run).indices(run.rows) for run in runs if run.rows]
    first = min((start for start, _, _ in windows), default=0)
    stop = max((end for _, end, _ in windows), default=1)
    points = min(max(int(0.9 * _MOST_BYTES / _BYTES_PER_POINT / trends), _FEWEST_POINTS), _MOST_POINTS)
    period = float(view.record.sampling.period)
    endings = [run.rows for run in runs if run.ending]
    keys = dict.fromkeys([*endings, *(round(event.time / period) for event in events)])
    return Buckets(first, stop, points, ends=[run.rows for run in runs], keys=list(keys))


def _clock(view: View, events: Sequence[Event]) -> dict[str, Any]:
    """The cursor starts at the first trip, or else at the first alarm, or else at the end."""
    sampling = view.record.sampling
    calendar = sampling.calendar
    starts = zip(calendar.steps, calendar.seconds, strict=True) if calendar else ()
    times = [event.time for kind in ("tripped", "trip limit", "alarm") for event in events if event.kind == kind]
    return {
        "unit": sampling.unit,
        "secondsPerUnit": float(SECONDS[sampling.unit]),
        "period": float(sampling.period),
        "resolution": sampling.resolution,
        "start": view.start,
        "stop": view.stop,
        "cursor": next((time for time in times if time >= view.start), view.stop),
        "calendar": [[sampling.time_of(step), seconds] for step, seconds in starts] or None,
    }


def _controller(view: View, run: Trajectory, index: int, buckets: Buckets, blocks: _Blocks) -> dict[str, Any]:
    ending = run.ending
    return {
        "index": index,
        "name": run.name,
        "period": float(run.sampling.period),
        **stroke_of(view, run),
        "runsAway": runs_away(run),
        "startsHidden": index >= _MOST_SHOWN_CONTROLLERS and not view.layer(run),
        "fallback": None if run.fallback is None else blocks.add(buckets.means(run.fallback.astype(float))),
        "ending": ending and {"time": ending.time, "status": ending.status, "tag": ending.tag, "value": ending.value},
    }


def _tag(view: View, signal: Signal, buckets: Buckets, blocks: _Blocks) -> dict[str, Any]:
    """A trim is given as what it adds, since the operating point plus the trim is not where its valve is."""
    trends = [buckets.extremes(run[signal.tag]) - signal.operating_point for run in view.record.values()]
    reaches = [float(np.abs(trend).max(initial=0)) for trend in trends]
    calmest = min((reach for reach in reaches if 0 < reach < math.inf), default=0.0)
    is_trim = signal.total is not None
    lines = view.setpoint_lines(signal)[:_MOST_SETPOINTS]
    return {
        "tag": signal.tag,
        "name": f"{plain_name(signal)}, trim alone" if is_trim else plain_name(signal),
        "unit": signal.unit,
        "rest": 0.0 if is_trim else signal.operating_point,
        "decimals": decimals(signal, movement=calmest),
        "limits": [] if is_trim else [limit._asdict() for limit in signal.limits],
        "band": None if is_trim else view.normal_band(signal),
        "isHeld": view.is_held(signal),
        "setpoints": [np.column_stack(line).tolist() for line in lines],
        "blocks": [blocks.add(trend) for trend in trends],
    }


def script() -> str:
    """The same for every run: it reads the data from the element "run", so no text of the user's is ever code."""
    folder = resources.files(__package__)
    licence = folder.joinpath("uplot/LICENSE").read_text("utf-8")
    sources = [folder.joinpath(name).read_text("utf-8") for name in _SCRIPTS]
    return "\n".join([f"/* uPlot: {licence}*/", _READ_DATA, *sources])
