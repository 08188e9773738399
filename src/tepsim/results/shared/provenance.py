"""The record of what produced a result, which every study keeps."""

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
from tepsim.files.writing.formats import json_text, plain
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.snapshot import snapshot

RESULT_FORMAT = 1
SUMMARY_FILE = "summary.json"
# Scripts, and Linux and macOS binaries: their copies must be executable too.
_PROGRAM_MARKS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
_LIBRARIES = ("numpy", "scipy", "control", "simpy")
_FINGERPRINT_LENGTH = 24
_DIGEST_LENGTH = 12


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
        """The provenance of a study of `scenario` with the versions that are running."""
        versions = {"tepsim": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in _LIBRARIES}
        return cls(
            scenario=scenario.name,
            title=scenario.title,
            description=scenario.description,
            seed=scenario.seed,
            noise="as logged" if scenario.experiment.replay else scenario.experiment.noise.label,
            notes=scenario.notes,
            versions=versions,
            digests=_digests(scenario),
            files=snapshot(scenario),
        )

    @property
    def fingerprint(self) -> str:
        """Differs whenever the scenario, a file that it reads, or a version does."""
        digest = hashlib.sha256(repr(sorted(self.versions.items())).encode())
        for name, content in sorted(self.files.items()):
            digest.update(f"{name} {len(content)}".encode() + content)
        return digest.hexdigest()[:_FINGERPRINT_LENGTH]

    def summary(self, command: str, facts: Mapping[str, Any]) -> dict[str, Any]:
        """The content of summary.json in plain JSON types: the keys that all begin with, then the command's `facts`."""
        own = {key: value for key, value in vars(self).items() if key != "files"}
        summary: dict[str, Any] = plain({"format": RESULT_FORMAT, "command": command, **own, **facts})
        return summary

    def write(self, folder: Path, summary: Mapping[str, Any]) -> None:
        """Write `summary` and the scenario's files into `folder`, which must exist."""
        (folder / SUMMARY_FILE).write_text(json_text(summary), encoding="utf-8")
        for name, content in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if name.startswith("files/code-") and content.startswith(_PROGRAM_MARKS):
                path.chmod(path.stat().st_mode | stat.S_IXUSR)


def _digests(scenario: Scenario) -> dict[str, str]:
    plant = scenario.plant
    cost = scenario.cost
    experiment = scenario.experiment
    if plant.has_linear_model:
        model = plant.linear_model
        digests = {"plant model": _digest(model.A, model.B, model.C, model.D), "cost weights": _digest(cost.Q, cost.R)}
    else:
        digests = {"plant model": "not linear", "cost weights": _digest(cost.weight, cost.R)}
    if experiment.replay:
        digests["log"] = _digest(experiment.replay.inputs, experiment.replay.outputs)
    return digests | {
        "noise size": _digest(np.array(experiment.noise.size)),
        "initial state": _digest(experiment.initial_state),
    }


def _digest(*arrays: Matrix) -> str:
    """Of the values to six digits, so that the same model built on another machine has the same digest."""
    values = np.concatenate([array.ravel() for array in arrays])
    scale = float(np.abs(values).max()) or 1.0
    # Adding zero turns −0.0 into 0.0.
    coarse = np.round(values / scale, 6) + 0.0
    digest = hashlib.sha256(f"{scale:.6g}".encode() + coarse.tobytes())
    return digest.hexdigest()[:_DIGEST_LENGTH]
