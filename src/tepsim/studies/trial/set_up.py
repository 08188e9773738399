"""Who is tried against whom, in which cases and on which seeds. Every mistake is found here, before any run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core import limits
from tepsim.core.errors import counted
from tepsim.core.phrases import joined, quoted
from tepsim.scenario.build.controllers import cautions
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.build.stage import check_recorded_size
from tepsim.scenario.cases import cases_of, in_case
from tepsim.scenario.protections import protections_of
from tepsim.scenario.tables.section import Place

# Each case has seeds of its own, so that all runs are independent. More seeds leave the earlier ones as they were.
_SEEDS_APART = limits.TRIAL_RUNS
_SEED_RANGE = 2**63


@dataclass(frozen=True, eq=False)
class Situation:
    """The scenario in one case."""

    name: str
    scenario: Scenario
    first_seed: int

    def seed(self, number: int) -> int:
        """That of its run with this number, from 0."""
        return (self.first_seed + number) % _SEED_RANGE


@dataclass(frozen=True, eq=False)
class SetUp:
    """Each situation compares the baseline and then the controller."""

    controller: str
    baseline: str
    situations: Sequence[Situation]
    seeds: int
    notes: tuple[str, ...]


def set_up(scenario: Scenario) -> SetUp:
    """A scenario that is in a case is tried in that case alone. Raises `InputError` for any mistake."""
    designed = scenario.origin.designed or scenario
    place = designed.origin.document.top.at("trial")
    controller = designed.trial.controller or _usual_controller(designed, place)
    baseline = designed.trial.baseline or _usual_baseline(designed, controller, place)
    if baseline == controller:
        raise place.at("baseline").error(f"found {baseline!r}, which is the controller on trial; need another")
    pair = replace(designed, compare=(baseline, controller))
    check_recorded_size(pair, len(pair.compare), designed.origin.document.top)
    cases = [case for case in cases_of(designed) if scenario.case in (None, case.name)]
    # A log has but one realisation.
    seeds = 1 if designed.experiment.replay and "seeds" not in designed.trial.model_fields_set else designed.trial.seeds
    _check_count(len(cases), seeds, place)
    situations = [
        Situation(case.name, in_case(pair, case), scenario.seed + _SEEDS_APART * case.index) for case in cases
    ]
    _check_steps(situations, seeds, place)
    # A scenario warns of every controller that it compares, and a trial only of its two.
    usual_cautions = cautions(designed.controllers, designed.compare)
    notes = [note for situation in situations for note in situation.scenario.notes if note not in usual_cautions]
    notes += cautions(designed.controllers, pair.compare) + _left_out(designed, pair)
    return SetUp(controller, baseline, situations, seeds, tuple(dict.fromkeys(notes)))


def _usual_controller(scenario: Scenario, place: Place) -> str:
    """The only protection compared. Without any, the only other than the baseline, or the second of two."""
    others = [name for name in scenario.compare if name != scenario.trial.baseline]
    if len(others) > 1 and AS_LOGGED in others:
        others.remove(AS_LOGGED)
    protected = [name for name in others if name in protections_of(scenario)]
    options = protected or (others[1:] if len(scenario.compare) == 2 and len(others) == 2 else others)
    if len(options) != 1:
        choice = f" Choose from {', '.join(options)}, as in --set trial.controller={options[-1]}" if options else ""
        raise place.at("controller").error(f"this key is missing, need the name of the controller to try.{choice}")
    return options[0]


def _usual_baseline(scenario: Scenario, controller: str, place: Place) -> str:
    """Its fallback, the fallback that it is put in front of, or the only other one compared."""
    protections = protections_of(scenario)
    if controller in protections:
        return protections[controller].fallback
    fallbacks = list({plan.fallback for plan in protections.values() if plan.primary == controller})
    options = fallbacks or [name for name in scenario.compare if name != controller]
    if len(options) != 1 and AS_LOGGED in options:
        return AS_LOGGED
    if len(options) != 1:
        choice = f" Choose from {', '.join(sorted(options))}." if options else ""
        raise place.at("baseline").error(f"this key is missing, need the name of today's controller.{choice}")
    return options[0]


def _check_count(cases: int, seeds: int, place: Place) -> None:
    if cases * seeds > limits.TRIAL_RUNS:
        raise place.at("seeds").error(
            f"{counted(cases, 'case')} of {seeds:,} seeds make {cases * seeds:,} runs, "
            f"and the limit is {limits.TRIAL_RUNS:,}"
        )


def _check_steps(situations: Sequence[Situation], seeds: int, place: Place) -> None:
    steps = seeds * sum(situation.scenario.steps for situation in situations)
    if steps > limits.TRIAL_STEPS:
        raise place.at("seeds").error(
            f"the runs have {steps:,} steps in all, and the limit is {limits.TRIAL_STEPS:,}. "
            "Use fewer seeds or shorter runs."
        )


def _left_out(designed: Scenario, pair: Scenario) -> list[str]:
    """A note on controllers that were added from outside and take no part."""
    tried = {part for name in pair.compare for part in designed.controllers.within(name)}
    idle = [quoted(name) for name in designed.origin.document.added if name in designed.compare and name not in tried]
    return [f"This trial leaves out {joined(idle)}. trial.controller names the one to try."] if idle else []
