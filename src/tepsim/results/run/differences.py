"""How saved runs differ: in the conditions that their controllers met, and in the controllers themselves."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from tepsim.core.errors import counted
from tepsim.results.run.record import RunRecord
from tepsim.scenario.snapshot import SCENARIO_FILE

# Keys that change nothing in a run.
_IDLE = ("description", "uncertainty")
# The plant's keys that the record's signals stand for.
_SIGNALS = ("inputs", "outputs", "states")
_PLANT_SETTINGS = "plant settings"
_LONGEST_SHOWN = 40


class ControllerKey(NamedTuple):
    """A `value` to compare, and its `text` if it is short enough to show."""

    value: object
    text: str = ""


class SavedRun:
    """A run with the scenario that was saved beside it."""

    def __init__(self, record: RunRecord) -> None:
        self.record = record
        try:
            self._tables = tomllib.loads(record.provenance.files[SCENARIO_FILE].decode())
        except (KeyError, ValueError):
            # The summary still has the digests, and the rows still tell controllers apart.
            self._tables = {}

    def conditions(self) -> dict[str, ControllerKey]:
        """What must be the same for a fair comparison, by its name in a sentence. What is not known is left out."""
        record = self.record
        provenance = record.provenance
        run = next(iter(record.values()))
        repeats = run.repeats.count if run.repeats else 1
        # A disturbance that the plant knows by name may be drawn from the seed, even without noise.
        has_named = any(each.input is None and each.output is None for each in run.disturbances)
        is_seeded = has_named or provenance.noise not in ("none", "recorded", "as logged")
        conditions = {
            "length": ControllerKey(record.duration, record.sampling.span(record.duration)),
            "sample time": ControllerKey(record.sampling.period, record.sampling.format(record.sampling.period)),
            "noise": ControllerKey(provenance.noise, provenance.noise),
            "number of repeats": ControllerKey(repeats, counted(repeats, "run")),
            "limits or units": ControllerKey([replace(signal, description="") for signal in record.signals.all]),
            "disturbances": ControllerKey(run.disturbances),
            # No two sessions met the same plant.
            "live session": ControllerKey(self if record.live else None),
            **{name: ControllerKey(digest) for name, digest in provenance.digests.items()},
        }
        if is_seeded:
            conditions["seed"] = ControllerKey(provenance.seed, str(provenance.seed))
        if self._tables:
            conditions["case"] = ControllerKey(self._tables.get("case"), str(self._tables.get("case", "none")))
            # The digest is of the linear model, which a nonlinear plant's settings need not change.
            plant = {key: value for key, value in self._tables.get("plant", {}).items() if key not in _SIGNALS}
            conditions[_PLANT_SETTINGS] = ControllerKey(self._values(plant))
            if provenance.noise == "recorded":
                conditions["recorded noise"] = ControllerKey(self._values(self._tables.get("noise", {})))
        return conditions

    def definition(self, name: str) -> dict[str, dict[str, ControllerKey]]:
        """The keys of this controller and of each that it is made of, by controller."""
        tables = self._tables.get("controllers", {})
        found: dict[str, dict[str, ControllerKey]] = {}
        design = self.record[name].design if name in self.record else None
        waiting = [name, design.primary or "", design.fallback or ""] if design else []
        while waiting:
            part = waiting.pop(0)
            if part in tables and part not in found:
                found[part] = dict(self._settings(tables[part]))
                waiting += [
                    value for key, (value, _) in found[part].items() if key != "kind" and isinstance(value, str)
                ]
        return found

    def _values(self, table: Mapping[str, Any]) -> dict[str, object]:
        """Without the names of files, so that only their content counts."""
        return {key: setting.value for key, setting in self._settings(table)}

    def _settings(self, value: Any, key: str = "") -> Iterator[tuple[str, ControllerKey]]:
        """Each value by its dotted key, as `--set` takes it."""
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, Mapping):
            for name, item in value.items():
                if name not in _IDLE:
                    yield from self._settings(item, f"{key}.{name}" if key else str(name))
        else:
            yield key, self._setting(value)

    def _setting(self, value: Any) -> ControllerKey:
        text = str(value).lower() if isinstance(value, bool) else str(value)
        path, _, member = text.partition(":")
        files = self.record.provenance.files
        if path in files:
            name = "" if path.startswith("arrays/") else PurePosixPath(text).name
            # The folder of saved code is named by a digest of all that it imports.
            folder = PurePosixPath(path).parent
            return ControllerKey((folder, files[path], member), name)
        return ControllerKey(value, text if len(text) <= _LONGEST_SHOWN else "")


def unlike_conditions(run: SavedRun, first: SavedRun) -> dict[str, str]:
    """Each condition in which `run` differs from the `first`, with both values in brackets where they can be told."""
    expected = first.conditions()
    unlike = {
        name: f" ({own.text} against {expected[name].text})" if own.text != expected[name].text else ""
        for name, own in run.conditions().items()
        if name in expected and own.value != expected[name].value
    }
    if "plant model" in unlike or "sample time" in unlike or "log" in unlike:
        unlike.pop(_PLANT_SETTINGS, None)
    return unlike


def unlike_keys(name: str, run: SavedRun, first: SavedRun) -> dict[str, dict[str, str]]:
    """By part of this controller: each key in which `run` differs from the `first`, with the change in words."""
    before = first.definition(name)
    parts = {part: _changes(before[part], own) for part, own in run.definition(name).items() if part in before}
    return {part: changes for part, changes in parts.items() if changes}


def _changes(before: Mapping[str, ControllerKey], after: Mapping[str, ControllerKey]) -> dict[str, str]:
    unset = ControllerKey(None, "its default")
    changes = {}
    for key in {**before, **after}:
        old, new = before.get(key, unset), after.get(key, unset)
        if old.value != new.value:
            can_be_shown = old.text and new.text and old.text != new.text
            changes[key] = f"{key} from {old.text} to {new.text}" if can_be_shown else key
    # Another kind has other keys altogether.
    if "kind" in changes:
        files = [each.text for each in after.values() if isinstance(each.value, tuple) and each.text]
        return {"kind": changes["kind"] + "".join(f" ({file})" for file in files[:1])}
    return changes
