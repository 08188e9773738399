"""What each controller would have done on a log, against what was done."""

import numpy as np

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core.errors import counted
from tepsim.core.phrases import joined, percent, quoted
from tepsim.plant.wording import mention
from tepsim.results.metrics import swing
from tepsim.results.run import RunRecord, Trajectory

_MOST_TAGS = 2
# A smaller change in a swing is not worth a word.
_LEAST_CHANGE = 0.02


def would_have(record: RunRecord) -> list[str]:
    """A sentence for each controller that finished, if the log itself is among the runs."""
    logged = next((run for run in record.values() if run.design.kind == AS_LOGGED and run.cost is not None), None)
    if logged is None:
        return []
    return [_against(logged, run, record) for run in record.values() if run is not logged and run.cost is not None]


def replay_basis(record: RunRecord) -> str:
    """That a replay is no measurement."""
    assert record.replay is not None
    span = f"{record.sampling.moment(0)} to {record.sampling.moment(record.duration)}"
    return f"This is a prediction through a linear model, on the log {record.replay.log} from {span}."


def _against(logged: Trajectory, run: Trajectory, record: RunRecord) -> str:
    before = {tag: swing(logged, tag) for tag in record.weighed}
    ratios = {tag: swing(run, tag) / size for tag, size in before.items() if size}
    telling = sorted(ratios, key=lambda tag: -abs(np.log(ratios[tag] or np.finfo(float).tiny)))[:_MOST_TAGS]
    names = {tag: mention(record.signals.by_tag[tag]) for tag in telling}
    changes = [
        f"{'cut' if ratios[tag] < 1 else 'raised'} the swing of {names[tag]} by {percent(abs(1 - ratios[tag]))}"
        for tag in telling
        if abs(1 - ratios[tag]) >= _LEAST_CHANGE
    ]
    text = f"On this log, {quoted(run.name)} would have {joined(changes) or 'left the swings about as they were'}"
    if not run.protection:
        return f"{text}."
    times = {0: "never have stepped in", 1: "have stepped in once", 2: "have stepped in twice"}
    acted = times.get(run.switches or 0, f"have stepped in {counted(run.switches or 0, 'time')}")
    return f"{text}, and the {run.protection.noun} would {acted}."
