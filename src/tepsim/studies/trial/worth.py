"""What the controller changes, in the plant's units: in each case, and over all of them."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from tepsim.core.arrays import Vector
from tepsim.plant.signals import Signals
from tepsim.results.shared.money import Units
from tepsim.results.trial.record import AT_SAME_PRODUCTION, VARIABILITY, Figure, times_among, varying_tag
from tepsim.studies.trial.checks import ERROR, CaseRuns
from tepsim.studies.trial.evidence import COST_FLOOR, mean_interval, ratio_interval

_Pair = tuple[Vector, Vector]
_PERCENT = 100


def case_figures(runs: CaseRuns, signals: Signals) -> dict[str, Figure]:
    """Money, production, the variability of each tag with a tolerance, and any time in alarm or off specification."""
    figures = _figures([runs], signals)
    unspecified = {VARIABILITY + signal.tag for signal in signals.all if not signal.has_tolerance}
    return {name: figure for name, figure in figures.items() if name not in unspecified}


def worth_over(cases: Sequence[CaseRuns], signals: Signals) -> dict[str, Figure]:
    """Means over the cases in equal shares. "cost" is the scenario's own, as a multiple of the baseline's."""
    # One run of a noisy case would leave every interval open.
    usable = [runs for runs in cases if len(runs.compared) > 1 or (runs.compared and runs.is_exact)]
    figures = _figures(usable, signals)
    costs = [runs.pair("cost") for runs in usable if runs.pair("cost")[1].mean() > COST_FLOOR]
    return figures | ({"cost": _mean_ratio(costs)} if costs else {})


def _mean_ratio(costs: Sequence[_Pair]) -> Figure:
    figure = _figure("", [_as_ratios(*pair) for pair in costs], ERROR)
    if len(costs) > 1:
        return replace(figure, low=figure.low and max(figure.low, -1.0))
    # That of the case itself.
    low, high = (None if end is None else end - 1 for end in ratio_interval(*costs[0], ERROR / 2))
    return replace(figure, low=low, high=high)


def _figures(cases: Sequence[CaseRuns], signals: Signals) -> dict[str, Figure]:
    money = Units.of(signals)
    figures = {}
    for column, unit in {"running_cost": money.cost, "production": money.production}.items():
        if pairs := _pairs(cases, column):
            figures[column] = _figure(unit, pairs, ERROR)
    if "running_cost" in figures:
        figures[AT_SAME_PRODUCTION] = _figure(
            money.cost, [runs.money() for runs in cases if runs.has("running_cost")], ERROR
        )
    columns = dict.fromkeys(column for runs in cases for row in runs.compared[:1] for column in row)
    for column in times_among(columns):
        pairs = [(_PERCENT * own, _PERCENT * baseline) for own, baseline in _pairs(cases, column)]
        if any(own.any() or baseline.any() for own, baseline in pairs):
            figures[column] = _figure("%", pairs, ERROR)
    swings = {column: tag for column in columns if (tag := varying_tag(column)) and tag in signals.by_tag}
    for column, tag in swings.items():
        # A verdict picks the best and the worst of those that no tolerance singles out.
        error = ERROR if signals.by_tag[tag].has_tolerance else ERROR / len(swings)
        figures[column] = _figure(signals.by_tag[tag].unit, _pairs(cases, column), error)
    return figures


def _pairs(cases: Sequence[CaseRuns], column: str) -> list[_Pair]:
    return [runs.pair(column) for runs in cases if runs.has(column)]


def _as_ratios(own: Vector, baseline: Vector) -> _Pair:
    """Values against 1 whose mean is the ratio of the two means, and whose spread is that ratio's to first order."""
    ratio = own.mean() / baseline.mean()
    return ratio + (own - ratio * baseline) / baseline.mean(), 0 * baseline + 1


def _figure(unit: str, pairs: Sequence[_Pair], error: float) -> Figure:
    low, high = mean_interval([own - baseline for own, baseline in pairs], error / 2)
    return Figure(unit, fmean(own.mean() for own, _ in pairs), fmean(each.mean() for _, each in pairs), low, high)
