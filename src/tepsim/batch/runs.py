"""Running controllers in lanes, with the recordings that the co-simulation would have made."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from tepsim.batch.loop import EVIDENCE, IN_FALLBACK, TRIGGERED, Rows, Scratch, Stretch, Wiring, read_row, run_stretch
from tepsim.batch.program import Guards, Program, translate
from tepsim.compiled.jit import for_arguments_like
from tepsim.controllers.base import Controller
from tepsim.cosim.loop import Experiment
from tepsim.cosim.recording import Ending, Recording
from tepsim.noise.base import Stream, generator
from tepsim.plant.base import PlantLanes
from tepsim.plant.disturbances import acting_at, changing_steps, named_among, setpoint_offset
from tepsim.plant.downs_vogel import lanes
from tepsim.plant.downs_vogel.lanes import WIDTH, Chance, Draws
from tepsim.plant.downs_vogel.layout import SECONDS_PER_HOUR
from tepsim.plant.signals import operating_points
from tepsim.protection.log import ProtectionLog, blank_evidence, columns_of

__all__ = ["WIDTH", "simulate_in_lanes"]

# The noise for this long is drawn at once. It stays in the cache while each controller's plants use it.
_SECONDS_AT_ONCE = 3600


def simulate_in_lanes(
    experiment: Experiment, seeds: Sequence[int], groups: Sequence[Sequence[Controller]], check: Callable[[], None]
) -> list[list[Recording] | None]:
    """For each group, a recording of each of its controllers; or None if the compiled loop cannot step them.

    There are up to `WIDTH` seeds, and a group has a fresh controller for each. The experiment must have `suits_lanes`.
    `check` is called now and then, and may raise.
    """
    plant_lanes = experiment.plant.lanes
    assert plant_lanes is not None
    padding = WIDTH - len(seeds)
    signals = experiment.plant.signals
    translated = [translate([*group, *[group[0]] * padding], signals) for group in groups]
    sides = {
        index: _Side(experiment, plant_lanes, *each, groups[index][0].protections)
        for index, each in enumerate(translated)
        if each
    }
    randoms = {seed: generator(seed, Stream.PLANT, 0) for seed in seeds}
    chance = Chance([randoms[seed] for seed in [*seeds, *[seeds[0]] * padding]])
    for stretch, named in _stretches(experiment, plant_lanes):
        check()
        running = [side for side in sides.values() if side.reaches(stretch.first)]
        if not running:
            break
        draws = chance.draw((stretch.stop - stretch.first) * stretch.seconds, named)
        for side in running:
            side.run(stretch, named, draws)
    return [sides[index].recordings(len(seeds)) if index in sides else None for index in range(len(groups))]


def _stretches(experiment: Experiment, plant_lanes: PlantLanes) -> Iterator[tuple[Stretch, frozenset[str]]]:
    """Each with the named disturbances that are on in it."""
    plant = experiment.plant
    seconds = int(plant.sampling.period * SECONDS_PER_HOUR)
    rows = experiment.steps + 1
    changes = changing_steps(experiment.disturbances, rows)
    longest = max(_SECONDS_AT_ONCE // seconds, 1)
    for start, end in pairwise(sorted({0, rows} | changes)):
        active = acting_at(experiment.disturbances, start)
        setpoints = np.pad(setpoint_offset(active, len(plant.signals.outputs)), (len(plant.signals.states), 0))
        trim_offset = plant_lanes.trim_offset(active)
        for first in range(start, end, longest):
            yield Stretch(first, min(first + longest, end), seconds, setpoints, trim_offset), named_among(active)


class _Side:
    """One controller and its plants, in every lane."""

    def __init__(
        self,
        experiment: Experiment,
        plant_lanes: PlantLanes,
        program: Program,
        guards: Guards | None,
        protections: tuple[str, ...],
    ) -> None:
        plant = experiment.plant
        signals = plant.signals
        self._signals = signals
        self._program = program
        self._guards = guards
        self._protections = protections
        self._named = frozenset[str]()
        self._loop: Callable[..., None] | None = None

        self._plants = plant_lanes.start(experiment.initial_state, experiment.is_noisy)
        readings = len(signals.readable)
        inputs = len(signals.inputs)
        lowest, highest = plant.input_range or (np.full(inputs, -np.inf), np.full(inputs, np.inf))
        self._wiring = Wiring(operating_points(signals.readable), plant_lanes.chosen, lowest, highest)
        widths = (readings, inputs, EVIDENCE + len(columns_of(protections)))
        tables = [np.zeros((WIDTH, experiment.steps + 1, width)) for width in widths]
        self._rows = Rows._make([*tables, np.zeros(WIDTH, np.intp)])
        self._scratch = Scratch(
            readings=np.zeros((WIDTH, readings)),
            twin=np.zeros((WIDTH, readings)),
            last_input=np.zeros((WIDTH, inputs)),
            trusted=np.zeros((WIDTH, inputs)),
            departure=np.zeros(inputs),
            trims=plant_lanes.trim_offset([]),
            lanes=np.zeros(WIDTH, np.intp),
        )
        for lane in range(WIDTH):
            read_row(self._plants, self._wiring, self._rows, lane)

    def reaches(self, step: int) -> bool:
        """Whether any lane is still running at that sample."""
        return bool((self._rows.lengths > step).any())

    def run(self, stretch: Stretch, named: frozenset[str], draws: Draws) -> None:
        if named != self._named:
            lanes.switch_on(self._plants, named)
            self._named = named
        arguments = (self._plants, self._wiring, self._program, self._guards, stretch, draws, self._rows, self._scratch)
        self._loop = self._loop or for_arguments_like(run_stretch, *arguments)
        self._loop(*arguments)

    def recordings(self, count: int) -> list[Recording] | None:
        """Of the first lanes. None if a law overflowed, since only the co-simulation tells of faults."""
        laws = (self._program.primary, self._program.fallback)
        if not all(np.isfinite(law.states).all() for law in laws):
            return None
        return [self._recording(lane) for lane in range(count)]

    def _recording(self, lane: int) -> Recording:
        rows = int(self._rows.lengths[lane])
        states, outputs = np.hsplit(self._rows.readings[lane, :rows], [len(self._signals.states)])
        trip = lanes.trip_in(self._plants, lane) if rows < self._rows.inputs.shape[1] else None
        return Recording(
            states=states,
            inputs=self._rows.inputs[lane, :rows],
            outputs=outputs,
            protection=self._log(lane, rows) if self._protections else None,
            ending=Ending.of_trip(trip, rows, self._signals) if trip else None,
        )

    def _log(self, lane: int, rows: int) -> ProtectionLog:
        decisions = self._rows.decisions[lane, :rows]
        columns = columns_of(self._protections)
        evidence = blank_evidence(columns, rows)
        for index, column in enumerate(columns, EVIDENCE):
            evidence[column.name] = decisions[:, index]
        return ProtectionLog(
            kind_names=self._protections,
            fallback=decisions[:, IN_FALLBACK] > 0,
            triggered=decisions[:, TRIGGERED] > 0,
            evidence=evidence,
            faults=(),
        )
