"""The protected controller on readings that may be bad, late or missing. It knows nothing of OPC UA."""

import time
from typing import NamedTuple

import numpy as np

from tepsim.controllers.base import Decision, Sample
from tepsim.controllers.linear import Linear
from tepsim.core.arrays import Vector
from tepsim.cosim.driver import Driver
from tepsim.links.live.punctual import Punctual
from tepsim.links.live.reading import Reading
from tepsim.protection.base import Protection
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.protections import moved_by

# The primary has this share of the time that is left in a sample.
_PRIMARYS_SHARE = 0.6


class Answer(NamedTuple):
    """`u` is the input to write, as a deviation."""

    u: Vector
    decision: Decision


class Pilot:
    """Runs the protection `name`, which it closes in `close`.

    On a sample with a problem the primary is kept out, and the fallback runs on the last good values. After more
    than `patience` of those in a row, or when cut off, it lets go. It resumes afresh, in fallback and without a bump.
    """

    def __init__(self, scenario: Scenario, name: str, plan: ProtectionPlan, writes: bool) -> None:
        self._plant = scenario.plant
        self._settings = scenario.live
        self._writes = writes
        signals = self._plant.signals
        self._is_moved = np.isin(np.arange(len(signals.inputs)), list(moved_by(scenario, name)))
        self._values: Vector = np.zeros(len(signals.readable))
        self._setpoints: Vector = np.zeros(len(signals.outputs))
        self._applied: Vector = np.zeros(len(signals.inputs))
        self._warm_up(scenario, name, plan)

        protection = scenario.controllers.at(name).make(name)
        assert isinstance(protection, Protection)
        self._protection = protection
        self._primary = Punctual(protection.primary)
        protection.primary = self._primary
        protection.reset()
        self._driver: Driver | None = None
        self._has_flown = False
        self._problems = 0
        self._excuse: str | None = None
        self._ease_from = self._applied
        self._ease_left = 0
        #: Whether the plant is known to be at the scenario's start, where the controller starts as in a run.
        self.is_at_start = False

    def answer(self, step: int, reading: Reading) -> Answer | None:
        """None while it has let go. Raises `ControllerFault` if the fallback fails."""
        self._problems = self._problems + 1 if reading.problem else 0
        if reading.is_cut_off or self._problems > self._settings.patience:
            self._driver = None
        self._remember(reading)
        if self._driver is None:
            if reading.problem:
                return None
            self._driver = self._start(step, reading)
        now = time.monotonic()
        self._primary.deadline = now + _PRIMARYS_SHARE * ((reading.deadline or now) - now)
        self._primary.excuse = "it was kept out, since the sample was unusable" if reading.problem else self._excuse
        self._excuse = None
        u = self._driver.answer(self._sample(step))
        assert self._protection.decision is not None
        return Answer(self._eased(u), self._protection.decision)

    def wrote(self, u: Vector) -> None:
        """The plant has taken `u`. The next reading overrules this, if it can be read."""
        self._applied = np.where(self._is_moved, u, 0.0)

    def failed_to_write(self, was_refused: bool) -> None:
        """Keep the primary out at the next sample. After a refusal, ease in from wherever the inputs then are."""
        self._excuse = "it was kept out, since the last move did not reach the plant"
        if was_refused:
            self._ease_left = self._settings.ease

    @property
    def parting_input(self) -> Vector | None:
        """What to leave on the plant at the end, if that is not the last input."""
        u = self._protection.parting_input
        return None if u is None or self._driver is None or self._ease_left else self._within_range(u)

    @property
    def remarks(self) -> list[str]:
        """What the user should know about how the controllers ran."""
        return self._protection.remarks

    def close(self) -> None:
        """Stop whatever the controllers have started."""
        self._protection.close()

    def _warm_up(self, scenario: Scenario, name: str, plan: ProtectionPlan) -> None:
        """A guard compiles or loads its step at first use, which must not be within a sample."""
        idle = Linear(np.zeros((len(self._applied), len(self._plant.signals.states))))
        protection = plan.protect(idle, idle, scenario.controllers.at(name))
        for step in range(2):
            protection.step(self._sample(step))

    def _remember(self, reading: Reading) -> None:
        """An input that it does not move is a disturbance, of which a controller is not told."""
        self._values = np.where(np.isnan(reading.values), self._values, reading.values)
        self._setpoints = np.where(np.isnan(reading.setpoints), self._setpoints, reading.setpoints)
        self._applied = np.where(np.isnan(reading.applied) | ~self._is_moved, self._applied, reading.applied)
        if self._ease_left == self._settings.ease:
            self._ease_from = np.where(np.isnan(reading.held) | ~self._is_moved, self._applied, reading.held)

    def _start(self, step: int, reading: Reading) -> Driver:
        if self._has_flown:
            self._protection.reset()
            self._excuse = "it was kept out, since control has only just resumed"
        if self._has_flown or not self.is_at_start:
            self._protection.start_without_bump()
            self._applied = self._ease_from = np.where(self._is_moved, reading.held, 0.0)
            self._ease_left = self._settings.ease if self._writes else 0
        self._has_flown = True
        return Driver(self._plant, self._protection, step)

    def _sample(self, step: int) -> Sample:
        states = len(self._plant.signals.states)
        setpoints = np.pad(self._setpoints, (states, 0))
        readings = self._values - setpoints
        return Sample(step, self._plant.sampling.time_of(step), readings[:states], self._applied, readings, setpoints)

    def _eased(self, u: Vector) -> Vector:
        """A blend that goes from the inputs as they were found to the controller's own."""
        u = self._within_range(u)
        if not self._ease_left:
            return u
        share = self._ease_left / self._settings.ease
        self._ease_left -= 1
        return np.asarray(share * self._ease_from + (1 - share) * u)

    def _within_range(self, u: Vector) -> Vector:
        limits = self._plant.input_range
        return np.clip(u, *limits) if limits else u
