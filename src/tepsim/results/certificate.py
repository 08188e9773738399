"""The result of `certify`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tepsim.core.phrases import number, quoted
from tepsim.files.writing import plain
from tepsim.results.provenance import Provenance
from tepsim.results.statements import rounded


@dataclass(frozen=True, eq=False, repr=False)
class CertificateRecord:
    provenance: Provenance
    controllers: Mapping[str, Mapping[str, Any]]

    def __getitem__(self, name: str) -> Mapping[str, Any]:
        return self.controllers[name]

    def __repr__(self) -> str:
        return f"<Certificate of {', '.join(self.controllers)}>"

    @property
    def verdict(self) -> tuple[str, ...]:
        """The outcome in a few plain sentences."""
        sentences = []
        for name, each in self.controllers.items():
            if each["cost_bound"] is not None:
                sentences.append(
                    f"Whatever its primary does, {quoted(name)} has a long-run cost of at most "
                    f"{number(rounded(each['cost_bound'], up=True))}; "
                    f"its fallback alone costs {number(each['fallback_cost'])}."
                )
            elif each["output_deviation"]:
                sentences.append(
                    f"{quoted(name)} keeps every signal near the fallback's, but its cost is not certified."
                )
            else:
                sentences.append(f"{quoted(name)} is not certified. {each['groups'][0]['statements'][0]['reason']}")
        return (*sentences, "The guarantees are about the model: they hold for the plant as far as the model is right.")

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        summary: dict[str, Any] = plain(
            self.provenance.summary("certify") | {"verdict": self.verdict, "controllers": self.controllers}
        )
        return summary
