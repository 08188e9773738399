"""Choose a threshold between the largest that is certified safe and the smallest that is cheap enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tepsim.certificates.dwell import DwellCondition
from tepsim.certificates.quadratic import largest_eigenvalue
from tepsim.core.phrases import number, percent, quantity
from tepsim.execution.progress import Progress
from tepsim.execution.workers import Pool
from tepsim.files.writing import plain
from tepsim.lti.switched import SwitchedLoop
from tepsim.noise.random import Gaussian
from tepsim.results.provenance import Provenance
from tepsim.results.statements import Withheld, rounded
from tepsim.results.sweep import Point
from tepsim.results.tuning import TuningRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.scenario.protections import chosen_protection
from tepsim.scenario.tables.tags import index_of
from tepsim.studies.certify.any_primary import MODEL_ASSUMED, Safety
from tepsim.studies.design import design_of
from tepsim.studies.linear_switch import compiled_loop

_COARSE, _FINE = 16, 8
_COMPILED_TRAJECTORIES, _COSIM_TRAJECTORIES = 4000, 30


def tune_scenario(scenario: Scenario, pool: Pool, progress: Progress | None) -> TuningRecord:
    settings, place = scenario.tune, scenario.origin.document.top.at("tune")
    if not scenario.plant.is_linear:
        raise place.error("no threshold can be certified, since the plant is nonlinear. Use sweep, or run --repeats.")
    name, switch = chosen_protection(scenario, settings.controller or scenario.sweep.controller, place.at("controller"))
    safety = Safety.of(scenario, name)
    if isinstance(safety, Withheld) or (safety.noise_flaw and not settings.deviation):
        flaw = safety if isinstance(safety, Withheld) else safety.noise_flaw
        raise place.error(f"no threshold of {name!r} can be certified. {flaw.reason if flaw else ''}")
    assert isinstance(switch, SwitchPlan)
    limits = _largest_thresholds(scenario, safety)
    binding = min(limits, key=limits.__getitem__)
    safe = rounded(limits[binding], up=False) if limits[binding] < math.inf else math.inf
    loop = compiled_loop(scenario, name)
    dwell, least, on_dwell = _dwell(loop, switch.dwell)
    unstable = design_of(scenario, switch.primary).unstable
    grid = _grid(scenario, loop, safe if 0 < safe < math.inf else switch.threshold)
    points: list[Point] = []
    if not unstable and (settings.loss or not isinstance(loop, str)):
        points = _Search(scenario, name, dwell, not isinstance(loop, str), pool, progress).run(grid)
    cheap = _cheapest(points, settings.loss)
    known = settings.loss is not None and any(point.relative_gap is not None for point in points)
    threshold = (safe if safe < math.inf else cheap or switch.threshold) or None
    along = np.geomspace(grid[0], grid[-1], 200).tolist()
    exposures = [] if safety.noise_flaw else sorted(safety.exposures, key=lambda each: limits[each.label])[:6]
    record = TuningRecord(
        Provenance.of(scenario),
        name,
        settings.risk,
        settings.loss,
        threshold,
        dwell,
        least,
        safe if 0 < safe < math.inf else None,
        cheap,
        (cheap is not None and cheap <= safe) if known else None,
        binding if safe < math.inf else None,
        plain(limits),
        along,
        {each.label: plain([each.log_chance(at) / math.log(10) for at in along]) for each in exposures},
        tuple(points),
        (),
    )
    caveats = [f"Limits are left out. {safety.noise_flaw.reason}"] if safety.noise_flaw and safety.exposures else []
    return replace(record, verdict=(*_verdict(record, unstable), on_dwell, *caveats, f"Assumed: {MODEL_ASSUMED}"))


def _largest_thresholds(scenario: Scenario, safety: Safety) -> dict[str, float]:
    settings, top = scenario.tune, scenario.origin.document.top
    limits = (
        {} if safety.noise_flaw else {each.label: each.largest_threshold(settings.risk) for each in safety.exposures}
    )
    for tag, allowed in settings.deviation.items():
        with top.at("tune", "deviation", tag).blame():
            index_of(tag, list(safety.gains), "output or input")
        label = f"{tag} within {quantity(allowed, scenario.plant.signals.by_tag[tag].unit, 6)} of the fallback's"
        limits[label] = allowed / safety.gains[tag] if safety.gains[tag] else math.inf
    if not limits:
        raise top.at("limits").error("found none, need a limit such as [limits.y1] alarm_high = 5, or tune.deviation")
    return limits


def _dwell(loop: SwitchedLoop | str, present: int) -> tuple[int, int | None, str]:
    if isinstance(loop, str) or not loop.primary.stable:
        return present, None, f"The dwell stays at {present}: the limits are certified for any dwell."
    condition = DwellCondition(loop)
    least = condition.least()
    if condition.holds(present):
        least = min(least or present, present)
        return present, least, f"The dwell of {present} meets the dwell condition; the least found is {least}."
    outcome = f"{least} does" if least else "none was found that does"
    return least or present, least, f"The dwell of {present} does not meet the dwell condition, and {outcome}."


def _grid(scenario: Scenario, loop: SwitchedLoop | str, anchor: float) -> list[float]:
    """From where the fallback nearly always acts to where it nearly never does, and `anchor`."""
    low, high = anchor / 30, anchor * 10
    if not isinstance(loop, str) and loop.primary.stable:
        size = math.sqrt(max(largest_eigenvalue(loop.difference @ loop.primary.covariance @ loop.difference.T), 0))
        far = 4 + math.sqrt(2 * max(-math.log(scenario.tune.loss or 1e-3), 0))
        low, high = (
            (0.3 * size, size * (far if isinstance(scenario.experiment.noise, Gaussian) else 60))
            if size
            else (low, high)
        )
    spread = np.geomspace(min(low, anchor / 2), max(high, anchor * 1.5), _COARSE)
    return sorted({anchor, *(rounded(value, up=True, digits=3) for value in spread)})


@dataclass(frozen=True)
class _Search:
    scenario: Scenario
    name: str
    dwell: int
    compiled: bool
    pool: Pool
    progress: Progress | None

    def run(self, grid: list[float]) -> list[Point]:
        points = self._sweep(grid)
        cheap = _cheapest(points, self.scenario.tune.loss)
        if cheap is not None and cheap > grid[0]:
            between = np.linspace(grid[grid.index(cheap) - 1], cheap, _FINE + 2)[1:-1]
            points += self._sweep(sorted({rounded(value, up=True) for value in between} - set(grid)))
        return sorted(points, key=lambda point: point.threshold)

    def _sweep(self, thresholds: list[float]) -> list[Point]:
        from tepsim.studies.sweep.study import sweep_scenario

        trajectories = self.scenario.tune.trajectories or (
            _COMPILED_TRAJECTORIES if self.compiled else _COSIM_TRAJECTORIES
        )
        settings = replace(
            self.scenario.sweep,
            controller=self.name,
            grids={"threshold": tuple(thresholds), "dwell": (self.dwell,)},
            trajectories=trajectories,
        )
        return (
            list(sweep_scenario(replace(self.scenario, sweep=settings), self.pool, None, self.progress).points)
            if thresholds
            else []
        )


def _cheapest(points: Sequence[Point], loss: float | None) -> float | None:
    """The least threshold from which on every estimated gap is within the loss by two standard errors."""
    cheap = None
    for point in reversed(points if loss else []):
        if point.relative_gap is not None:
            if point.relative_gap + 2 * (point.relative_gap_se or 0) > (loss or 0):
                break
            cheap = point.threshold
    return cheap


def _verdict(record: TuningRecord, unstable: bool) -> list[str]:
    if record.threshold is None:
        return [
            f"No threshold is certified: under the fallback alone, noise may pass {record.binding} with a chance "
            f"above {number(record.risk)} per step.",
            "Accept more risk, widen that limit, or use a better fallback.",
        ]
    setting = f"threshold = {record.threshold:g} and dwell = {record.dwell}"
    safe = (
        f"{record.safe_threshold:g} is the largest threshold certified safe for any primary, "
        f"at a risk of {number(record.risk)} "
        f"per step and limit. What binds is {record.binding}."
        if record.binding
        else "No primary can move a limited signal, so every threshold is certified safe."
    )
    there = next((point.relative_gap for point in record.points if point.threshold == record.threshold), None)
    costs = (
        []
        if there is None
        else [
            f"At {record.threshold:g} the switch {'saves' if there < 0 else 'adds'} about "
            f"{percent(abs(there))} of the primary's cost."
        ]
    )
    if record.meets is None:
        why = (
            "The primary destabilises the plant, so it has no performance to lose."
            if unstable
            else ("No gap could be estimated, so the loss is unchecked." if record.loss else "")
        )
        return [f"Set {setting}.", safe, *costs, *filter(None, [why])]
    cheap = (
        f"{record.cheap_threshold:g} is the least threshold that loses at most {percent(record.loss)}, as simulated."
        if record.cheap_threshold
        else f"No threshold tried was shown to lose at most {percent(record.loss)}."
    )
    if record.meets:
        return [f"Set {setting}: that is certified safe, and cheap enough.", safe, cheap, *costs]
    return [
        f"Safety and performance do not meet: {record.binding} allows no threshold above {record.threshold:g}.",
        cheap,
        *costs,
        f"Set {setting} to stay safe; or accept more risk or loss, or widen that limit.",
    ]
