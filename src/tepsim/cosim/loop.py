"""One closed loop: plant, noise source, controller and recorder as SimPy processes.

The order within a sample follows from who waits on whom, never from which event was scheduled first:

    plant --sample--> controller --command--> recorder, then noise source --w[k], a period later--> plant

A controller with a period, delay or loss of its own adds the processes of `link.py`.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import simpy

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.remote import Remote, Timing, remotes_in
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault
from tepsim.cosim.clock import Clock
from tepsim.cosim.link import Inbox, Network
from tepsim.cosim.pacing import Pacer
from tepsim.cosim.port import Port, Process
from tepsim.cosim.recording import Command, Ending, Recording, RowBuffer, Status
from tepsim.noise.base import Noise, Stream, generator
from tepsim.noise.fixed import Silence
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Disturbance, Plant, setpoint_offset

# A state this many times larger than anything that drives it has diverged, yet is far from overflow.
DIVERGENCE_FACTOR = 1e12

Advance = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Everything that the compared controllers have in common."""

    plant: Plant
    noise: Noise
    steps: int
    seed: int
    initial_state: Vector
    disturbances: Sequence[Disturbance] = ()
    measurement: RandomNoise | None = None

    @property
    def divergence_norm(self) -> float:
        steps = (abs(disturbance.step) for disturbance in self.disturbances)
        return DIVERGENCE_FACTOR * max(1.0, float(np.abs(self.initial_state).max()), self.noise.size, *steps)


def simulate(
    experiment: Experiment,
    controller: Controller,
    repeat: int = 0,
    advance: Advance | None = None,
    pacer: Pacer | None = None,
) -> Recording:
    """Run one controller on its own copy of the plant. `advance` is told of each batch of finished rows."""
    with contextlib.closing(controller):
        controller.reset()
        loop = Loop(experiment, controller, repeat, advance, pacer)
        loop.run_until(loop.finished)
    loop.flush()
    rows = loop.rows
    outputs = loop.run.output_rows(rows.states, rows.inputs, experiment.disturbances)
    return Recording(rows.states, rows.inputs, outputs, rows.protection, loop.finished.value)


def _splits_samples(timing: Timing, plant: Plant) -> bool:
    between = timing.period % plant.sampling.period or timing.delay % plant.sampling.period
    return bool(between) and plant.splits_at(timing.period)


class Loop:
    def __init__(
        self,
        experiment: Experiment,
        controller: Controller,
        repeat: int,
        advance: Advance | None = None,
        pacer: Pacer | None = None,
    ) -> None:
        plant, timings = experiment.plant, [remote.timing for remote in remotes_in(controller)]
        self.experiment, self.advance, self.pacer = experiment, advance, pacer
        self.env = simpy.Environment()
        self.clock = Clock([plant.sampling.period, *(time for each in timings for time in (each.period, each.delay))])
        self.period = self.clock.ticks(plant.sampling.period)
        self.samples: Port[Sample] = Port(self.env)
        self.commands: Port[Command] = Port(self.env)
        self.noise: Port[Vector] = Port(self.env)
        self.finished = self.env.event()
        self.rows = RowBuffer(experiment.steps + 1, plant.signals, controller.protections)
        self.run = plant.start(
            experiment.initial_state,
            not isinstance(experiment.noise, Silence),
            generator(experiment.seed, Stream.PLANT, repeat),
        )
        self.sensor_random = generator(experiment.seed, Stream.MEASUREMENT, repeat)
        self.network = Network(self.env, self.clock, self.period, self.samples)
        inbox = Inbox(self.network, controller)
        #: Inputs that reach the plant between its samples, if it can follow them.
        self.changes: list[tuple[int, Vector]] | None = None
        if isinstance(controller, Remote) and _splits_samples(controller.timing, plant):
            self.changes = inbox.links[0].changes = []
        self.env.process(self.recorder())
        self.env.process(self.noise_source(generator(experiment.seed, Stream.PROCESS, repeat)))
        self.env.process(self.controller(controller, inbox))
        self.env.process(self.plant(controller.reads_outputs))

    def run_until(self, event: simpy.Event) -> None:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                self.env.run(until=event)
        except BaseException as error:
            # SimPy raises a copy, rebuilt from the arguments; the original has the traceback that matters.
            raise (error.__cause__ if type(error.__cause__) is type(error) and error.__cause__ else error) from None

    def plant(self, measured: bool) -> Process:
        experiment, disturbances = self.experiment, self.experiment.disturbances
        run, time_of, outputs = self.run, experiment.plant.sampling.time_of, len(experiment.plant.signals.outputs)
        setpoints: Vector = np.zeros(outputs)
        errors = itertools.chain.from_iterable((experiment.measurement or Silence(outputs)).blocks(self.sensor_random))
        edges = {step for disturbance in disturbances for step in (disturbance.start, disturbance.stop)}
        largest_square = experiment.divergence_norm**2
        u: Vector = np.zeros(len(experiment.plant.signals.inputs))
        for step in itertools.count():
            if self.pacer:
                self.pacer.wait_for(step)
            if step in edges:
                run.disturb(active := [disturbance for disturbance in disturbances if disturbance.active_at(step)])
                setpoints = setpoint_offset(active, outputs)
            readings = np.concatenate([run.state, run.measure(u) - setpoints + next(errors)]) if measured else None
            self.samples.publish(Sample(step, time_of(step), run.state, u, readings))
            w = yield self.noise.next
            u = self.commands.latest.u
            if self.changes is None:
                run.advance(u, w)
            else:
                run.advance_through(pieces := self.pieces(u, self.changes), w)
                u = pieces[-1][1]
            if trip := run.trip:
                self.finished.succeed(Ending.of_trip(trip, step + 1, experiment.plant.signals.by_tag[trip.tag].unit))
                return
            if not run.state.dot(run.state) < largest_square:
                self.end("diverged", step + 1, f"the state norm passed {math.sqrt(largest_square):.3g}")
                return

    def pieces(self, first: Vector, changes: list[tuple[int, Vector]]) -> list[tuple[Fraction, Vector]]:
        """Each input of the sample that has just ended, and how long it was held."""
        limits, now = self.experiment.plant.input_range, int(self.env.now)
        ticks = [now - self.period, *(tick for tick, _ in changes), now]
        inputs = [first, *(np.clip(u, *limits) if limits else u for _, u in changes)]
        changes.clear()
        return [((b - a) * self.clock.tick, u) for (a, b), u in zip(itertools.pairwise(ticks), inputs, strict=True)]

    def controller(self, controller: Controller, inbox: Inbox) -> Process:
        limits, waits = self.experiment.plant.input_range, bool(inbox)
        while True:
            sample = yield self.samples.next
            if waits:
                yield from inbox.collect(sample)
            try:
                u = controller.step(sample)
            except ControllerFault as fault:
                self.end("failed", sample.step, str(fault))
                return
            if limits:
                u = np.clip(u, *limits)
            self.commands.publish(Command(sample, u, controller.decision))

    def recorder(self) -> Process:
        pending = self.rows.pending
        for step in range(self.experiment.steps + 1):
            pending.append((yield self.commands.next))
            if self.pacer:
                self.pacer.answered(step)
            if self.pacer or len(pending) == RowBuffer.BLOCK:
                self.flush()
        self.finished.succeed(None)

    def noise_source(self, random: np.random.Generator) -> Process:
        for w in itertools.chain.from_iterable(self.experiment.noise.blocks(random)):
            yield self.commands.next
            yield simpy.Timeout(self.env, self.period)
            self.noise.publish(w)

    def flush(self) -> None:
        if self.advance:
            self.advance(len(self.rows.pending))
        self.rows.flush()

    def end(self, status: Status, step: int, reason: str) -> None:
        self.finished.succeed(Ending(status, step, self.experiment.plant.sampling.time_of(step), reason))
