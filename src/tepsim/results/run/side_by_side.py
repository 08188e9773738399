"""Several saved runs as one record."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from tepsim.core.errors import InputError
from tepsim.plant.signals import tags_of
from tepsim.results.run.record import RunRecord, Trajectory
from tepsim.results.shared.provenance import Provenance


def side_by_side(folders: list[Path], records: list[RunRecord]) -> RunRecord:
    """One record of several, with each controller named after its folder.

    Raises InputError for runs of different plants, or a folder given twice. Any other difference becomes a note.
    """
    labelled = dict(zip(_distinct_labels(folders), records, strict=True))
    _check_same_plant(labelled)
    runs = [_renamed(run, label) for label, record in labelled.items() for run in record.values()]
    longest = max(records, key=lambda record: record.duration)
    return replace(longest, provenance=_joint_provenance(labelled), trajectories={run.name: run for run in runs})


def _check_same_plant(labelled: Mapping[str, RunRecord]) -> None:
    first_label, first = next(iter(labelled.items()))
    for label, record in labelled.items():
        same_tags = tags_of(record.signals.all) == tags_of(first.signals.all)
        if not same_tags or record.sampling.unit != first.sampling.unit:
            raise InputError(
                f"{label} and {first_label} are runs of different plants; need the same tags and time unit"
            )


def _renamed(run: Trajectory, label: str) -> Trajectory:
    """With `label` before its name, and before the names of its parts."""
    design = run.design
    if design.primary:
        design = replace(design, primary=f"{label}: {design.primary}")
    if design.fallback:
        design = replace(design, fallback=f"{label}: {design.fallback}")
    return replace(run, name=f"{label}: {run.name}", design=design)


def _joint_provenance(labelled: Mapping[str, RunRecord]) -> Provenance:
    origins = {label: record.provenance for label, record in labelled.items()}
    first = next(iter(origins.values()))
    titles = [f"{label}: {origin.title} (seed {origin.seed})" for label, origin in origins.items()]
    files = {f"{label}/{name}": content for label, origin in origins.items() for name, content in origin.files.items()}
    same_seed = all(origin.seed == first.seed for origin in origins.values())
    return replace(
        first,
        scenario="comparison",
        title=f"Comparison of {len(labelled)} runs",
        description="; ".join(titles),
        notes=_joint_notes(labelled),
        files=files,
        seed=first.seed if same_seed else None,
    )


def _joint_notes(labelled: Mapping[str, RunRecord]) -> tuple[str, ...]:
    """How each run differs from the first, and its own notes."""
    first_label, first = next(iter(labelled.items()))
    expected = _conditions(first)
    notes: list[str] = []
    for label, record in labelled.items():
        differences = [what for what, value in _conditions(record).items() if value != expected.get(what)]
        if differences:
            notes.append(f"{label} differs from {first_label} in: {', '.join(differences)}. Compare them with care.")
        notes += record.provenance.notes
    return tuple(dict.fromkeys(notes))


def _conditions(record: RunRecord) -> dict[str, object]:
    """What must be the same for a fair comparison, by its name in a note."""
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
