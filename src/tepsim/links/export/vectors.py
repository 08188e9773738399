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

_MOST_SAMPLES = 1000
# A second, short run has a primary that drops out, so that every check includes a hand-over.
_SHORT_RUN = 60
_DROPPED = range(20, 23)
# Beyond this a run has diverged, and its digits mean nothing.
_LARGEST = 1e15


class Row(NamedTuple):
    """One sample, in engineering units. `proposed` is None if the primary gave nothing."""

    is_first: bool
    measured: Vector
    setpoints: Vector
    proposed: Vector | None
    applied: Vector
    move: Vector
    in_fallback: bool


class _Tap(Wrapper):
    """Keeps the primary's last proposal, and loses those of the samples `dropped`."""

    proposal: Vector | None = None

    def __init__(self, inner: Controller, dropped: range) -> None:
        super().__init__(inner)
        self._dropped = dropped

    @override
    def step(self, sample: Sample) -> Vector:
        self.proposal = None
        u = self.inner.step(sample)
        if sample.step in self._dropped:
            raise ControllerFault("its answer was lost")
        self.proposal = u
        return u


class _Recorder(Wrapper):
    def __init__(self, protection: Protection, block: Block, dropped: range) -> None:
        super().__init__(protection)
        self.rows: list[Row] = []
        self._block = block
        self._tap = _Tap(protection.primary, dropped)
        protection.primary = self._tap

    @property
    @override
    def reads_outputs(self) -> bool:
        return True

    @override
    def step(self, sample: Sample) -> Vector:
        is_first = self.inner.decision is None
        u = self.inner.step(sample)
        self.decision = self.inner.decision
        assert sample.readings is not None
        assert self.decision is not None
        block = self._block
        rest = operating_points(block.inputs)
        setpoints = operating_points(tuple(block.measured))
        if sample.setpoints is not None:
            setpoints = setpoints + sample.setpoints[block.readings]
        limits = block.scenario.plant.input_range
        proposal = self._tap.proposal
        is_usable = proposal is not None and len(proposal) == len(rest) and bool(np.isfinite(proposal).all())
        row = Row(
            is_first=is_first,
            measured=setpoints + sample.readings[block.readings],
            setpoints=setpoints,
            proposed=rest + proposal if is_usable and proposal is not None else None,
            applied=rest + sample.last_input,
            move=rest + (np.clip(u, *limits) if limits else u),
            in_fallback=self.decision.in_fallback,
        )
        self.rows.append(row)
        return u


def simulated_rows(block: Block) -> list[Row]:
    """The start of the scenario's run, and then the short run."""
    scenario = block.scenario
    rows = []
    for steps, dropped in ((_MOST_SAMPLES, range(0)), (_SHORT_RUN, _DROPPED)):
        protection = scenario.controllers.at(block.name).make(block.name)
        assert isinstance(protection, Protection)
        recorder = _Recorder(protection, block, dropped)
        simulate(replace(scenario.experiment, steps=min(scenario.steps, steps)), recorder)
        for row in recorder.rows:
            if not np.abs(np.r_[row.measured, row.move]).max() < _LARGEST:
                break
            rows.append(row)
    return rows
