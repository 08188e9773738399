"""Several saved runs as one record."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tepsim.core.errors import InputError
from tepsim.plant.signals import tags_of
from tepsim.results.run import RunRecord


def side_by_side(folders: list[Path], records: list[RunRecord]) -> RunRecord:
    """One record of several, with each controller named after its folder."""
    labels = dict(zip(_distinct_labels(folders), records, strict=True))
    first_label, first = next(iter(labels.items()))
    trajectories, notes, files = {}, [], dict[str, bytes]()
    for label, record in labels.items():
        if tags_of(record.signals.all) != tags_of(first.signals.all) or record.sampling.unit != first.sampling.unit:
            raise InputError(
                f"{label} and {first_label} are runs of different plants; need the same tags and time unit"
            )
        differences = [what for what, value in _conditions(record).items() if value != _conditions(first).get(what)]
        if differences:
            notes.append(f"{label} differs from {first_label} in: {', '.join(differences)}. Compare them with care.")
        notes += record.provenance.notes
        files |= {f"{label}/{name}": content for name, content in record.provenance.files.items()}
        for name, run in record.items():
            parts: dict[str, Any] = {
                role: f"{label}: {part}" for role in ("primary", "fallback") if (part := getattr(run.design, role))
            }
            trajectories[f"{label}: {name}"] = replace(
                run, name=f"{label}: {name}", design=replace(run.design, **parts)
            )
    seeds = {label: record.provenance.seed for label, record in labels.items()}
    description = "; ".join(
        f"{label}: {record.provenance.title} (seed {seeds[label]})" for label, record in labels.items()
    )
    provenance = replace(
        first.provenance,
        scenario="comparison",
        title=f"Comparison of {len(labels)} runs",
        description=description,
        notes=tuple(dict.fromkeys(notes)),
        files=files,
        seed=first.provenance.seed if len(set(seeds.values())) == 1 else None,
    )
    longest = max(labels.values(), key=lambda record: record.duration)
    return replace(longest, provenance=provenance, trajectories=trajectories)


def _conditions(record: RunRecord) -> dict[str, object]:
    provenance = record.provenance
    return {
        "seed": provenance.seed,
        "noise": provenance.noise,
        "length": record.steps,
        "sample time": record.sampling,
        "limits or units": record.signals,
        "disturbances": next(iter(record.values())).disturbances,
        **provenance.digests,
    }


def _distinct_labels(folders: list[Path]) -> list[str]:
    """The parts of the paths in which they differ."""
    paths = [folder.resolve().parts for folder in folders]
    if len(set(paths)) < len(paths):
        raise InputError("the same folder is given twice")
    common = set.intersection(*map(set, paths))
    labels = ["/".join(part for part in path if part not in common) or path[-1] for path in paths]
    return labels if len(set(labels)) == len(labels) else [folder.as_posix() for folder in folders]
