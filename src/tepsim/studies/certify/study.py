"""The certificate of each protection in a scenario. A new kind takes a `Certifier` and a line in `_CERTIFIERS`."""

from typing import Any, Protocol

from tepsim.core.errors import InputError
from tepsim.files.writing.formats import plain
from tepsim.protection.kinds import KINDS
from tepsim.results.certify import CertificateRecord
from tepsim.results.shared.provenance import Provenance
from tepsim.results.shared.statements import Findings
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.protections import protections_of
from tepsim.studies.certify.guard import certify_guard
from tepsim.studies.certify.switch.certificate import certify_switch


class Certifier(Protocol):
    """Certifies protections of one kind."""

    def __call__(self, scenario: Scenario, name: str, *, whole: bool) -> Findings:
        """Unless `whole`, only what holds for any primary. What cannot be certified is withheld, never raised."""


# By the protection's `kind`. A kind that is not here has no certificate.
_CERTIFIERS: dict[str, Certifier] = {
    "switched": certify_switch,
    "guarded": certify_guard,
}

# Beyond this a certificate takes longer than most runs.
_MOST_STATES_IN_A_RUN = 150


def certify_scenario(scenario: Scenario, only_compared: bool = False) -> CertificateRecord:
    """The whole certificate of each protection that has one. Raises `InputError` if none has."""
    certificates = {
        name: _certificate(certifier, scenario, name, whole=True)
        for name, certifier in _certifiers_by_controller(scenario).items()
        if name in scenario.compare or not only_compared
    }
    if not certificates:
        raise _nothing_to_certify(scenario)
    return CertificateRecord(Provenance.of(scenario), certificates)


def certificate_for_run(scenario: Scenario, name: str) -> dict[str, Any] | None:
    """What holds for any primary, as JSON. None in a case or a replay, without a certifier, or on a large plant."""
    certifier = _certifiers_by_controller(scenario).get(name)
    if (
        certifier is None
        or scenario.case
        or scenario.experiment.replay
        or len(scenario.plant.signals.states) > _MOST_STATES_IN_A_RUN
    ):
        return None
    return _certificate(certifier, scenario, name, whole=False)


def _certifiers_by_controller(scenario: Scenario) -> dict[str, Certifier]:
    kinds = {name: plan.kind.name for name, plan in protections_of(scenario).items()}
    return {name: _CERTIFIERS[kind] for name, kind in kinds.items() if kind in _CERTIFIERS}


def _certificate(certifier: Certifier, scenario: Scenario, name: str, whole: bool) -> dict[str, Any]:
    findings = certifier(scenario, name, whole=whole)
    certificate: dict[str, Any] = plain(findings.values)
    certificate.setdefault("cost_bound", None)
    certificate.setdefault("output_deviation", {})
    certificate["groups"] = [
        {"title": group.title, "assumes": group.assumes, "statements": group.statements} for group in findings.groups
    ]
    return certificate


def _nothing_to_certify(scenario: Scenario) -> InputError:
    nouns = " or ".join(KINDS[kind].noun for kind in _CERTIFIERS)
    kinds = " or ".join(f'"{kind}"' for kind in _CERTIFIERS)
    return scenario.origin.document.controllers.place.error(f"found no {nouns}, need a controller with kind = {kinds}")
