"""A trial's verdict, in the parts that a review of the change asks for."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from tepsim.core.errors import counted
from tepsim.core.phrases import joined, number, quoted
from tepsim.results.trial.grounds import cases_with, headline_and_grounds, why_not_compared
from tepsim.results.trial.record import (
    NO_GO_OUTCOMES,
    ModelRange,
    Search,
    TrialRecord,
    is_not_compared,
    signals_of,
    title_of,
)
from tepsim.results.trial.worth import named, worth_of
from tepsim.scenario.snapshot import SCENARIO_FILE

_EARLIER_RULES = (
    "An earlier release of tepsim judged this, by trips and the scenario's cost alone. It did not weigh alarms or "
    "money, and took the model as exact."
)
_TRUST = "--trust"
_A_WRONG_MODEL = "plant.uncertainty.gain=1.3"


class NextStep(NamedTuple):
    """What to do, and the arguments of the `tepsim` command for it in the result's folder, if there can be one."""

    text: str
    arguments: Sequence[str] = ()

    @property
    def command(self) -> str:
        """As typed in a POSIX shell; empty if there is none."""
        return shlex.join(["tepsim", *self.arguments]) if self.arguments else ""


class Review(NamedTuple):
    """The decision with its first reason; its further grounds; its worth; what it does not cover; the next step."""

    headline: str
    grounds: Sequence[str]
    worth: Sequence[str]
    uncovered: Sequence[str]
    next_step: NextStep


def review(trial: TrialRecord) -> Review:
    """All that is said of a trial."""
    if trial.earlier_verdict:
        headline, *grounds = trial.earlier_verdict
        return Review(headline, grounds, [], [_EARLIER_RULES], _step(trial, "Judge it by today's rules", "trial"))
    headline, *grounds = headline_and_grounds(trial)
    if trial.model_range:
        grounds[:0] = _how_wrong(trial, trial.model_range)
    if trial.search:
        grounds.insert(0, _search_finding(trial, trial.search))
    if "model in doubt" in trial.grounds:
        worth = ["All this is as the doubtful model has it.", *worth_of(trial)]
    else:
        worth = worth_of(trial)
    return Review(headline, grounds, worth, _uncovered(trial), _next_step(trial))


def trial_verdict(trial: TrialRecord) -> tuple[str, ...]:
    """The `review` as sentences. The decision with its reason comes first."""
    if trial.earlier_verdict:
        return trial.earlier_verdict
    parts = review(trial)
    step = parts.next_step
    last = f"{step.text}. In the result's folder: {step.command}" if step.command else f"{step.text}."
    return (parts.headline, *parts.grounds, *parts.worth, *parts.uncovered, last)


def _search_finding(trial: TrialRecord, search: Search) -> str:
    protection = quoted(trial.controller)
    if search.tripped:
        return (
            f"The search found a primary that trips the plant behind {protection}, in "
            f"{quoted(title_of(trial, search.run.case))}, after {search.runs:,} of {search.budget:,} runs. "
            "So this protection does not make every primary safe."
        )
    worst = (
        f" The worst has {number(search.cost_ratio, 3)} times the baseline's unsteadiness." if search.cost_ratio else ""
    )
    return (
        f"In {search.runs:,} runs the search found no primary that trips the plant behind {protection}. "
        f"That is no proof that there is none.{worst}"
    )


def _how_wrong(trial: TrialRecord, found: ModelRange) -> list[str]:
    """How wrong the model may be before the answer changes."""
    sentences = []
    passes = "It is still a go" if trial.decision == "go" else "It still passes"
    gaps = "; apart from plants on which both controllers fail" if found.has_gaps else ""
    if found.scale >= 1:
        sentences.append(f"{passes} with {found.holds}{gaps}.")
    elif found.holds:
        sentences.append(
            f"It passes on the model as given, and with {found.holds}{gaps}. That is less than the stated uncertainty."
        )
    elif found.fails:
        sentences.append(f"It passes on the model as given, but not even with {found.fails}.")
    decisive = cases_with(trial, *NO_GO_OUTCOMES) or cases_with(trial, "open")
    for name in [name for name, case in decisive.items() if case.wrong_model][:1]:
        sentences.append(f"The plant of {name} has {title_of(trial, name)}.")
    if found.searched:
        sentences.append(f"The worst plant that {counted(found.searched, 'run')} found has {found.worst_plant}.")
    return sentences


def _uncovered(trial: TrialRecord) -> list[str]:
    doubts = [] if "model in doubt" in trial.grounds else trial.model_doubts
    sentences = [*doubts, _of_the_model(trial), *_of_the_cases(trial)]
    if trial.unsearched:
        sentences.insert(0, "The search could not be made. The notes say why.")
    if trial.log:
        sentences.append(
            f"This is a prediction through a linear model, on the log {trial.log}. It says nothing of what did not "
            "happen there."
        )
    elif not any(case.noisy for case in trial.cases.values()):
        sentences.append(
            "Nothing in these runs is random, so this holds exactly for these cases, and says nothing of noise."
        )
    signals = signals_of(trial)
    kinds = {limit.kind for signal in signals.limited for limit in signal.limits}
    absent = {"trip limit": "trip" not in kinds, "alarm": "alarm" not in kinds}
    absent["running cost"] = not signals.in_role("running cost")
    if any(absent.values()):
        lacks = joined([f"no {thing}" for thing, is_absent in absent.items() if is_absent])
        sentences.append(f"The plant states {lacks} to judge by.")
    return sentences


def _of_the_model(trial: TrialRecord) -> str:
    found = trial.model_range
    if found is None and trial.other_plants:
        return f"The model was taken as exact, except in {named(trial, trial.other_plants)}."
    if found is None:
        return "The model was taken as exact."
    if found.scale >= 1 and found.fails:
        return f"On a wider range it is not shown to pass, as on a plant with {found.fails_on}."
    if found.scale >= 1:
        return "No larger error of the model was tried."
    return f"Only a sample of the plants with {found.stated} was tried."


def _of_the_cases(trial: TrialRecord) -> list[str]:
    sentences = []
    unseen = {name: case for name, case in trial.cases.items() if is_not_compared(case)}
    for why in dict.fromkeys(map(why_not_compared, unseen.values())):
        names = [name for name, case in unseen.items() if why_not_compared(case) == why]
        sentences.append(f"Not compared, since {why}: {named(trial, names)}.")
    left_out = sum(case.runs - case.compared for name, case in trial.cases.items() if name not in unseen)
    if left_out:
        sentences.append(f"Money and steadiness leave out {counted(left_out, 'run')} with a trip or a failure.")
    idle = [name for name, case in trial.cases.items() if (case.kept_out or 0) > 0.5 and name not in unseen]
    if idle and "kept out" not in trial.grounds:
        sentences.append(f"The fallback was in charge for most of the time in {named(trial, idle)}.")
    return sentences


def _next_step(trial: TrialRecord) -> NextStep:
    if trial.decision == "no-go":
        return _at_the_worst_run(trial, "Look at the worst run")
    if trial.search and trial.search.tripped:
        return NextStep("Look at the run in which the search tripped the plant", trial.search.run.arguments)
    return _after_a_go(trial) if trial.decision == "go" else _to_settle_it(trial)


def _to_settle_it(trial: TrialRecord) -> NextStep:
    if "model in doubt" in trial.grounds:
        return _step(trial, "Take a step test over the range that is needed, fit it, and check the model", "show")
    if "baseline failed" in trial.grounds:
        return _at_the_worst_run(trial, "Mend the baseline, starting from the worst run")
    if "nothing compared" in trial.grounds or not (
        trial.more_seeds or any(case.compared for case in trial.cases.values())
    ):
        return _at_the_worst_run(trial, "Look at a run, and add a case with an upset that the baseline survives")
    if trial.more_seeds is None:
        return _at_the_worst_run(trial, "No number of seeds is likely to settle it. Ask for less, or look at a run")
    seeds = trial.seeds + trial.more_seeds
    return _step(trial, f"{counted(seeds, 'seed')} will usually settle it", "trial", "--set", f"trial.seeds={seeds}")


def _at_the_worst_run(trial: TrialRecord, text: str) -> NextStep:
    return NextStep(text, trial.worst[0].arguments)


def _after_a_go(trial: TrialRecord) -> NextStep:
    is_protected = any(case.fallback_fraction is not None for case in trial.cases.values())
    if trial.model_range is None:
        return _step(trial, "Try it with a model that is wrong", "trial", "--set", _A_WRONG_MODEL)
    if not trial.model_range.searched:
        return _step(trial, "Search for what breaks it", "trial", "--search")
    if is_protected:
        return _step(
            trial, "Let it watch the plant, at your server's --endpoint", "live", "--compare", trial.controller
        )
    return _at_the_worst_run(trial, "Look at its worst run, and put it behind a guard before it goes onto the plant")


def _step(trial: TrialRecord, text: str, command: str, *options: str) -> NextStep:
    """A command on the saved scenario, unless that lacks objects from Python."""
    of_a_run = trial.worst[0].arguments
    if not of_a_run:
        return NextStep(text)
    return NextStep(text, [command, SCENARIO_FILE, *options, *[_TRUST] * (_TRUST in of_a_run)])
