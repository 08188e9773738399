"""The parts of the switch's certificate, in order."""

from typing import Any

from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.studies.certify.findings import Findings
from tepsim.studies.certify.switch.any_primary import any_primary_groups
from tepsim.studies.certify.switch.linear_primary import linear_primary_group
from tepsim.studies.certify.switch.long_run import LongRun
from tepsim.studies.certify.switch.paper import paper_group
from tepsim.studies.certify.switch.safety import Safety
from tepsim.studies.linear_switch import compiled_loop


def certify_switch(scenario: Scenario, name: str, *, whole: bool) -> Findings:
    """What holds for any primary. If `whole`, also what holds for this one, and the paper's own results."""
    switch = scenario.controllers.entries[name].plan
    assert isinstance(switch, SwitchPlan)
    safety = Safety.of(scenario, name)
    values: dict[str, Any] = {"threshold": switch.threshold, "dwell": switch.dwell}
    groups = any_primary_groups(safety, switch.threshold, values)
    if not whole:
        return Findings(values, groups)
    if not isinstance(safety, Safety):
        values["published"] = {"cost_bound": None}
        return Findings(values, groups)
    loop = compiled_loop(scenario, name)
    long_run = LongRun.of(loop, scenario.experiment.noise, switch.dwell)
    primary = linear_primary_group(
        loop, long_run, threshold=switch.threshold, steps=scenario.steps, cost_bound=values["cost_bound"]
    )
    paper = paper_group(safety, long_run, switch.threshold)
    values["primary"] = primary.values
    values["published"] = paper.values
    return Findings(values, [*groups, primary, paper])
