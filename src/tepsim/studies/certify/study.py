"""The certificate of each switch in a scenario."""

from typing import Any

from tepsim.files.writing import plain
from tepsim.results.certificate import CertificateRecord
from tepsim.results.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.scenario.protections import protections_of
from tepsim.studies.certify.any_primary import Safety, any_primary_groups
from tepsim.studies.certify.linear_primary import linear_primary_groups
from tepsim.studies.linear_switch import compiled_loop

# Beyond this a certificate takes longer than most runs.
_STATES_IN_A_RUN = 150


def switches_of(scenario: Scenario) -> dict[str, SwitchPlan]:
    """The protections that are threshold switches."""
    return {name: plan for name, plan in protections_of(scenario).items() if isinstance(plan, SwitchPlan)}


def certify_switch(scenario: Scenario, name: str, whole: bool = True) -> dict[str, Any]:
    """As JSON. Unless `whole`, only what holds for any primary."""
    switch, safety = switches_of(scenario)[name], Safety.of(scenario, name)
    values: dict[str, Any] = {"threshold": switch.threshold, "dwell": switch.dwell}
    groups = any_primary_groups(safety, switch.threshold, values)
    if whole and isinstance(safety, Safety):
        groups += linear_primary_groups(safety, compiled_loop(scenario, name), switch.threshold, switch.dwell, values)
    elif whole:
        values["published"] = {"cost_bound": None}
    values["groups"] = [
        {"title": group.title, "assumes": group.assumes, "statements": group.statements} for group in groups
    ]
    certificate: dict[str, Any] = plain(values)
    return certificate


def certificate_for_run(scenario: Scenario, name: str) -> dict[str, Any] | None:
    if name not in switches_of(scenario) or len(scenario.plant.signals.states) > _STATES_IN_A_RUN:
        return None
    return certify_switch(scenario, name, whole=False)


def certify_scenario(scenario: Scenario, only_compared: bool = False) -> CertificateRecord:
    names = [name for name in switches_of(scenario) if name in scenario.compare or not only_compared]
    if not names:
        raise scenario.origin.document.controllers.place.error(
            'found no switch, need a controller with kind = "switched"'
        )
    return CertificateRecord(Provenance.of(scenario), {name: certify_switch(scenario, name) for name in names})
