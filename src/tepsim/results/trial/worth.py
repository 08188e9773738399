"""What a trial's controller gains and what is given for it, in plain sentences."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tepsim.core.errors import counted
from tepsim.core.phrases import amount, joined, percent, quoted
from tepsim.results.shared.order import BRIEF, Concern
from tepsim.results.trial.record import (
    AT_SAME_PRODUCTION,
    IN_ALARM,
    OFF_SPEC,
    CaseResult,
    Figure,
    TrialRecord,
    shares_saved,
    times_among,
    title_of,
    varying_tag,
)

#: Each concern, to follow "in".
CONCERNS: dict[str, str] = {
    Concern.TRIPS: "trips",
    Concern.ALARMS: "alarms",
    Concern.SPECIFICATION: "time off specification",
    Concern.PRODUCTION: "production",
    Concern.MONEY: "running cost",
    Concern.STEADINESS: "steadiness",
}
# A smaller share of a figure is not worth a sentence.
_NOTABLE = 0.002
_MOST_NAMED = 3


def named(trial: TrialRecord, cases: Iterable[str]) -> str:
    """Those cases by their plain names, for a sentence. The words for a wrong plant are too many for that."""
    names = list(cases)
    wrong = [name for name in names if trial.cases[name].wrong_model]
    titles = [quoted(title_of(trial, name)) for name in names if name not in wrong]
    plants = f"{counted(len(wrong), 'case')} with a wrong model ({joined(wrong, most=_MOST_NAMED)})"
    return joined(list(filter(None, [joined(titles, most=_MOST_NAMED), plants if wrong else ""])))


def main_gain(trial: TrialRecord) -> str | None:
    """The gain of the highest rank that was shown, to follow "it"."""
    return next(iter(_events_prevented(trial) + _savings(trial)), None)


def worth_of(trial: TrialRecord) -> list[str]:
    """Each gain and loss that was shown, with its interval, in the order of judgement."""
    on_average = "On average it" if len(_as_designed(trial)) > 1 else "It"
    sentences = [f"It {gain}." for gain in _events_prevented(trial)]
    if not main_gain(trial):
        may_be_chance = any(case.prevented_trips or case.prevented_alarms for case in trial.cases.values())
        sentences.insert(0, f"No gain was shown{' beyond chance' if may_be_chance else ''}.")
    for name, figure in _notable_times(trial.worth).items():
        sentences.append(f"{on_average} is {state_of(trial, name)} {_change_of_time(figure)}.")
    sentences += _money(trial, on_average)
    sentences += _steadiness(trial, on_average)
    return sentences + _trade_offs(trial) + _worst_cases(trial)


def state_of(trial: TrialRecord, time: str) -> str:
    """What the figure with this name is the time of, such as "in alarm on level"."""
    start, state = (IN_ALARM, "in alarm on") if time.startswith(IN_ALARM) else (OFF_SPEC, "off specification in")
    return f"{state} {trial.in_plain_words(time.removeprefix(start))}"


def _notable_times(figures: Mapping[str, Figure]) -> dict[str, Figure]:
    """They are in per cent."""
    times = {name: figures[name] for name in times_among(figures)}
    return {
        name: each for name, each in times.items() if _direction(each) and abs(each.value - each.baseline) > 100 * BRIEF
    }


def _as_designed(trial: TrialRecord) -> dict[str, CaseResult]:
    return {name: case for name, case in trial.cases.items() if not case.wrong_model}


def _direction(figure: Figure) -> int:
    """1 if it was shown to be notably higher, −1 if lower, and else 0."""
    if (
        figure.low is None
        or figure.high is None
        or abs(figure.value - figure.baseline) <= _NOTABLE * abs(figure.baseline)
    ):
        return 0
    return 1 if figure.low > 0 else -1 if figure.high < 0 else 0


def _interval(low: float, high: float, unit: str) -> str:
    """Of a size, to stand after it. An exact one has none."""
    low, high = sorted((low, high))
    return "" if low == high else f" (95 % interval {amount(low, digits=3)} to {amount(high, unit, 3)})"


def _size(figure: Figure) -> str:
    """How far it is from the baseline's, with the interval."""
    assert figure.low is not None
    assert figure.high is not None
    sign = 1 if figure.value > figure.baseline else -1
    difference = amount(abs(figure.value - figure.baseline), figure.unit, 3)
    return difference + _interval(sign * figure.low, sign * figure.high, figure.unit)


def _change(figure: Figure) -> str:
    more = "more" if _direction(figure) > 0 else "less"
    return f"{amount(figure.value, figure.unit)}, against {amount(figure.baseline)}: {more} by {_size(figure)}"


def _change_of_time(figure: Figure) -> str:
    more = "more" if _direction(figure) > 0 else "less"
    own, baseline = (percent(each / 100) for each in (figure.value, figure.baseline))
    return f"for {own} of the time, against {baseline}: {more} by {_size(replace(figure, unit='points'))}"


def _events_prevented(trial: TrialRecord) -> list[str]:
    gains = []
    cases = _as_designed(trial)
    for concern, noun in ((Concern.TRIPS, "a trip"), (Concern.ALARMS, "an alarm")):
        counts = {
            name: case.prevented_trips if concern == Concern.TRIPS else case.prevented_alarms or 0
            for name, case in cases.items()
            if concern in case.gained
        }
        where = [name for name, count in counts.items() if count]
        if where:
            runs = counted(sum(cases[name].runs for name in where), "run")
            cases_named = named(trial, where) if len(where) == 1 else counted(len(where), "case")
            gains.append(f"prevents {noun} in {sum(counts.values()):,} of {runs} of {cases_named}")
    return gains


def _savings(trial: TrialRecord) -> list[str]:
    times = _notable_times(trial.worth)
    gains = [f"spends less time {state_of(trial, name)}" for name, figure in times.items() if _direction(figure) < 0]
    money, cost = trial.worth.get(AT_SAME_PRODUCTION), trial.worth.get("cost")
    if money and _direction(money) < 0:
        gains.append(f"saves {amount(money.baseline - money.value, money.unit, 3)}")
    if cost and _direction(cost) < 0:
        gains.append(f"cuts the unsteadiness by {percent(1 - cost.value)}")
    return gains


def _money(trial: TrialRecord, opening: str) -> list[str]:
    money, production = trial.worth.get(AT_SAME_PRODUCTION), trial.worth.get("production")
    sentences = []
    if production and _direction(production):
        sentences.append(f"{opening} makes {_change(production)}.")
    if money:
        basis = ", at the same production" if production else ""
        bill = f"a running cost of {amount(money.baseline, money.unit)}{basis}"
        if _direction(money):
            verb, preposition = ("adds", "to") if _direction(money) > 0 else ("saves", "of")
            sentences.append(f"{opening} {verb} {_size(money)} {preposition} {bill}.")
        else:
            sentences.append(f"No notable change was shown in {bill}.")
    return sentences


def _steadiness(trial: TrialRecord, opening: str) -> list[str]:
    sentences = []
    cost = trial.worth.get("cost")
    if cost and _direction(cost) < 0:
        low, high = shares_saved(trial.worth)["cost"]
        sentences.append(
            f"{opening} cuts the unsteadiness by {percent(1 - cost.value)}{_interval(100 * low, 100 * high, '%')}."
        )
    elif cost and _direction(cost):
        low, high = shares_saved(trial.worth)["cost"]
        interval = _interval(1 - low, max(1 - high, 0), "times")
        sentences.append(f"{opening} has {amount(cost.value, 'times', 3)} the unsteadiness{interval}.")
    swings = {tag: figure for name, figure in trial.worth.items() if (tag := varying_tag(name))}
    for direction, verb in ((-1, "cuts"), (1, "raises")):
        moved = [tag for tag, figure in swings.items() if _direction(figure) == direction]
        if moved:
            tag = max(moved, key=lambda tag: direction * swings[tag].value / (swings[tag].baseline or 1e-300))
            figure = swings[tag]
            sentences.append(
                f"It {verb} the swing of {trial.in_plain_words(tag)} from {amount(figure.baseline, digits=3)} to "
                f"{amount(figure.value, figure.unit, 3)}: by {_size(figure)}."
            )
    return sentences


def _trade_offs(trial: TrialRecord) -> list[str]:
    by_trade: dict[tuple[tuple[str, ...], tuple[str, ...]], list[str]] = {}
    for name, case in _as_designed(trial).items():
        if case.gained and case.given:
            by_trade.setdefault((case.gained, case.given), []).append(name)
    return [
        f"In {named(trial, names)} it gains in {_listed(gained)}, and gives up {_listed(given)} for that."
        if trial.cases[names[0]].outcome == "trade-off"
        else f"In {named(trial, names)} it gains in {_listed(gained)}, but loses in {_listed(given)}."
        for (gained, given), names in by_trade.items()
    ]


def _listed(concerns: Iterable[str]) -> str:
    return joined([CONCERNS[concern] for concern in concerns])


def _worst_cases(trial: TrialRecord) -> list[str]:
    """An average can hide the one case in which something was lost."""
    cases = _as_designed(trial)
    if len(cases) < 2:
        return []
    sentences = []
    longer = [
        (figure.value - figure.baseline, case, name)
        for case, result in cases.items()
        for name, figure in _notable_times(result.figures).items()
        if _direction(figure) > 0
    ]
    if longer:
        _, worst, name = max(longer)
        change = _change_of_time(cases[worst].figures[name])
        sentences.append(f"At worst, in {named(trial, [worst])}, it is {state_of(trial, name)} {change}.")
    for name, sign, verb in (("production", -1, "makes"), (AT_SAME_PRODUCTION, 1, "has a running cost of")):
        figures = {case: result.figures[name] for case, result in cases.items() if name in result.figures}
        lost = [case for case, figure in figures.items() if _direction(figure) == sign]
        if lost:
            worst = max(lost, key=lambda case: abs(figures[case].value - figures[case].baseline))
            sentences.append(f"At worst, in {named(trial, [worst])}, it {verb} {_change(figures[worst])}.")
    ratios = {name: case.cost_ratio for name, case in cases.items() if case.cost_ratio is not None}
    if len(ratios) > 1:
        worst = max(ratios, key=ratios.__getitem__)
        sentences.append(
            f"It does least for steadiness in {named(trial, [worst])}, with {amount(ratios[worst], digits=3)} times "
            "the baseline's unsteadiness."
        )
    return sentences
