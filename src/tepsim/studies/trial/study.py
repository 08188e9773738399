"""Run every case until it is settled, and decide."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tepsim.core.errors import InputError, TepsimError
from tepsim.core.phrases import joined, quoted
from tepsim.execution.runner import Runner
from tepsim.execution.storage import Row, as_columns
from tepsim.plant.model_error import describe_error
from tepsim.results.shared.provenance import Provenance
from tepsim.results.trial.record import TrialRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.cases import changes_the_model
from tepsim.scenario.loading import with_worst_plant
from tepsim.scenario.protections import kinds_as_typed, protections_of
from tepsim.studies.simulation import STEPS_WORTH_WORKERS, work_in_steps
from tepsim.studies.trial.checks import CaseRuns
from tepsim.studies.trial.decision import decide
from tepsim.studies.trial.engine import LANES, SIMPY
from tepsim.studies.trial.rounds import is_compiled, judged, run_pairs, run_until_settled
from tepsim.studies.trial.search import check_hostile, search
from tepsim.studies.trial.set_up import SetUp, set_up_trial
from tepsim.studies.trial.showing import worst_runs
from tepsim.studies.trial.worth import worth_over
from tepsim.studies.trial.wrong_model import model_doubts, model_range, worst_plant


def worth_workers(set_up: SetUp) -> bool:
    """Whether the trial ends sooner on several workers than in this process."""
    steps = sum(work_in_steps(situation.scenario, 2 * set_up.seeds) for situation in set_up.situations)
    return steps >= STEPS_WORTH_WORKERS or is_compiled(set_up.situations)


def check_searchable(set_up: SetUp) -> None:
    """Raises `InputError` unless there is a protection that can take a hostile primary, or an uncertain plant."""
    if _is_protected(set_up):
        check_hostile(set_up)
    elif not _is_uncertain(set_up):
        raise InputError(
            f"found the controller {set_up.controller!r}, need one with {kinds_as_typed()}, or a plant with an "
            "uncertainty to search through",
            "--search",
        )


def try_scenario(scenario: Scenario, set_up: SetUp, runner: Runner, with_search: bool) -> TrialRecord:
    """Run the cases, and decide.

    `with_search`, the worst plant within the uncertainty becomes one more case, and it then looks for a primary that
    breaks the protection. A search that fails leaves a note, and the result without it.
    """
    notes = []
    searched = 0
    worst = None
    if with_search and _is_uncertain(set_up):
        try:
            base, error, searched = worst_plant(set_up, runner)
            scenario = with_worst_plant(scenario, base.name, error)
            set_up = set_up_trial(scenario)
            worst = describe_error(scenario.controllers.plant, error, 1.0)
        except TepsimError as failure:
            searched = 0
            notes.append(f"The search for the worst plant failed: {failure}")
    first_rows = run_pairs(set_up.situations, range(set_up.seeds), runner, "first-seeds", "Trying")
    rows = run_until_settled(set_up, first_rows, runner)
    record = _judged(scenario, set_up, rows)
    found = model_range(set_up, record.cases, runner)
    record = replace(record, model_range=found and replace(found, searched=searched, worst_plant=worst))
    if with_search and _is_protected(set_up):
        try:
            as_designed = [
                row for each in set_up.situations if each.case.error is None for row in first_rows[each.name]
            ]
            record = replace(record, search=search(set_up, as_designed, scenario.trial.search_runs, runner))
            if not record.search:
                notes.append("No search was made, since the baseline finished no run without a trip.")
        except TepsimError as failure:
            notes.append(f"The search for a primary that breaks the protection failed: {failure}")
    return replace(
        record, provenance=replace(record.provenance, notes=(*record.provenance.notes, *notes)), unsearched=bool(notes)
    )


def _is_protected(set_up: SetUp) -> bool:
    return all(set_up.controller in protections_of(situation.scenario) for situation in set_up.situations)


def _is_uncertain(set_up: SetUp) -> bool:
    """A trial of one case alone has no other plants."""
    return len(set_up.situations) > 1 and any(each.case.error is not None for each in set_up.situations)


def _judged(scenario: Scenario, set_up: SetUp, rows: Mapping[str, Sequence[Row]]) -> TrialRecord:
    """The record of a trial that gave these rows, by case."""
    table = set_up.table
    replay = scenario.experiment.replay
    every_row = [row for own in rows.values() for row in own]
    cases = {each.name: judged(set_up, each, rows[each.name]) for each in set_up.situations}
    runs = {name: CaseRuns(own, set_up.is_exact) for name, own in rows.items()}
    as_designed = [runs[name] for name, case in cases.items() if not case.result.wrong_model]
    worth = worth_over(as_designed or list(runs.values()), scenario.plant.signals)
    doubts = model_doubts(set_up, rows)
    first_added_trips = sum(row["added_trip"] for own in rows.values() for row in own[: set_up.seeds])
    ruling = decide(list(cases.values()), set_up.seeds, table, worth, first_added_trips, bool(doubts))
    results = {name: case.result for name, case in cases.items()}
    return TrialRecord(
        provenance=replace(Provenance.of(scenario), notes=(*set_up.notes, *_beyond_the_log(every_row))),
        log=replay.name if replay else None,
        controller=set_up.controller,
        baseline=set_up.baseline,
        engine=LANES if is_compiled(set_up.situations) else SIMPY,
        seeds=set_up.seeds,
        **table.model_dump(include={"margin", "trip_margin", "alarm_margin", "money_margin", "risk", "gain"}),
        **ruling._asdict(),
        cases=results,
        runs=as_columns(every_row),
        worst=worst_runs(set_up, every_row, results),
        worth=worth,
        other_plants=tuple(each.name for each in set_up.situations if changes_the_model(set_up.pair, each.case)),
        model_doubts=doubts,
    )


def _beyond_the_log(rows: Sequence[Row]) -> list[str]:
    strayed = list(dict.fromkeys(quoted(row["case"]) for row in rows if row.get("beyond_log")))
    if not strayed:
        return []
    return [f"In {joined(strayed)}, the inputs go beyond the range that the log covers, where the model is less sure."]
