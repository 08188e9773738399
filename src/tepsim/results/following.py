"""Whether a run followed its set points."""

from collections.abc import Iterable

from tepsim.plant.base import Disturbance
from tepsim.results.run import Trajectory

# Shares of the way to a new set point that the output has gone, on average over the later half of its time.
_IGNORED_BELOW = 0.25
_FOLLOWED_ABOVE = 0.5


def ignored_setpoints(run: Trajectory, rivals: Iterable[Trajectory]) -> list[str]:
    """The outputs that stayed away from a set point to which one of the `rivals` did bring them."""
    rivals = [rival for rival in rivals if rival.status == "ok" and rival.disturbances == run.disturbances]
    tags = [
        run.signals.outputs[change.output].tag
        for change in run.disturbances
        if change.output is not None
        and not change.mode
        and _stays_away(run, change)
        and any(_progress(rival, change)[0] > _FOLLOWED_ABOVE for rival in rivals)
    ]
    return list(dict.fromkeys(tags))


def _stays_away(run: Trajectory, change: Disturbance) -> bool:
    progress, spread = _progress(run, change)
    return progress < _IGNORED_BELOW and 1 - progress > spread


def _progress(run: Trajectory, change: Disturbance) -> tuple[float, float]:
    """The output's mean and standard deviation, as shares of the way from the operating point. NaN without rows."""
    assert change.output is not None
    values = run.outputs[change.arrival : change.stop, change.output]
    later = values[len(values) // 2 :] - run.signals.outputs[change.output].operating_point
    if not later.size or not change.step or run.cost is None:
        return float("nan"), float("nan")
    return float(later.mean() / change.step), float(later.std() / abs(change.step))
