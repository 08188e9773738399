"""What the protection of one run decided at each sample, and how that is collected."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.controllers.base import Decision
from tepsim.core.arrays import Flags
from tepsim.plant.signals import Signals
from tepsim.protection.base import Column, Evidence, ProtectionKind
from tepsim.protection.kinds import KINDS


@dataclass(frozen=True)
class Fault:
    """The primary gave no usable input at samples `first` to `last`. `reason` is the first one's."""

    first: int
    last: int
    reason: str


@dataclass(frozen=True, eq=False)
class ProtectionLog:
    """A row for each sample. Each column of `evidence` is also an attribute, as in `log.distance`.

    There are several `kind_names` only where a schedule hands over from one kind of protection to another.
    """

    kind_names: tuple[str, ...]
    fallback: Flags
    triggered: Flags
    evidence: Evidence
    faults: tuple[Fault, ...]

    def __getattr__(self, name: str) -> NDArray[Any]:
        # While it is copied or unpickled, the object has no fields yet.
        evidence = vars(self).get("evidence")
        if evidence is None or name not in evidence.dtype.names:
            raise AttributeError(f"this protection records no {name!r}")
        return np.asarray(evidence[name])

    @property
    def kinds(self) -> list[ProtectionKind]:
        """The kinds that `kind_names` stand for."""
        return [KINDS[name] for name in self.kind_names]

    @property
    def noun(self) -> str:
        """What a sentence calls this protection."""
        return self.kinds[0].noun if len(self.kind_names) == 1 else "protection"

    @property
    def columns(self) -> list[Column]:
        """The fields of `evidence`, in order."""
        return columns_of(self.kind_names)

    @property
    def faulted(self) -> Flags:
        """The rows in which the primary gave no usable input."""
        flags = np.zeros(len(self.fallback), bool)
        for fault in self.faults:
            flags[fault.first : fault.last + 1] = True
        return flags

    def decided_by(self, kind: ProtectionKind) -> Flags:
        """The rows that hold a decision of this kind."""
        return np.asarray(np.isfinite(self.evidence[kind.chart.bound]))


def columns_of(kind_names: Sequence[str]) -> list[Column]:
    """What these kinds record between them."""
    columns = [column for name in kind_names for column in KINDS[name].columns]
    return list(dict.fromkeys(columns))


def blank_evidence(columns: Sequence[Column], rows: int) -> Evidence:
    """Rows in which no protection decided anything."""
    evidence = np.empty(rows, [(column.name, np.intp if column.is_index else float) for column in columns])
    for column in columns:
        evidence[column.name] = -1 if column.is_index else np.nan
    return evidence


class LogBuffer:
    """Collects up to `rows` decisions, a block at a time. None stands for a sample with no protection in charge."""

    def __init__(self, kind_names: tuple[str, ...], rows: int, signals: Signals) -> None:
        self._kind_names = kind_names
        self._signals = signals
        self._fallback = np.zeros(rows, bool)
        self._triggered = np.zeros(rows, bool)
        self._evidence = blank_evidence(columns_of(kind_names), rows)
        self._faults: list[Fault] = []
        self._rows = 0

    def extend(self, decisions: Sequence[Decision | None]) -> None:
        """Add the next rows."""
        for name in self._kind_names:
            own = {row: each for row, each in enumerate(decisions, self._rows) if each and each.kind == name}
            if own:
                self._store(KINDS[name], list(own), list(own.values()))
        for row, decision in enumerate(decisions, self._rows):
            if decision and decision.fault:
                self._note_fault(row, decision.fault)
        self._rows += len(decisions)

    def log(self) -> ProtectionLog:
        """The rows so far."""
        rows = slice(self._rows)
        return ProtectionLog(
            kind_names=self._kind_names,
            fallback=self._fallback[rows],
            triggered=self._triggered[rows],
            evidence=self._evidence[rows],
            faults=tuple(self._faults),
        )

    def _store(self, kind: ProtectionKind, row_numbers: list[int], decisions: list[Decision]) -> None:
        rows = np.array(row_numbers)
        self._fallback[rows] = [decision.in_fallback for decision in decisions]
        self._triggered[rows] = [decision.triggered for decision in decisions]
        for name, values in kind.tabulate(decisions, self._signals).items():
            self._evidence[name][rows] = values

    def _note_fault(self, row: int, reason: str) -> None:
        if self._faults and self._faults[-1].last == row - 1:
            ongoing = self._faults.pop()
            self._faults.append(Fault(ongoing.first, row, ongoing.reason))
        else:
            self._faults.append(Fault(row, row, reason))
