"""A plant without a simulated controller: whoever holds it gives the inputs, and may change the disturbances."""

import sys

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.cosim.loop import Experiment, early_ending
from tepsim.cosim.recording import Ending
from tepsim.plant.disturbances import Disturbance, acting_at, changing_steps, input_offset, named_among, setpoint_offset


class SteppedPlant:
    """It has the same noise as the first repeat of a run, and goes on past the run's end for as long as that lasts.

    Vectors are deviations. `inputs`, `offsets`, `setpoints` and `switched_on` may be changed at any time; the
    scenario's own events change the last three as they come. `readings` are the state and then the outputs.
    """

    readings: Vector

    def __init__(self, experiment: Experiment) -> None:
        plant = experiment.plant
        self._experiment = experiment
        self.step = 0
        self.inputs: Vector = np.zeros(len(plant.signals.inputs))
        #: The inputs of the sample that has just ended.
        self.applied: Vector = self.inputs.copy()
        self.offsets: Vector = self.inputs.copy()
        self.setpoints: Vector = np.zeros(len(plant.signals.outputs))
        self.switched_on: set[str] = set()
        #: Set once it has tripped or diverged.
        self.ending: Ending | None = None
        self.is_running = True

        self._run = experiment.start(repeat=0)
        self._noise = experiment.process_noise(repeat=0)
        self._errors = experiment.sensor_errors(repeat=0)
        self._edges = changing_steps(experiment.disturbances, sys.maxsize)
        self._divergence = experiment.divergence
        self._scheduled: list[Disturbance] = []
        self._acting: list[Disturbance] = []
        self._measure()

    def advance(self) -> None:
        """Hold `inputs` for one sample. It stops at a trip, on divergence, and when a log or recorded noise ends."""
        experiment = self._experiment
        noise = next(self._noise, None)
        if noise is None or (experiment.replay and self.step == experiment.steps):
            self.is_running = False
            return
        self._disturb()
        self.applied = self.inputs.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            self._run.advance(self.applied, noise)
            self.step += 1
            self.ending = early_ending(experiment.plant, self._run, self._divergence, self.step) or self.ending
            self.is_running = self.ending is None
            self._measure()
        self._run.forget_rows()

    def close(self) -> None:
        """Give up the plant's run."""
        self._run.close()

    def _measure(self) -> None:
        if self.step in self._edges:
            self._follow(acting_at(self._experiment.disturbances, self.step))
            self._disturb()
        outputs = self._run.measure(self.applied)
        if self._errors:
            outputs = outputs + next(self._errors)
        self.readings = np.concatenate([self._run.state, outputs])

    def _follow(self, scheduled: list[Disturbance]) -> None:
        """Take over only what the scenario changes now, so that the rest stays as it was set."""
        for values, offset_of in ((self.offsets, input_offset), (self.setpoints, setpoint_offset)):
            now = offset_of(scheduled, len(values))
            np.copyto(values, now, where=now != offset_of(self._scheduled, len(values)))
        before = named_among(self._scheduled)
        self.switched_on -= before - named_among(scheduled)
        self.switched_on |= named_among(scheduled) - before
        self._scheduled = scheduled

    def _disturb(self) -> None:
        acting = [Disturbance(name, 0) for name in sorted(self.switched_on)]
        acting += [Disturbance("", 0, input=int(at), step=self.offsets[at]) for at in np.flatnonzero(self.offsets)]
        acting += [Disturbance("", 0, output=int(at), step=self.setpoints[at]) for at in np.flatnonzero(self.setpoints)]
        if acting != self._acting:
            self._acting = acting
            self._run.disturb(acting)
