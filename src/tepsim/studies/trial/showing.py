"""The runs of a trial whose trends are kept, each with the command that repeats it."""

import math
from collections.abc import Mapping, Sequence

from tepsim.core.phrases import number
from tepsim.execution.storage import Row
from tepsim.plant.wording import mention
from tepsim.results.run.record import limit_named
from tepsim.results.trial.record import NO_GO_OUTCOMES, CaseResult, ShownRun
from tepsim.scenario.build.scenario import Scenario, with_seed
from tepsim.scenario.merge.settings import as_typed
from tepsim.scenario.snapshot import SCENARIO_FILE
from tepsim.scenario.tables.section import kind_named
from tepsim.studies.run.study import run_scenario
from tepsim.studies.trial.pairs import BASELINE, alarm_columns, alarm_named, has_added_alarm
from tepsim.studies.trial.set_up import SetUp

_LEAST_SHOWN = 3
# Each is a folder and a figure. The page lists any further trips in a table.
_MOST_SHOWN = 24
_DECISIVE = (*NO_GO_OUTCOMES, "baseline failed")
_KINDS_THAT_RUN_CODE = ("python", "process", "fmu")


def worst_runs(set_up: SetUp, rows: Sequence[Row], cases: Mapping[str, CaseResult]) -> tuple[ShownRun, ...]:
    """The worst run of each of the worst cases, and of every case in which the controller trips, co-simulated again."""
    worst_by_case: dict[str, Row] = {}
    for row in sorted(rows, key=_harm, reverse=True):
        worst_by_case.setdefault(row["case"], row)
    # The run that comes first is one that the decision rests on.
    ranked = sorted(worst_by_case.values(), key=lambda row: cases[row["case"]].outcome not in _DECISIVE)
    chosen = [row for place, row in enumerate(ranked) if place < _LEAST_SHOWN or row["tripped"]]
    scenarios = {situation.name: situation.scenario for situation in set_up.situations}
    shown = []
    for place, row in enumerate(chosen[:_MOST_SHOWN], 1):
        scenario = with_seed(scenarios[row["case"]], row["seed"])
        shown.append(show(scenario, describe(row, scenario), f"worst-{place}"))
    return tuple(shown)


def show(scenario: Scenario, why: str, folder: str, more_arguments: Sequence[str] = ()) -> ShownRun:
    """Co-simulate `scenario`, which is in a case, to be kept in a folder of this name."""
    assert scenario.case is not None
    entries = scenario.controllers.entries.values()
    arguments = ["run", SCENARIO_FILE, "--set", as_typed("case", scenario.case)]
    arguments += ["--set", f"seed={scenario.seed}", *more_arguments]
    if not any("," in name for name in scenario.compare):
        arguments += ["--compare", ",".join(scenario.compare)]
    is_own_simulator = kind_named(scenario.origin.document.plant.get("kind")) in _KINDS_THAT_RUN_CODE
    if is_own_simulator or any(entry.kind in _KINDS_THAT_RUN_CODE for entry in entries):
        arguments.append("--trust")
    has_objects = any(entry.kind == "object" for entry in entries)
    is_in_files = (scenario.plant.derivation.fully_saved or is_own_simulator) and not has_objects
    return ShownRun(
        case=scenario.case,
        seed=scenario.seed,
        why=why,
        path=f"runs/{folder}",
        arguments=tuple(arguments) if is_in_files else (),
        record=run_scenario(scenario),
    )


def describe(row: Row, scenario: Scenario) -> str:
    """What happened in that run, in a sentence."""
    moment = scenario.plant.sampling.moment
    if row["tripped"]:
        signal = scenario.plant.signals.by_tag.get(row["trip"])
        what = f"trips on {mention(signal)}" if signal else "diverges"
        baseline = "does not under the baseline"
        if row[BASELINE + "tripped"]:
            baseline = f"under the baseline at {moment(row[BASELINE + 'trip_time'])}"
        return f"The plant {what} at {moment(row['trip_time'])}, and {baseline}."
    for side, who in (("", "controller"), (BASELINE, "baseline")):
        if row[side + "status"] == "failed":
            return f"The {who} failed: {row[side + 'fault']}"
    for column in alarm_columns(row):
        if has_added_alarm(row, column):
            tag, side, _ = limit_named(alarm_named(column))
            alarm = f"The {side} alarm on {mention(scenario.plant.signals.by_tag[tag])}"
            return f"{alarm} comes at {moment(row[column])}, and does not under the baseline."
    if row[BASELINE + "tripped"]:
        return f"Only under the baseline does the plant trip, at {moment(row[BASELINE + 'trip_time'])}."
    if not row[BASELINE + "cost"]:
        return f"The unsteadiness is {number(row['cost'])}, and under the baseline 0."
    return f"The unsteadiness is {number(row['cost'] / row[BASELINE + 'cost'], 3)} times the baseline's."


def _harm(row: Row) -> tuple[bool, bool, bool, bool, float]:
    """Added trips; failures; other trips; added alarms. Then the earliest trip, or the highest cost."""
    size = 0.0
    cost = row["cost"]
    baseline = row[BASELINE + "cost"]
    if row["tripped"]:
        size = row.get("trip_hastened_by", -row["trip_time"])
    elif cost and baseline is not None:
        size = cost / baseline if baseline else math.inf
    has_failed = "failed" in (row["status"], row[BASELINE + "status"])
    return bool(row["added_trip"]), has_failed, bool(row["tripped"]), bool(row["added_alarm"]), size
