"""The result of `certify`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tepsim.core.phrases import number, quoted
from tepsim.protection.kinds import all_settings
from tepsim.results.shared.provenance import Provenance
from tepsim.results.shared.statements import rounded


@dataclass(frozen=True, eq=False, repr=False)
class CertificateRecord:
    """The certificate of each protected controller, by name. Each is a mapping, just as summary.json has it."""

    provenance: Provenance
    controllers: Mapping[str, Mapping[str, Any]]

    def __getitem__(self, name: str) -> Mapping[str, Any]:
        return self.controllers[name]

    def __repr__(self) -> str:
        return f"<Certificate of {', '.join(self.controllers)}>"

    @property
    def verdict(self) -> tuple[str, ...]:
        """The outcome in a few plain sentences."""
        sentences = [_guarantee(name, certificate) for name, certificate in self.controllers.items()]
        return (*sentences, "The guarantees are about the model: they hold for the plant as far as the model is right.")

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return self.provenance.summary("certify", {"verdict": self.verdict, "controllers": self.controllers})


def certificate_heading(name: str, certificate: Mapping[str, Any], digits: int | None = None) -> str:
    """The controller's name and whichever settings its certificate holds, as in "safe: threshold 3, dwell 10".

    With `digits`, a setting that need not be whole is shown to that many.
    """
    phrases = []
    for setting in all_settings().values():
        if setting.name in certificate:
            value = certificate[setting.name]
            text = setting.format(value) if setting.whole or digits is None else number(value, digits)
            phrases.append(f"{setting.name} {text}")
    return f"{name}: {', '.join(phrases)}" if phrases else name


def _guarantee(name: str, certificate: Mapping[str, Any]) -> str:
    """The strongest thing that can be said of one controller."""
    if certificate["cost_bound"] is not None:
        bound = rounded(certificate["cost_bound"], up=True)
        return (
            f"Whatever its primary does, {quoted(name)} has a long-run cost of at most {number(bound)}; "
            f"its fallback alone costs {number(certificate['fallback_cost'])}."
        )
    if certificate.get("cost_ratio_bound") is not None:
        ratio = number(rounded(certificate["cost_ratio_bound"], up=True))
        return f"Whatever its primary does, {quoted(name)} has a long-run cost of at most {ratio} times its fallback's."
    if certificate["output_deviation"]:
        return f"{quoted(name)} keeps every signal near the fallback's, but its cost is not certified."
    first_statement = certificate["groups"][0]["statements"][0]
    return f"{quoted(name)} is not certified. {first_statement['reason']}"
