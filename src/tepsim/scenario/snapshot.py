"""The files that repeat a run from its result folder alone."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from tepsim.core import limits
from tepsim.files.source import read_source
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.tables.section import FORMAT

SCENARIO_FILE = "scenario.toml"
# An array with more entries than this gets a file of its own.
_LARGEST_INLINE = 400


def snapshot(scenario: Scenario) -> dict[str, bytes]:
    """scenario.toml, with every name resolved and every override applied, and the files that it reads, by path."""
    packer = _Packer(scenario.origin.reader.copies)
    tables = resolved_tables(scenario.origin.designed or scenario)
    tables |= {"seed": scenario.seed, "compare": list(scenario.compare), "case": scenario.case}
    text = tomli_w.dumps(packer.pack(tables))
    return {SCENARIO_FILE: text.encode(errors="replace"), **packer.files}


def snapshot_files(folder: Path) -> dict[str, bytes]:
    """What `snapshot` gave, read back from a result folder."""
    paths = [folder / SCENARIO_FILE, *folder.glob("files/**/*"), *folder.glob("arrays/*")]
    return {
        path.relative_to(folder).as_posix(): read_source(path, limits.DATA_FILE_BYTES).content
        for path in paths
        if path.is_file()
    }


def resolved_tables(scenario: Scenario) -> dict[str, Any]:
    """The content of scenario.toml, without empty tables. A value of None stands for a key that is left out."""
    document = scenario.origin.document
    top: dict[str, Any] = {"format": FORMAT, "title": scenario.title}
    top |= document.top.as_saved()
    top["seed"] = scenario.seed
    top["compare"] = list(scenario.compare)
    # The plant's own noise and cost are merged into the scenario's.
    top["plant"] = document.plant.as_saved() | {"noise": None, "cost": None}
    top["noise"] = document.noise.as_saved()
    top["cost"] = document.cost.as_saved()
    top["controllers"] = {name: entry.section.as_saved() for name, entry in scenario.controllers.entries.items()}
    return {key: value for key, value in top.items() if type(value) is not dict or value}


class _Packer:
    """Turns values into what TOML can hold, and collects in `files` what has to go beside it."""

    def __init__(self, copies: Mapping[str, bytes]) -> None:
        self.files: dict[str, bytes] = {}
        self._copies = copies

    def pack(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self.pack(item) for key, item in value.items() if item is not None}
        if isinstance(value, list):
            return [self.pack(item) for item in value]
        if isinstance(value, str):
            path = value.split(":")[0]
            if path in self._copies:
                self.files[path] = self._copies[path]
        return self._pack_array(value) if hasattr(value, "shape") else value

    def _pack_array(self, value: Any) -> Any:
        """A dense or sparse array as nested lists, or as the path of its file."""
        array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
        if array.size <= _LARGEST_INLINE:
            return array.tolist()
        stream = io.BytesIO()
        np.save(stream, array)
        path = f"arrays/{len(self.files) + 1}.npy"
        self.files[path] = stream.getvalue()
        return path
