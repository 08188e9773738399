"""The protected controller on readings that may be bad, late or missing. It knows nothing of OPC UA."""

import time
from typing import NamedTuple

import numpy as np

from tepsim.controllers.base import Decision, Sample
from tepsim.controllers.linear import Linear
from tepsim.core.arrays import Vector
from tepsim.cosim.driver import Driver
from tepsim.links.live.punctual import Punctual
from tepsim.links.live.reading import LastGood, Reading, good_or
from tepsim.protection.base import Protection
from tepsim.protection.measurements import live_policy
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan

# The primary has this share of the time that is left in a sample.
_PRIMARYS_SHARE = 0.6


class Answer(NamedTuple):
    """`u` is the input to write, as a deviation."""

    u: Vector
    decision: Decision


class Pilot:
    """Runs the protection `name`, which the caller closes.

    On a sample with a problem the primary is kept out, and the fallback runs on the last good values. After more
    than `patience` of those in a row, or when cut off, it lets go. It resumes afresh, in fallback and without a bump.
    """

    def __init__(self, scenario: Scenario, name: str, plan: ProtectionPlan, writes: bool) -> None:
        self._plant = scenario.plant
        signals = self._plant.signals
        self._is_moved = np.isin(np.arange(len(signals.inputs)), list(scenario.controllers.moved_by(name)))
        self._last_good = LastGood(signals, live_policy(scenario.live.patience))
        # One that only watches can make no bump.
        self._blend = _Blend(scenario.live.ease if writes else 0)
        self._warm_up(scenario, name, plan)

        protection = scenario.controllers.at(name).make(name)
        assert isinstance(protection, Protection)
        self._primary = Punctual(protection.primary)
        protection.primary = self._primary
        protection.reset()
        self.protection = protection
        # None while it has let go.
        self._driver: Driver | None = None
        self._has_flown = False
        # Why the primary is to be kept out of the next sample.
        self._excuse: str | None = None
        #: Whether the plant is known to be at the scenario's start, where the controller starts as in a run.
        self.is_at_start = False

    def answer(self, step: int, reading: Reading) -> Answer | None:
        """None while it has let go. Raises `ControllerFault` if the fallback fails."""
        self._last_good.update(reading)
        if reading.is_cut_off or self._last_good.is_too_old:
            self._driver = None
        if self._driver is None:
            if reading.problem:
                return None
            self._driver = self._take_over(step, reading)
        self._brief_primary(reading)
        u = self._within_range(self._driver.answer(self._sample(step)))
        found = self._own(good_or(reading.held, self._last_good.applied))
        assert self.protection.decision is not None
        return Answer(self._blend.step(found, u), self.protection.decision)

    def wrote(self, u: Vector) -> None:
        """The plant has taken `u`. The next reading overrules this, if it can be read."""
        self._last_good.applied = u

    def failed_to_write(self, was_refused: bool) -> None:
        """Keep the primary out at the next sample. After a refusal, ease in from wherever the inputs then are."""
        self._excuse = "it was kept out, since the last move did not reach the plant"
        if was_refused:
            self._blend.restart()

    @property
    def parting_input(self) -> Vector | None:
        """What to leave on the plant at the end, if that is not the last input."""
        u = self.protection.parting_input
        if u is None or self._driver is None or self._blend.is_under_way:
            return None
        return self._within_range(u)

    def _warm_up(self, scenario: Scenario, name: str, plan: ProtectionPlan) -> None:
        """A guard compiles or loads its step at first use, which must not be within a sample."""
        signals = self._plant.signals
        idle = Linear(np.zeros((len(signals.inputs), len(signals.states))))
        protection = plan.protect(idle, idle, scenario.controllers.at(name))
        for step in range(2):
            protection.step(self._sample(step))

    def _take_over(self, step: int, reading: Reading) -> Driver:
        if self._has_flown:
            self.protection.reset()
            self._excuse = "it was kept out, since control has only just resumed"
        if self._has_flown or not self.is_at_start:
            self.protection.start_without_bump()
            self._last_good.applied = reading.held
            self._blend.restart()
        self._has_flown = True
        return Driver(self._plant, self.protection, step)

    def _brief_primary(self, reading: Reading) -> None:
        """Whether it is kept out of this sample, and else by when it must answer."""
        self._primary.excuse = "it was kept out, since the sample was unusable" if reading.problem else self._excuse
        self._excuse = None
        if reading.deadline is not None:
            now = time.monotonic()
            self._primary.deadline = now + _PRIMARYS_SHARE * (reading.deadline - now)

    def _sample(self, step: int) -> Sample:
        states = len(self._plant.signals.states)
        setpoints = np.pad(self._last_good.setpoints, (states, 0))
        readings = self._last_good.values - setpoints
        last_input = self._own(self._last_good.applied)
        return Sample(step, self._plant.sampling.time_of(step), readings[:states], last_input, readings, setpoints)

    def _own(self, inputs: Vector) -> Vector:
        """An input that it does not move is a disturbance, of which a controller is not told."""
        return np.where(self._is_moved, inputs, 0.0)

    def _within_range(self, u: Vector) -> Vector:
        limits = self._plant.input_range
        return np.clip(u, *limits) if limits else u


class _Blend:
    """Goes over so many `samples` from the inputs as they were found to the controller's own."""

    _start: Vector

    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._left = 0

    @property
    def is_under_way(self) -> bool:
        return self._left > 0

    def restart(self) -> None:
        """From the inputs that the next step finds."""
        self._left = self._samples

    def step(self, found: Vector, wanted: Vector) -> Vector:
        if not self.is_under_way:
            return wanted
        if self._left == self._samples:
            self._start = found
        share = self._left / self._samples
        self._left -= 1
        return np.asarray(share * self._start + (1 - share) * wanted)
