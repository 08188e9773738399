"""What every study shares: progress reports, and the record of what produced a result."""

import hashlib
import platform
import stat
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.version import __version__
from tepsim.files.writing import json_text
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.snapshot import snapshot

RESULT_FORMAT = 1
SUMMARY_FILE = "summary.json"
# Scripts, and Linux and macOS binaries: their copies must be executable too.
_PROGRAM_MARKS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")


@dataclass(frozen=True, eq=False)
class Provenance:
    """`files` are scenario.toml and all that it reads, by their paths in the result folder.

    `digests` tell whether two results had the same plant model, weights and so on. `seed` is None for
    results set side by side whose seeds differ.
    """

    scenario: str
    title: str
    description: str
    seed: int | None
    noise: str
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    digests: Mapping[str, str]
    files: Mapping[str, bytes]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        versions = {"tepsim": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "control", "simpy")}
        return cls(
            scenario.name,
            scenario.title,
            scenario.description,
            scenario.seed,
            scenario.experiment.noise.label,
            scenario.notes,
            versions,
            _digests(scenario),
            snapshot(scenario),
        )

    @property
    def fingerprint(self) -> str:
        """Differs whenever the scenario, a file that it reads, or a version does."""
        digest = hashlib.sha256(repr(sorted(self.versions.items())).encode())
        for name, content in sorted(self.files.items()):
            digest.update(f"{name} {len(content)}".encode() + content)
        return digest.hexdigest()[:24]

    def summary(self, command: str) -> dict[str, Any]:
        return {"format": RESULT_FORMAT, "command": command} | {
            key: value for key, value in vars(self).items() if key != "files"
        }

    def write(self, folder: Path, summary: Mapping[str, Any]) -> None:
        (folder / SUMMARY_FILE).write_text(json_text(summary), encoding="utf-8")
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            if name.startswith("files/code-") and content.startswith(_PROGRAM_MARKS):
                (folder / name).chmod((folder / name).stat().st_mode | stat.S_IXUSR)


def _digests(scenario: Scenario) -> dict[str, str]:
    def digest(*arrays: Matrix) -> str:
        # Rounded, so that the same model built on another machine has the same digest.
        values = np.concatenate([array.ravel() for array in arrays])
        scale = float(np.abs(values).max()) or 1.0
        return hashlib.sha256(f"{scale:.6g}".encode() + (np.round(values / scale, 6) + 0.0).tobytes()).hexdigest()[:12]

    model, experiment = scenario.plant.linear_model, scenario.experiment
    return {
        "plant model": digest(model.A, model.B, model.C, model.D),
        "cost weights": digest(scenario.cost.Q, scenario.cost.R),
        "noise size": digest(np.array(experiment.noise.size)),
        "initial state": digest(experiment.initial_state),
    }
