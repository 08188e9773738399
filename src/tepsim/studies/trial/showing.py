"""The runs of a trial whose trends are kept, each with the command that repeats it."""

import math
from collections.abc import Sequence

from tepsim.core.phrases import number
from tepsim.execution.storage import Row
from tepsim.plant.wording import mention
from tepsim.results.trial.record import ShownRun
from tepsim.scenario.build.scenario import Scenario, with_seed
from tepsim.scenario.merge.settings import as_typed
from tepsim.scenario.snapshot import SCENARIO_FILE
from tepsim.scenario.tables.section import kind_named
from tepsim.studies.run.study import run_scenario
from tepsim.studies.trial.pairs import BASELINE
from tepsim.studies.trial.set_up import SetUp

_MOST_SHOWN = 3
_KINDS_THAT_RUN_CODE = ("python", "process", "fmu")


def worst_runs(set_up: SetUp, rows: Sequence[Row]) -> tuple[ShownRun, ...]:
    """The worst run of each of the worst cases, co-simulated again."""
    worst_by_case: dict[str, Row] = {}
    for row in sorted(rows, key=_harm, reverse=True):
        worst_by_case.setdefault(row["case"], row)
    scenarios = {situation.name: situation.scenario for situation in set_up.situations}
    shown = []
    for place, row in enumerate(list(worst_by_case.values())[:_MOST_SHOWN], 1):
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
    if row["tripped"]:
        when = scenario.plant.sampling.moment(row["trip_time"])
        signal = scenario.plant.signals.by_tag.get(row["trip"])
        what = f"trips on {mention(signal)}" if signal else "diverges"
        baseline = "as it does" if row[BASELINE + "tripped"] else "and does not"
        return f"The plant {what} at {when}, {baseline} under the baseline."
    if row["status"] == "failed":
        return f"The controller failed: {row['fault']}"
    if row["cost"] is None or not row[BASELINE + "cost"]:
        return f"The controller costs {number(row['cost'])}, and the baseline {number(row[BASELINE + 'cost'])}."
    return f"The controller costs {number(row['cost'] / row[BASELINE + 'cost'], 3)} times the baseline."


def _harm(row: Row) -> tuple[int, bool, float]:
    """Added trips, the earliest first; then failures; then the dearest."""
    if row["added_trip"]:
        return 1, True, -row["trip_time"]
    cost = row["cost"]
    baseline = row[BASELINE + "cost"]
    ratio = 0.0
    if cost and baseline is not None:
        ratio = cost / baseline if baseline else math.inf
    return 0, row["status"] == "failed", ratio
