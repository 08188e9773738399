"""A scenario's controllers, by name. A plan names its parts, so replacing a name replaces it everywhere."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.cosim.loop import Experiment
from tepsim.lti.feedback import ClosedLoop
from tepsim.lti.switched import GainLoop
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.scenario.plans import linear_loops
from tepsim.scenario.plans.assembly import Assembly
from tepsim.scenario.plans.plan import Entry
from tepsim.scenario.plans.timing import TimingKeys


@dataclass(frozen=True, eq=False)
class ControllerSet:
    """The controllers `entries`, with the experiment and cost that they face. Each is asked about by name."""

    experiment: Experiment
    cost: Cost
    entries: Mapping[str, Entry]

    @property
    def plant(self) -> Plant:
        """The one that they all control."""
        return self.experiment.plant

    def at(self, name: str, repeat: int = 0) -> Assembly:
        """The assembly for running `name` on its own, with the random numbers of that `repeat`."""
        return Assembly(self, repeat, name)

    def within(self, name: str) -> Iterator[str]:
        """`name` and every controller inside it."""
        yield name
        for part in self.entries[name].plan.parts.values():
            yield from self.within(part)

    def last_resorts(self, name: str) -> Iterator[str]:
        """The simple controllers on which the stability of `name` rests."""
        parts = self.entries[name].plan.relies_on
        if not parts:
            yield name
        for part in parts:
            yield from self.last_resorts(part)

    def reads(self, name: str) -> list[int]:
        """The readable signals on which that controller's own answer depends."""
        entry = self.entries[name]
        if entry.plan.parts or not entry.plan.reads_feedback:
            return []
        wired = np.arange(len(self.plant.signals.states)) if entry.feedback is None else entry.feedback
        law = entry.plan.linear_law(self.at(name))
        if law is not None:
            wired = wired[np.vstack([law.B, law.D])[:, : len(wired)].any(axis=0)]
        return [int(index) for index in wired]

    def is_timed(self, name: str) -> bool:
        """Whether it is slow, late or lossy by its own keys."""
        return self.entries[name].timing.inside(self.plant.sampling.period) is not None

    def closed_loop(self, name: str, negated: bool = False, repeat: int = 0) -> ClosedLoop | None:
        """On the plant's linear model, if the controller is linear and not timed. It leaves saturation out."""
        if self.is_timed(name):
            return None
        entry = self.entries[name]
        law = entry.plan.linear_law(self.at(name, repeat))
        if law is None or not self.plant.has_linear_model:
            return None
        if negated:
            law = replace(law, C=-law.C, D=-law.D)
        return linear_loops.closed_by(law, entry, self.plant)

    def radius(self, name: str, timing: TimingKeys | None = None) -> float | None:
        """The loop's growth per sample under its own timing, or `timing`, where that is in whole samples."""
        keys = timing or self.entries[name].timing
        link = keys.inside(self.plant.sampling.period)
        if link and self.plant.has_linear_model:
            return linear_loops.linked_radius(self.at(name), link)
        closed = self.closed_loop(name)
        return closed.radius if closed else None

    def inexact(self, name: str) -> str | None:
        """Why the closed forms for costs and bounds do not hold for the loop under `name`, if they do not."""
        if self.cost.has_cross_term:
            return self.unmodelled(name) or "the cost weighs an output that an input reaches at once"
        return self.unmodelled(name)

    def unmodelled(self, name: str) -> str | None:
        """Why the linear model is not the whole truth about the loop under `name`, if it is not."""
        if not self.plant.is_linear:
            return "the plant is nonlinear"
        if self.plant.input_range or self.entries[name].plan.saturates:
            return "inputs saturate"
        return None

    def reads_noise(self, closed: ClosedLoop) -> bool:
        """Whether any of this experiment's measurement noise enters the loop."""
        return linear_loops.reads_noise(closed, self.experiment)

    def exact_cost(self, name: str, repeat: int = 0) -> float | None:
        """The long-run cost, where a closed form gives it."""
        closed = None if self.inexact(name) else self.closed_loop(name, repeat=repeat)
        return linear_loops.long_run_cost(closed, self.experiment, self.cost) if closed else None

    def gain_loop(self, name: str, scale: Vector | None = None) -> GainLoop | None:
        """The loop under `name`, if that is exactly a gain on the state. Inputs are in units of `scale`."""
        closed = None if self.inexact(name) else self.closed_loop(name)
        if closed is None or closed.state_gain is None or self.reads_noise(closed):
            return None
        return self.as_gain_loop(closed, scale)

    def as_gain_loop(self, closed: ClosedLoop, scale: Vector | None = None) -> GainLoop:
        """`closed` as a gain on the plant's state and the controller's, with this cost and process noise."""
        return linear_loops.as_gain_loop(closed, self.experiment, self.cost, scale)

    def sign_hint(self, name: str) -> str:
        """A sentence for a message if `name` is unstable and its negative is stable, or else nothing."""
        closed = self.closed_loop(name)
        opposite = self.closed_loop(name, negated=True)
        if closed and opposite and not closed.stable and opposite.stable:
            return (
                "The opposite sign would stabilise the plant: gains here act as u = +K x, "
                'unless marked convention = "matlab".'
            )
        return ""
