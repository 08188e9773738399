"""Run every case on every seed, and decide."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

from tepsim.core.phrases import joined, quoted
from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import Row, RowStorage, as_columns
from tepsim.results.shared.provenance import Provenance
from tepsim.results.trial.record import TrialRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.simulation import STEPS_WORTH_WORKERS, work_in_steps
from tepsim.studies.trial.decision import case_result, decide
from tepsim.studies.trial.engine import LANES, SIMPY, fits_lanes
from tepsim.studies.trial.pairs import PairJob
from tepsim.studies.trial.search import search
from tepsim.studies.trial.set_up import SetUp
from tepsim.studies.trial.showing import worst_runs


def worth_workers(set_up: SetUp) -> bool:
    """Whether the trial ends sooner on several workers than in this process."""
    scenarios = [situation.scenario for situation in set_up.situations]
    steps = sum(work_in_steps(scenario, 2 * set_up.seeds) for scenario in scenarios)
    return steps >= STEPS_WORTH_WORKERS or _is_compiled(set_up)


def try_scenario(scenario: Scenario, set_up: SetUp, runner: Runner, with_search: bool) -> TrialRecord:
    """Run each case on each seed, and decide. `with_search`, then look for a primary that breaks the controller."""
    task: Task[list[Row]] = Task("trial", "Trying", RowStorage(), releases_gil=_is_compiled(set_up))
    rows = runner.total(task, PairJob(set_up))
    record = _judged(scenario, set_up, rows)
    if not with_search:
        return record
    found = search(set_up, rows, scenario.trial.search_runs, runner)
    if found:
        return replace(record, search=found)
    notes = (*record.provenance.notes, "No search was made, since the baseline finished no run without a trip.")
    return replace(record, provenance=replace(record.provenance, notes=notes))


def _judged(scenario: Scenario, set_up: SetUp, rows: Sequence[Row]) -> TrialRecord:
    """The record of a trial that gave these rows."""
    table = scenario.trial
    replay = scenario.experiment.replay
    strayed = list(dict.fromkeys(quoted(row["case"]) for row in rows if row.get("beyond_log")))
    beyond = f"In {joined(strayed)}, the inputs go beyond the range that the log covers, where the model is less sure."
    signals = {situation.name: situation.scenario.plant.signals for situation in set_up.situations}
    cases = {
        name: case_result(
            list(own_rows), signals[name], table.margin, len(signals), is_exact=bool(replay) and set_up.seeds == 1
        )
        for name, own_rows in itertools.groupby(rows, itemgetter("case"))
    }
    return TrialRecord(
        provenance=replace(Provenance.of(scenario), notes=(*set_up.notes, *[beyond] * bool(strayed))),
        log=replay.name if replay else None,
        controller=set_up.controller,
        baseline=set_up.baseline,
        engine=LANES if _is_compiled(set_up) else SIMPY,
        seeds=set_up.seeds,
        margin=table.margin,
        risk=table.risk,
        **decide(cases, set_up.seeds, table.risk)._asdict(),
        cases=cases,
        runs=as_columns(rows),
        worst=worst_runs(set_up, rows),
    )


def _is_compiled(set_up: SetUp) -> bool:
    return all(fits_lanes(situation.scenario, situation.scenario.compare) for situation in set_up.situations)
