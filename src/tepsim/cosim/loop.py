"""One closed loop: plant, noise source, controller and recorder as SimPy processes.

The order within a sample follows from who waits on whom, never from which event was scheduled first:

    plant --sample--> controller --command--> recorder, then noise source --w[k], a period later--> plant

A run ends after its last row, or early: in `Loop.plant` on a trip or on divergence, and in `Loop.controller` on a
fault that no protection catches. A controller with a period, delay or loss of its own adds the processes of `link.py`.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import simpy

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.remote import Remote, Timing
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, listed
from tepsim.cosim.divergence import Divergence
from tepsim.cosim.link import Change, Inbox
from tepsim.cosim.network import Network, Port, Process
from tepsim.cosim.pacing import Pacer
from tepsim.cosim.recording import Command, Ending, Recording, RowBuffer
from tepsim.noise.base import Noise, Stream, generator
from tepsim.noise.fixed import Silence
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Plant, PlantRun
from tepsim.plant.disturbances import Disturbance, acting_at, changing_steps, setpoint_offset
from tepsim.plant.replay import Replay

#: Is told how many more rows are finished.
Advance = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Everything that the compared controllers have in common. `noise` drives the state, `measurement` the sensors."""

    plant: Plant
    noise: Noise
    steps: int
    seed: int
    initial_state: Vector
    disturbances: Sequence[Disturbance] = ()
    measurement: RandomNoise | None = None
    #: The log, if `plant` replays one.
    replay: Replay | None = None

    @property
    def is_noisy(self) -> bool:
        """Whether the plant is to make the noise that it has of its own."""
        return not isinstance(self.noise, Silence)

    @property
    def suits_lanes(self) -> bool:
        """Whether `batch` can run it: on a plant that allows that, with no noise but the plant's own."""
        is_still = isinstance(self.noise, Silence) or (isinstance(self.noise, RandomNoise) and not self.noise.size)
        return is_still and self.measurement is None and self.plant.lanes is not None

    @property
    def events_in_words(self) -> str:
        """Such as "disturbances and set points for level". Empty if there are neither."""
        outputs = self.plant.signals.outputs
        tags = [outputs[output].tag for output in self.given_setpoints]
        events = ["disturbances"] if any(each.output is None for each in self.disturbances) else []
        if tags:
            events.append(f"set points for {listed(tags)}")
        if any(each.mode for each in self.disturbances):
            events.append("a change of mode")
        return " and ".join(events)

    @property
    def given_setpoints(self) -> list[int]:
        """The outputs that are given a set point of their own, and not just by a change of mode."""
        return list(
            dict.fromkeys(each.output for each in self.disturbances if each.output is not None and not each.mode)
        )

    @property
    def divergence(self) -> Divergence:
        """The test of whether a run has diverged."""
        initial_size = float(np.abs(self.initial_state).max())
        step_sizes = [abs(disturbance.step) for disturbance in self.disturbances]
        if self.replay:
            initial_size = float(max(self.replay.states.max(), -self.replay.states.min()))
        drive = max(1.0, initial_size, self.noise.size, *step_sizes)
        W = self.noise.covariance if isinstance(self.noise, RandomNoise) else None
        return Divergence(self.plant.nominal, self.steps, drive, W)

    def start(self, repeat: int) -> PlantRun:
        """A new copy of the plant, with the noise of that repeat."""
        return self.plant.start(self.initial_state, self.is_noisy, generator(self.seed, Stream.PLANT, repeat))

    def process_noise(self, repeat: int) -> Iterator[Vector]:
        """w[k] at each sample in turn."""
        return self.noise.draws(generator(self.seed, Stream.PROCESS, repeat))

    def sensor_errors(self, repeat: int) -> Iterator[Vector] | None:
        """What `measurement` adds to the outputs at each sample in turn, if there is any."""
        return self.measurement.draws(generator(self.seed, Stream.MEASUREMENT, repeat)) if self.measurement else None


def simulate(
    experiment: Experiment,
    controller: Controller,
    repeat: int = 0,
    advance: Advance | None = None,
    pacer: Pacer | None = None,
) -> Recording:
    """Reset `controller`, run it on its own copy of the plant, and close it.

    `repeat` chooses the noise realisation. `advance` is told of each batch of finished rows, and `pacer` holds the
    run to the wall clock. A trip, divergence or fault raises nothing: it is the recording's `ending`.
    """
    with contextlib.closing(controller):
        controller.reset()
        loop = Loop(experiment, controller, repeat, advance=advance, pacer=pacer)
        with contextlib.closing(loop.run):
            loop.run_until(loop.finished)
    return loop.recording()


class Loop:
    """The four processes, ready to run from sample 0. The caller resets and closes the controller.

    `run` is the plant in motion. The event `finished` has an `Ending` as its value, or None after a whole run.
    """

    def __init__(
        self,
        experiment: Experiment,
        controller: Controller,
        repeat: int,
        advance: Advance | None = None,
        pacer: Pacer | None = None,
    ) -> None:
        plant = experiment.plant
        self._experiment = experiment
        self._advance = advance
        self._pacer = pacer
        self.network = Network(plant, controller)
        self.env = self.network.env
        self.commands: Port[Command] = Port(self.env)
        self._noise: Port[Vector] = Port(self.env)
        self.finished = self.env.event()
        self._rows = RowBuffer(experiment.steps + 1, plant.signals, controller.protections)

        self.run = experiment.start(repeat)
        if experiment.replay:
            controller.join_replay(experiment.replay.inputs)
        inbox = Inbox(self.network, controller)
        # The inputs that reach the plant between its samples, if it can follow them.
        self._changes: list[Change] | None = None
        if isinstance(controller, Remote) and _splits_samples(controller.timing, plant):
            self._changes = []
            inbox.links[0].changes = self._changes

        self.env.process(self.recorder())
        self.env.process(self.noise_source(experiment.process_noise(repeat)))
        self.env.process(self.controller(controller, inbox))
        self.env.process(self.plant(controller.reads_outputs, experiment.sensor_errors(repeat)))

    def run_until(self, event: simpy.Event) -> None:
        """Run the processes until `event` has happened. An error in any of them is raised here."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                self.env.run(until=event)
        except BaseException as error:
            raise _original(error) from None

    def recording(self) -> Recording:
        """The rows and the ending, once `finished` has happened."""
        self._flush()
        return self._rows.recording(self.run, self._experiment.disturbances, self.finished.value)

    def plant(self, measured: bool, sensor_errors: Iterator[Vector] | None) -> Process:
        """Publish x[k], wait for u[k] and w[k], and advance. A trip or divergence ends the run here."""
        run = self.run
        plant = self._experiment.plant
        disturbances = self._experiment.disturbances
        time_of = plant.sampling.time_of
        outputs = len(plant.signals.outputs)
        samples = self.network.samples
        edges = changing_steps(disturbances, self._experiment.steps + 1)
        divergence = self._experiment.divergence
        setpoints: Vector = np.zeros(outputs)
        u: Vector = np.zeros(len(plant.signals.inputs))
        readings: Vector | None = None
        all_setpoints: Vector | None = None
        for step in itertools.count():
            if self._pacer:
                self._pacer.wait_for(step)
            if step in edges:
                active = acting_at(disturbances, step)
                run.disturb(active)
                setpoints = setpoint_offset(active, outputs)
                all_setpoints = np.pad(setpoints, (len(run.state), 0))
            if measured:
                sensed = run.measure(u)
                if all_setpoints is not None:
                    sensed = sensed - setpoints
                if sensor_errors:
                    sensed = sensed + next(sensor_errors)
                readings = np.concatenate([run.state, sensed])
            samples.publish(Sample(step, time_of(step), run.state, u, readings, all_setpoints))

            w = yield self._noise.next
            u = self.commands.latest.u
            if self._changes is None:
                run.advance(u, w)
            else:
                u = self._advance_in_pieces(u, self._changes, w)

            ending = early_ending(plant, run, divergence, step + 1)
            if ending:
                self.finished.succeed(ending)
                return

    def controller(self, controller: Controller, inbox: Inbox) -> Process:
        """Answer each sample with an input that the actuators can give. A fault ends the run here."""
        limits = self._experiment.plant.input_range
        samples = self.network.samples
        waits = inbox.expects_anything
        replay = self._experiment.replay
        fresh_starts = frozenset(replay.starts[1:] if replay else ())
        while True:
            sample = yield samples.next
            if sample.step in fresh_starts:
                controller.reset()
            if waits:
                yield from inbox.collect(sample)
            try:
                u = controller.step(sample)
            except ControllerFault as fault:
                self.finished.succeed(Ending("failed", sample.step, sample.time, str(fault)))
                return
            if limits:
                u = np.clip(u, *limits)
            self.commands.publish(Command(sample, u, controller.decision))

    def recorder(self) -> Process:
        """Keep each command as a row. A whole run ends here, after rows 0 to `steps`."""
        pending = self._rows.pending
        for step in range(self._experiment.steps + 1):
            command = yield self.commands.next
            pending.append(command)
            if self._pacer:
                self._pacer.answered(step)
            if self._pacer or len(pending) == RowBuffer.BLOCK:
                self._flush()
        self.finished.succeed(None)

    def noise_source(self, noise: Iterator[Vector]) -> Process:
        """Deliver w[k] one period after the command, which moves time on."""
        period = self.network.period
        for w in noise:
            yield self.commands.next
            yield simpy.Timeout(self.env, period)
            self._noise.publish(w)

    def _advance_in_pieces(self, first: Vector, changes: list[Change], w: Vector) -> Vector:
        """Advance over the sample that has just ended, using up the `changes` of input in it. Returns the last."""
        limits = self._experiment.plant.input_range
        tick_length = self.network.clock.tick
        now = int(self.env.now)
        pieces: list[tuple[Fraction, Vector]] = []
        held = first
        since = now - self.network.period
        for tick, u in changes:
            pieces.append(((tick - since) * tick_length, held))
            held = np.clip(u, *limits) if limits else u
            since = tick
        pieces.append(((now - since) * tick_length, held))
        changes.clear()
        self.run.advance_through(pieces, w)
        return held

    def _flush(self) -> None:
        if self._advance:
            self._advance(len(self._rows.pending))
        self._rows.flush()


def early_ending(plant: Plant, run: PlantRun, divergence: Divergence, step: int) -> Ending | None:
    """The ending of a `run` that has tripped or diverged on its way to sample `step`."""
    if run.trip:
        return Ending.of_trip(run.trip, step, plant.signals)
    if divergence.has_passed(run.state):
        return Ending("diverged", step, plant.sampling.time_of(step), divergence.reason)
    return None


def _splits_samples(timing: Timing, plant: Plant) -> bool:
    """Whether answers with this timing arrive between the plant's samples, and the plant can follow them."""
    between = timing.period % plant.sampling.period or timing.delay % plant.sampling.period
    return bool(between) and plant.splits_at(timing.period)


def _original(error: BaseException) -> BaseException:
    """SimPy raises a copy, rebuilt from the arguments; the original has the traceback that matters."""
    cause = error.__cause__
    if cause and type(cause) is type(error):
        return cause
    return error
