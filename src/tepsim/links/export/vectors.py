"""Test vectors: what went into the simulated protection at each sample, and what came out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample, Wrapper
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault
from tepsim.cosim.loop import simulate
from tepsim.links.export.block import Block
from tepsim.plant.signals import operating_points
from tepsim.protection.base import Protection
from tepsim.protection.guard.kind import Rule
from tepsim.protection.measurements import EXPORTED

_MOST_SAMPLES = 1000
# In a second, short run the primary drops out and then the measurements go bad, so that every check has both.
_SHORT_RUN = 60
_DROPPED = range(20, 23)
_BLIND = range(40, 43)
# Beyond this a run has diverged, and its digits mean nothing.
_LARGEST = 1e15


class CheckSample(NamedTuple):
    """One sample, in engineering units. `proposed` is None if the primary gave nothing."""

    is_first: bool
    measured: Vector
    setpoints: Vector
    proposed: Vector | None
    applied: Vector
    move: Vector
    rule: Rule


class _Tap(Wrapper):
    """Keeps the primary's last proposal. It loses those of the samples `dropped`, and any that the C would not use."""

    proposal: Vector | None = None

    def __init__(self, inner: Controller, rest: Vector, dropped: range) -> None:
        super().__init__(inner)
        self._rest = rest
        self._dropped = dropped

    @override
    def step(self, sample: Sample) -> Vector:
        u = self.inner.step(sample)
        is_usable = len(u) == len(self._rest) and EXPORTED.accepts(self._rest + u)
        if sample.step in self._dropped or not is_usable:
            raise ControllerFault("its answer was lost")
        self.proposal = self._rest + u
        return u


class _Recorder(Wrapper):
    """Makes a row of each sample. At the samples `blind`, the measurements are bad."""

    inner: Protection

    def __init__(self, protection: Protection, block: Block, dropped: range, blind: range) -> None:
        super().__init__(protection)
        self.rows: list[CheckSample] = []
        self._has_diverged = False
        self._block = block
        self._blind = blind if block.measured else range(0)
        self._tap = _Tap(protection.primary, operating_points(block.inputs), dropped)
        protection.primary = self._tap

    @property
    @override
    def reads_outputs(self) -> bool:
        return True

    @override
    def step(self, sample: Sample) -> Vector:
        is_first = self.inner.decision is None
        is_blind = sample.step in self._blind
        self._tap.proposal = None
        u = self.inner.coast(sample) if is_blind else self.inner.step(sample)
        self.decision = self.inner.decision
        assert sample.readings is not None
        assert self.decision is not None
        block = self._block
        rest = operating_points(block.inputs)
        setpoints = operating_points(tuple(block.measured))
        if sample.setpoints is not None:
            setpoints = setpoints + sample.setpoints[block.readings]
        limits = block.scenario.plant.input_range
        measured = setpoints + sample.readings[block.readings]
        reason = self.decision.reason
        row = CheckSample(
            is_first=is_first,
            measured=np.full(len(measured), np.inf) if is_blind else measured,
            setpoints=setpoints,
            proposed=self._tap.proposal,
            applied=rest + sample.last_input,
            move=rest + (np.clip(u, *limits) if limits else u),
            rule=Rule[reason.rule.upper()] if reason else Rule.NONE,
        )
        self._has_diverged |= not np.abs(np.r_[measured, row.move]).max() < _LARGEST
        if not self._has_diverged:
            self.rows.append(row)
        return u


def simulated_rows(block: Block) -> list[CheckSample]:
    """The start of the scenario's run, and then the short run."""
    scenario = block.scenario
    rows = []
    for steps, dropped, blind in ((_MOST_SAMPLES, range(0), range(0)), (_SHORT_RUN, _DROPPED, _BLIND)):
        protection = scenario.controllers.at(block.name).make(block.name)
        assert isinstance(protection, Protection)
        recorder = _Recorder(protection, block, dropped, blind)
        simulate(replace(scenario.experiment, steps=min(scenario.steps, steps)), recorder)
        rows += recorder.rows
    return rows
