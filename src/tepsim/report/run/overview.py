"""The one picture that proves the verdict: the few tags that differ most, with all controllers overlaid."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from tepsim.plant.signals import Signal
from tepsim.plant.wording import reading
from tepsim.report.run.panels import charge_strip, trend_panel
from tepsim.report.run.scales import Scale
from tepsim.report.run.stack import Stack
from tepsim.report.run.view import View, runs_away
from tepsim.report.shared.canvas import NARROW, Canvas
from tepsim.report.shared.style import FAINT_INK, Style, drawing
from tepsim.results.run.metrics import worst_crossing
from tepsim.results.run.record import Trajectory

#: In inches, to stand beside the scorecard.
BESIDE = 7.6
_LINE_WIDTH = 1.0
_BAR: Style = {"linewidth": 2.2, "solid_capstyle": "butt"}
_BAR_ROOM = 0.075
_MOST_PANELS = 3
_FEWEST_PANELS = 2
_MOST_STRIPS = 3
_MOST_CONTROLLERS = 8
# All trends together, in inches.
_HEIGHT = 3.0
_NARROW_HEIGHT = 1.9
_TALLEST_PANEL = 1.6
# A tag gets a second panel if leaving out the runs in trouble magnifies it this many times.
_CLOSER = 3
_CLEARLY = 1.1


class _Panel(NamedTuple):
    """`fitted_to` are the runs that set its scale."""

    signal: Signal
    fitted_to: list[Trajectory]
    remark: str = ""


def overview(view: View, width: float = BESIDE) -> Figure:
    """What went wrong, what the recommended controller gains, and when each fallback was in charge."""
    runs = _drawn(view)
    calm = [run for run in runs if not runs_away(run)] if len(runs) > 1 else []
    is_narrow = width <= NARROW
    panels = _panels(view, runs)[: _FEWEST_PANELS if is_narrow else _MOST_PANELS]
    height = min((_NARROW_HEIGHT if is_narrow else _HEIGHT) / len(panels), _TALLEST_PANEL)
    protected = sorted((run for run in runs if run.protection), key=lambda run: not run.switches)
    with drawing(view.texts):
        stack = Stack(Canvas(width), view, line_width=_LINE_WIDTH, gutter=_BAR_ROOM * len(calm))
        stack.key([(_label(view, run), view.style(run)) for run in runs])
        for signal, fitted_to, remark in panels:
            scale = view.scale(signal, fitted_to)
            trend_panel(stack, runs, signal, scale, height, remark or _normal_range(view, signal))
            stack.range_bars([(_usual_range(view, run, signal), view.style(run) | _BAR) for run in calm])
        if calm:
            stack.marks["at the right: 95 % of the values"] = {"color": FAINT_INK, "marker": "|", "linestyle": ""}
        for run in protected[:_MOST_STRIPS]:
            charge_strip(stack, run, named=True)
        return stack.finish()


def _usual_range(view: View, run: Trajectory, signal: Signal) -> Scale:
    """Overlaid noise hides a difference in swing, which this shows."""
    low, high = np.quantile(run[signal.tag][view.rows(run)], [0.025, 0.975])
    return float(low), float(high)


def _drawn(view: View) -> list[Trajectory]:
    """All controllers; or, of very many, today's, the one to use and the first of the rest."""
    runs = list(view.record.values())
    kept = sorted(runs, key=lambda run: -view.layer(run))[:_MOST_CONTROLLERS]
    return [run for run in runs if run in kept]


def _label(view: View, run: Trajectory) -> str:
    advice = view.assessment.advice
    if not run.rows:
        return f"{run.name} (failed at once)"
    if len(view.record) == 1 or not view.record.is_fair:
        return run.name
    if run.name == advice.choice:
        return f"{run.name} ({'keep' if run.name == advice.today else 'use this'})"
    return f"{run.name} (today's)" if run.name == advice.today else run.name


def _panels(view: View, runs: list[Trajectory]) -> list[_Panel]:
    if view.is_chosen:
        return [_Panel(signal, runs) for signal in view.signals]
    worst = worst_crossing(crossing for run in runs for crossing in view.assessment.metrics[run.name].crossings)
    panels = [_Panel(view.stand_in(worst.tag), runs)] if worst else []
    calm = [run for run in runs if not runs_away(run) and not view.assessment.advice.standings[run.name].level]
    calm += [run for run in runs if view.layer(run) and not runs_away(run) and run not in calm]
    for tag in _telling(view):
        signal = view.stand_in(tag)
        if not panels or signal != panels[0].signal:
            panels.append(_Panel(signal, calm or runs))
        elif calm and _height(view, signal, runs) > _CLOSER * _height(view, signal, calm):
            panels.append(_Panel(signal, calm, "a closer look"))
    others = [signal for signal in view.signals if all(signal != panel.signal for panel in panels)]
    return panels + [_Panel(signal, calm or runs) for signal in others[: max(_FEWEST_PANELS - len(panels), 0)]]


def _telling(view: View) -> list[str]:
    """The headline's tag, and those whose swing clearly differs between controllers."""
    advice = view.assessment.advice
    if len(view.record) == 1:
        return [signal.tag for signal in view.signals[:_MOST_PANELS]]
    if view.record.live:
        return list(advice.tags[:_MOST_PANELS])
    sizes = {tag: advice.swings[tag].values() for tag in advice.tags}
    differing = [tag for tag in advice.tags[1:] if max(sizes[tag], default=0) > _CLEARLY * min(sizes[tag], default=0)]
    return [*advice.tags[:1], *differing][:_MOST_PANELS]


def _height(view: View, signal: Signal, runs: list[Trajectory]) -> float:
    low, high = view.scale(signal, runs)
    return high - low


def _normal_range(view: View, signal: Signal) -> str:
    """In words, since a scale that fits the data may lie wholly within it."""
    band = view.normal_band(signal)
    if band is None:
        return ""
    low, high = (None if edge is None else reading(signal, edge, with_unit=False) for edge in band)
    if low is None or high is None:
        return f"normal below {high}" if low is None else f"normal above {low}"
    return f"normal {low} to {high}"
