"""The record of a live session as it is written: a summary that comes first, and a CSV file that grows by a row."""

import contextlib
import csv
import datetime
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tepsim.controllers.base import Decision
from tepsim.core.arrays import Vector
from tepsim.core.errors import TepsimError
from tepsim.files.writing.names import file_stems, text_cell
from tepsim.plant.replay import LAST_APPLIED
from tepsim.plant.signals import Signals, operating_points, tags_of
from tepsim.protection.kinds import KINDS
from tepsim.protection.log import LogBuffer
from tepsim.results.run.record import ControllerDesign, Live
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario


class LiveRow(NamedTuple):
    """Deviations, with NaN for what is not known. `u` and `decision` are None where the controller gave nothing."""

    step: int
    values: Vector
    setpoints: Vector
    last_applied: Vector
    u: Vector | None
    decision: Decision | None
    condition: str


@dataclass(frozen=True, eq=False)
class LiveLayout:
    """The columns of the record. `readings` and `applied` index the readable signals and inputs that can be read."""

    signals: Signals
    kind: str
    readings: list[int]
    applied: list[int]

    @classmethod
    def of(cls, signals: Signals, kind: str, readings: Collection[int], applied: Collection[int]) -> "LiveLayout":
        """For a protection of this `kind`."""
        return cls(signals, kind, sorted(readings), sorted(applied))

    @property
    def states(self) -> list[int]:
        """The states that can be read."""
        return [index for index in self.readings if index < len(self.signals.states)]

    @property
    def outputs(self) -> list[int]:
        """The outputs that can be read, by their place among the outputs."""
        return [index - len(self.signals.states) for index in self.readings if index >= len(self.signals.states)]

    @property
    def groups(self) -> dict[str, list[str]]:
        """The headings, in order. Up to `fallback` they are those of a run's file."""
        signals = self.signals
        outputs = [signals.outputs[index].tag for index in self.outputs]
        return {
            "clock": ["step", "time"],
            "states": [signals.states[index].tag for index in self.states],
            "inputs": tags_of(signals.inputs),
            "outputs": outputs,
            "flags": self._free(["fallback", "triggered"]),
            "evidence": self._free(column.name for column in KINDS[self.kind].columns),
            "cost": self._free(["stage_cost"]),
            "applied": self._free(signals.inputs[index].tag + LAST_APPLIED for index in self.applied),
            "setpoints": self._free(f"{tag}_target" for tag in outputs),
            "texts": self._free(["reason", "fault", "condition", "wall_clock"]),
        }

    def _free(self, headings: Iterable[str]) -> list[str]:
        """A plant may have a tag of the same name."""
        tags = {tag.casefold() for tag in self.signals.by_tag}
        return [heading + "_" * (heading.casefold() in tags) for heading in headings]


def first_summary(
    scenario: Scenario, provenance: Provenance, live: Live, design: ControllerDesign, layout: LiveLayout
) -> Any:
    """All that is needed to read the record while it grows, or after a kill."""
    sampling = scenario.plant.sampling
    facts = {
        "sample_time": float(sampling.period),
        "sample_time_exact": str(sampling.period),
        "time_unit": sampling.unit,
        "tags": scenario.tags,
        "weighed": scenario.cost.weighed_tags,
        "live": asdict(live),
        "record": {
            "file": file_of(live.controller),
            "design": asdict(design),
            "description": scenario.plant.description,
            "ending": None,
            **asdict(layout),
        },
    }
    return provenance.summary("live", facts)


def file_of(controller: str) -> str:
    """The name of its record."""
    return f"{file_stems([controller])[controller]}.csv"


def write_header(path: Path, layout: LiveLayout) -> None:
    """A record of no samples."""
    with path.open("w", encoding="utf-8", newline="") as file:
        headings = [heading for group in layout.groups.values() for heading in group]
        csv.writer(file, lineterminator="\n").writerow(map(text_cell, headings))


class LiveWriter:
    """Adds rows to the record at `path`. Each is one line, and has left this process when `add` returns."""

    def __init__(self, path: Path, layout: LiveLayout, scenario: Scenario) -> None:
        self._file = path.open("a", encoding="utf-8", errors="replace", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._layout = layout
        self._scenario = scenario
        self._states = layout.states
        self._outputs = layout.outputs

    def add(self, row: LiveRow) -> None:
        """States are deviations and all else is in engineering units, as in a run's file. A gap is an empty cell."""
        signals = self._layout.signals
        input_rest = operating_points(signals.inputs)
        output_rest = operating_points(signals.outputs)
        states, outputs = np.split(row.values, [len(signals.states)])
        u = np.full(len(input_rest), np.nan) if row.u is None else row.u
        against = np.nan_to_num(outputs - row.setpoints)
        cost = self._scenario.cost.per_row(np.nan_to_num(states)[None], u[None], against[None], ())
        evidence, reason = self._evidence(row.decision)
        numbers = [
            row.step,
            self._scenario.plant.sampling.time_of(row.step),
            *states[self._states].tolist(),
            *(input_rest + u).tolist(),
            *(output_rest + outputs)[self._outputs].tolist(),
            int(row.decision.in_fallback) if row.decision else 1,
            int(row.decision.triggered) if row.decision else 0,
            *evidence.values(),
            *cost.tolist(),
            *(input_rest + row.last_applied)[self._layout.applied].tolist(),
            *(output_rest + row.setpoints)[self._outputs].tolist(),
        ]
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
        texts = [reason, (row.decision and row.decision.fault) or "", row.condition, now]
        cells = ["" if math.isnan(number) else repr(number) for number in numbers]
        try:
            self._writer.writerow(cells + [text_cell(" ".join(text.split())) for text in texts])
            self._file.flush()
        except OSError as error:
            raise TepsimError(
                f"tepsim has let go of the plant, since it cannot add to {self._file.name}: {error.strerror}. "
                "The rows so far are kept."
            ) from None

    def close(self) -> None:
        """After the last row."""
        # Only a row that `add` has already reported can still be waiting.
        with contextlib.suppress(OSError):
            self._file.close()

    def _evidence(self, decision: Decision | None) -> tuple[Mapping[str, float], str]:
        """An index counts from 1, as in a run's details."""
        layout = self._layout
        buffer = LogBuffer((layout.kind,), 1, layout.signals)
        buffer.extend([decision])
        log = buffer.log()
        values = {column.name: log.evidence[column.name].item() + column.is_index for column in log.columns}
        reason = " ".join(decision.reason).strip() if decision and decision.reason else ""
        return values, reason
