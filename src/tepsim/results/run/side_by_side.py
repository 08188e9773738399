"""Several saved runs as one record."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from tepsim.core.errors import InputError
from tepsim.core.phrases import joined, quoted
from tepsim.plant.signals import tags_of
from tepsim.results.run.differences import SavedRun, unlike_conditions, unlike_keys
from tepsim.results.run.record import Comparison, RunRecord, Trajectory
from tepsim.results.shared.provenance import Provenance

# Another processor or release rounds differently.
_ROUNDING = 1e-9
_MOST_TOLD = 4

#: The name under which a controller is listed, by the label of its run and its name there.
Names = Mapping[tuple[str, str], str]


def side_by_side(folders: list[Path], records: list[RunRecord]) -> RunRecord:
    """One record of several. Where only controllers differ, one that is the same in several is listed once.

    Raises InputError for runs of different plants, or a folder given twice. Runs that differ in anything but their
    controllers are shown, each controller named after its folder, but not ranked.
    """
    full_labels = _distinct_labels(folders)
    runs = {label: SavedRun(record) for label, record in zip(_shortened(full_labels), records, strict=True)}
    _check_same_plant(runs)
    first = next(iter(runs.values()))
    unlike = {label: found for label, run in runs.items() if (found := unlike_conditions(run, first))}
    if unlike:
        names: Names = {(label, name): f"{label}: {name}" for label, run in runs.items() for name in run.record}
        comparison = Comparison(False, _why_unfair(next(iter(runs)), unlike))
    else:
        names = _short_names(runs)
        comparison = Comparison(True, _what_differs(runs, names), _swapped(runs, names))
    in_full = dict(zip(runs, full_labels, strict=True))
    aliases = {f"{in_full[label]}: {name}": listed for (label, name), listed in names.items()}
    trajectories: dict[str, Trajectory] = {}
    for (label, name), listed in names.items():
        trajectories.setdefault(listed, _renamed(runs[label].record[name], label, names))
    return replace(
        max(records, key=lambda record: record.duration),
        provenance=_joint_provenance(runs, unlike),
        trajectories=trajectories,
        live=None,
        comparison=replace(comparison, aliases=aliases),
    )


def _check_same_plant(runs: Mapping[str, SavedRun]) -> None:
    first_label, first = next(iter(runs.items()))
    for label, run in runs.items():
        same_tags = tags_of(run.record.signals.all) == tags_of(first.record.signals.all)
        if not same_tags or run.record.sampling.unit != first.record.sampling.unit:
            raise InputError(
                f"{label} and {first_label} are runs of different plants; need the same tags and time unit"
            )


def _why_unfair(first_label: str, unlike: Mapping[str, Mapping[str, str]]) -> tuple[str, ...]:
    reasons = [
        f"{quoted(label)} differs from {quoted(first_label)} in {joined([name + told for name, told in found.items()])}"
        for label, found in unlike.items()
    ]
    return (
        f"These runs cannot be ranked: {'; '.join(reasons[:_MOST_TOLD])}.",
        "To compare their controllers, run them under the same conditions.",
    )


def _short_names(runs: Mapping[str, SavedRun]) -> Names:
    """A controller's own name; or, where that stands for several, with the label of the first run that has each."""
    origins = {}
    for label, run in runs.items():
        for name in run.record:
            origins[label, name] = next(other for other in runs if _is_same(name, run, runs[other]))
    versions = {name: {origin for (_, each), origin in origins.items() if each == name} for _, name in origins}
    names = {key: f"{origin}: {key[1]}" if len(versions[key[1]]) > 1 else key[1] for key, origin in origins.items()}
    # A controller's own name may look like another's with a label.
    if len(set(names.values())) < sum(map(len, versions.values())):
        return {key: f"{origin}: {key[1]}" for key, origin in origins.items()}
    return names


def _is_same(name: str, run: SavedRun, other: SavedRun) -> bool:
    """In its keys, and in what it did: code can differ in what was not saved."""
    if run is other:
        return True
    if name not in other.record or unlike_keys(name, run, other):
        return False
    own, others = run.record[name].inputs, other.record[name].inputs
    if own.shape != others.shape or run.record[name].status != other.record[name].status:
        return False
    return np.allclose(own, others, rtol=_ROUNDING, atol=_ROUNDING * np.abs(own).max(initial=0), equal_nan=True)


def _versions(names: Names) -> dict[str, dict[str, str]]:
    """For each name that stands for several controllers: the label of each one's first run, by its listed name."""
    versions: dict[str, dict[str, str]] = {}
    for (label, name), listed in names.items():
        versions.setdefault(name, {}).setdefault(listed, label)
    return {name: found for name, found in versions.items() if len(found) > 1}


def _only_in_one(runs: Mapping[str, SavedRun]) -> dict[str, list[str]]:
    """By label, the names that no other run has."""
    everyone = [name for run in runs.values() for name in run.record]
    return {label: [name for name in run.record if everyone.count(name) == 1] for label, run in runs.items()}


def _swapped(runs: Mapping[str, SavedRun], names: Names) -> tuple[str, ...]:
    """The versions of a changed controller; or else each run's one controller of its own.

    A changed part changes what it is in. The whole is what the plant would run, so that is compared.
    """
    versions = _versions(names)
    if versions:
        parts = {part for run in runs.values() for name in versions for part in run.definition(name) if part != name}
        wholes = [name for name in versions if name not in parts] or list(versions)
        return tuple(listed for name in wholes for listed in versions[name])
    own = _only_in_one(runs)
    if all(len(found) == 1 for found in own.values()):
        return tuple(names[label, found[0]] for label, found in own.items())
    return ()


def _what_differs(runs: Mapping[str, SavedRun], names: Names) -> tuple[str, ...]:
    told: dict[str, None] = {}
    for name, versions in _versions(names).items():
        first, *others = versions.values()
        for label in others:
            keys = unlike_keys(name, runs[label], runs[first])
            for part, changes in keys.items():
                told[f"{quoted(label)} changes {quoted(part)}: {joined(list(changes.values()), _MOST_TOLD)}"] = None
            if not keys:
                told[f"{quoted(name)} acts differently in {quoted(label)}, though its saved keys are the same"] = None
    if not told:
        for label, own in _only_in_one(runs).items():
            if own:
                told[f"only {quoted(label)} has {joined([quoted(name) for name in own], _MOST_TOLD)}"] = None
    if not told:
        return ("The runs do not differ in their conditions or in any controller.",)
    rest = f"; and {len(told) - _MOST_TOLD} more" if len(told) > _MOST_TOLD else ""
    return (f"The runs differ only in their controllers: {'; '.join(list(told)[:_MOST_TOLD])}{rest}.",)


def _renamed(run: Trajectory, label: str, names: Names) -> Trajectory:
    """Under its listed name, as are its parts. A part that did not run alone must not be taken for another run's."""
    primary, fallback = (
        part and names.get((label, part), f"{label}: {part}") for part in (run.design.primary, run.design.fallback)
    )
    return replace(run, name=names[label, run.name], design=replace(run.design, primary=primary, fallback=fallback))


def _joint_provenance(runs: Mapping[str, SavedRun], unlike: Mapping[str, Mapping[str, str]]) -> Provenance:
    origins = {label: run.record.provenance for label, run in runs.items()}
    first_label, first = next(iter(origins.items()))
    titles = [f"{label}: {origin.title} (seed {origin.seed})" for label, origin in origins.items()]
    files = {f"{label}/{name}": content for label, origin in origins.items() for name, content in origin.files.items()}
    same_seed = all(origin.seed == first.seed for origin in origins.values())
    notes = [
        f"{label} differs from {first_label} in: {', '.join(found)}. Compare them with care."
        for label, found in unlike.items()
    ]
    notes += [note for origin in origins.values() for note in origin.notes]
    return replace(
        first,
        scenario="comparison",
        title=f"Comparison of {len(runs)} runs",
        description="; ".join(titles),
        notes=tuple(dict.fromkeys(notes)),
        files=files,
        seed=first.seed if same_seed else None,
    )


def _shortened(labels: list[str]) -> list[str]:
    """The last part of each, or else the first, if that tells them apart."""
    for index in (-1, 0):
        short = [label.split("/")[index] for label in labels]
        if all(short) and len(set(short)) == len(short):
            return short
    return labels


def _distinct_labels(folders: list[Path]) -> list[str]:
    """The parts of the paths in which they differ."""
    paths = [folder.resolve().parts for folder in folders]
    if len(set(paths)) < len(paths):
        raise InputError("the same folder is given twice")
    common = set.intersection(*map(set, paths))
    labels = ["/".join(part for part in path if part not in common) or path[-1] for path in paths]
    return labels if len(set(labels)) == len(labels) else [folder.as_posix() for folder in folders]
