"""The files that repeat a run from its result folder alone."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from tepsim.core import limits
from tepsim.files.source import read_source
from tepsim.scenario.build.scenario import FORMAT, Scenario
from tepsim.scenario.section import Section, assigned

SCENARIO_FILE = "scenario.toml"
_LARGEST_INLINE = 400


def snapshot(scenario: Scenario) -> dict[str, bytes]:
    """scenario.toml, with every name resolved and every override applied, and the files that it reads."""
    origin, files = scenario.origin, dict[str, bytes]()

    def storable(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: storable(item) for key, item in value.items() if item is not None}
        if isinstance(value, list):
            return [storable(item) for item in value]
        if isinstance(value, str) and (path := value.split(":")[0]) in origin.reader.copies:
            files[path] = origin.reader.copies[path]
        if hasattr(value, "shape"):
            array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
            if array.size <= _LARGEST_INLINE:
                return array.tolist()
            np.save(stream := io.BytesIO(), array)
            files[path := f"arrays/{len(files) + 1}.npy"] = stream.getvalue()
            return path
        return value

    top = _as_saved(origin.document.top)
    table: dict[str, Any] = (
        {"format": FORMAT, "title": scenario.title} | top | {"seed": scenario.seed, "compare": list(scenario.compare)}
    )
    table |= {key: _as_saved(section) for key, section in origin.tables.items()}
    table["plant"] |= {"noise": None, "cost": None}
    table["controllers"] = {name: _as_saved(entry.section) for name, entry in scenario.roster.entries.items()}
    text = tomli_w.dumps(
        storable({key: value for key, value in table.items() if not (type(value) is dict and not value)})
    )
    return {SCENARIO_FILE: text.encode(errors="replace"), **files}


def snapshot_files(folder: Path) -> dict[str, bytes]:
    """What `snapshot` gave, read back from a result folder."""
    paths = [folder / SCENARIO_FILE, *folder.glob("files/**/*"), *folder.glob("arrays/*")]
    return {
        path.relative_to(folder).as_posix(): read_source(path, limits.DATA_FILE_BYTES).content
        for path in paths
        if path.is_file()
    }


def _as_saved(section: Section) -> dict[str, Any]:
    values = dict(section.values)
    for key, value in section.saved_as.items():
        values = assigned(values, key, value)
    return values
