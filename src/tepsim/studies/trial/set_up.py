"""Who is tried against whom, in which cases and on which seeds. Every mistake is found here, before any run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core import limits
from tepsim.core.errors import counted
from tepsim.core.phrases import joined, percent, quoted
from tepsim.scenario.build.controllers import cautions
from tepsim.scenario.build.scenario import Scenario, with_seed
from tepsim.scenario.build.stage import check_recorded_size
from tepsim.scenario.cases import Case, cases_of, in_case
from tepsim.scenario.protections import protections_of
from tepsim.scenario.tables.section import Place
from tepsim.scenario.validate.schemas import TrialTable
from tepsim.studies.design import is_unstable

# Each case has seeds of its own, so that all runs are independent. More seeds leave the earlier ones as they were.
_SEEDS_APART = limits.TRIAL_RUNS
_SEED_RANGE = 2**63
# Unless the scenario says how many seeds it wants, an open case gets up to this many.
_USUAL_MOST_SEEDS = 1280
_GROWTH = 4
_LIKELY_PER_CENT = 2


@dataclass(frozen=True, eq=False)
class Situation:
    """The scenario in one case."""

    case: Case
    scenario: Scenario
    first_seed: int

    @classmethod
    def of(cls, pair: Scenario, case: Case, seed: int) -> "Situation":
        """`pair` compares the baseline and the controller, and `seed` is the trial's."""
        return cls(case, in_case(pair, case), seed + _SEEDS_APART * case.index)

    @property
    def name(self) -> str:
        """That of its case."""
        return self.case.name

    @cached_property
    def unstable(self) -> tuple[bool, bool]:
        """Whether the controller is known to be, and whether the baseline is."""
        baseline, controller = self.scenario.compare
        return is_unstable(self.scenario, controller), is_unstable(self.scenario, baseline)

    def seed(self, number: int) -> int:
        """That of its run with this number, from 0."""
        return (self.first_seed + number) % _SEED_RANGE


@dataclass(frozen=True, eq=False)
class SetUp:
    """Each situation is `pair` in a case, and compares the baseline and then the controller.

    `looks` are the numbers of seeds after which a case is judged. Only one that may yet change gets the later ones.
    """

    pair: Scenario
    situations: Sequence[Situation]
    looks: Sequence[int]
    notes: tuple[str, ...]

    @property
    def baseline(self) -> str:
        """The name of today's controller."""
        return self.pair.compare[0]

    @property
    def controller(self) -> str:
        """The name of the one on trial."""
        return self.pair.compare[1]

    @property
    def table(self) -> TrialTable:
        """The keys of [trial]."""
        return self.pair.trial

    @property
    def seeds(self) -> int:
        """How many every case gets."""
        return self.looks[0]

    @property
    def is_exact(self) -> bool:
        """Whether one run is all that there is to know of a case."""
        return bool(self.pair.experiment.replay) and self.seeds == 1


def set_up_trial(scenario: Scenario) -> SetUp:
    """A scenario that is in a case is tried in that case alone. Raises `InputError` for any mistake."""
    designed = scenario.origin.designed or scenario
    place = designed.origin.document.top.at("trial")
    controller = designed.trial.controller or _usual_controller(designed, place)
    baseline = designed.trial.baseline or _usual_baseline(designed, controller, place)
    if baseline == controller:
        raise place.at("baseline").error(f"found {baseline!r}, which is the controller on trial; need another")
    pair = replace(with_seed(designed, scenario.seed), compare=(baseline, controller))
    check_recorded_size(pair, len(pair.compare), designed.origin.document.top)
    cases = [case for case in cases_of(designed) if scenario.case in (None, case.name)]
    looks = _looks(designed, place)
    _check_count(len(cases), looks[0], place)
    situations = [Situation.of(pair, case, scenario.seed) for case in cases]
    _check_steps(situations, looks[0], place)
    # A scenario warns of every controller that it compares, and a trial only of its two.
    usual_cautions = cautions(designed.controllers, designed.compare)
    notes = [note for situation in situations for note in situation.scenario.notes if note not in usual_cautions]
    notes += cautions(designed.controllers, pair.compare) + _left_out(designed, pair)
    if designed.trial.margin >= _LIKELY_PER_CENT:
        margin = designed.trial.margin
        notes.append(
            f"trial.margin is a share: {margin:g} allows {percent(margin)}. For {margin:g} %, write {margin / 100:g}."
        )
    return SetUp(pair, situations, looks, tuple(dict.fromkeys(notes)))


def _looks(scenario: Scenario, place: Place) -> list[int]:
    table = scenario.trial
    is_typed = "seeds" in table.model_fields_set
    # A log has but one realisation.
    is_log = bool(scenario.experiment.replay) and not is_typed
    looks = [1 if is_log else table.seeds]
    most = table.most_seeds or (looks[0] if is_typed or is_log else _USUAL_MOST_SEEDS)
    if most < looks[0]:
        raise place.at("most_seeds").error(f"found {most:,}, need at least trial.seeds, which is {looks[0]:,}")
    while looks[-1] < most:
        looks.append(min(_GROWTH * looks[-1], most))
    return looks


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
