"""How a `learned` controller gets its data: from an experiment before the run, or from a log."""

from dataclasses import dataclass, field, replace

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.learning import LearningTask, Probing, Unlearned
from tepsim.core.arrays import Flags, Matrix, Vector
from tepsim.core.errors import InputError, listed
from tepsim.cosim.loop import simulate
from tepsim.files.logs.reading import Log
from tepsim.lti.identify import StateRegression
from tepsim.lti.lqr import optimal_regulator
from tepsim.lti.model import Model
from tepsim.noise.base import Stream
from tepsim.noise.fixed import Recorded
from tepsim.plant.signals import Signal, operating_points
from tepsim.scenario.plans.base import Assembly, Plan
from tepsim.scenario.plans.linear import GainPlan, SystemPlan

# A logged signal this many of its standard deviations from the operating point is in other terms than assumed.
_FAR = 10
# One whose spread is below this share of its mean is constant, which is the fit's to report.
_CONSTANT = 1e-9
# One fit is plainly the better if it misses by less than this share of the other.
_PLAINLY = 0.5


def fitted_plan(task: LearningTask, data: StateRegression) -> Plan:
    """The optimal controller for the fit to `data`. Raises `InputError` if there is no fit, or no such gain."""
    A, B = data.solve()
    try:
        gain = optimal_regulator(A, B, task.weight, task.R).gain
    except InputError as error:
        raise InputError(f"the fitted model has no optimal gain: {error.problem}") from None
    if not task.history.length:
        return GainPlan(gain)
    return SystemPlan(task.history.law(gain), details={"history": task.history.length, "gain_on_history": gain})


@dataclass(frozen=True, eq=False)
class ExperimentPlan(Plan):
    """Each repeat runs its own experiment of so many `samples`, from rest and without disturbances.

    The controller `fallback` runs it, with probing noise added whose covariance has the square root `probing_root`.
    """

    task: LearningTask
    samples: int
    probing_root: Matrix
    fallback: str
    #: What the last repeat asked for has learned, by its seed and number.
    latest: dict[tuple[int, int], Plan | str] = field(default_factory=dict)
    varies = True

    @override
    def make(self, assembly: Assembly) -> Controller:
        learned = self._learned(assembly)
        return Unlearned(learned) if isinstance(learned, str) else learned.make(assembly)

    @override
    def linear_law(self, assembly: Assembly) -> Model | None:
        learned = self._learned(assembly)
        return None if isinstance(learned, str) else learned.linear_law(assembly)

    @override
    def check(self, assembly: Assembly) -> None:
        learned = self._learned(assembly)
        if isinstance(learned, str):
            raise assembly.entry.section.at("samples").error(learned)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        learned = self._learned(assembly)
        found = {} if isinstance(learned, str) else learned.facts(assembly)
        return {"samples": self.samples} | found

    def _learned(self, assembly: Assembly) -> Plan | str:
        """The controller, or why there is none."""
        noise = (assembly.controllers.experiment.seed, assembly.repeat)
        learned = self.latest.get(noise)
        if learned is None:
            try:
                learned = fitted_plan(self.task, self._experiment(assembly))
            except InputError as error:
                learned = error.problem
            self.latest.clear()
            self.latest[noise] = learned
        return learned

    def _experiment(self, assembly: Assembly) -> StateRegression:
        base = assembly.controllers.experiment
        entry = assembly.entry
        if isinstance(base.noise, Recorded) and len(base.noise.rows) < self.samples:
            raise InputError(
                f"found {self.samples:,}, need at most the {len(base.noise.rows):,} rows of recorded noise"
            )
        experiment = replace(
            base,
            steps=self.samples,
            initial_state=np.zeros_like(base.initial_state),
            disturbances=(),
            seed=int(assembly.random(Stream.EXPERIMENT).integers(2**63)),
        )
        # A column for each input that it moves, with a 1 in that input's row.
        moved = np.eye(len(base.plant.signals.inputs))
        if entry.moves is not None:
            moved = moved[:, entry.moves]
        fallback = Assembly(assembly.controllers, assembly.repeat).make(self.fallback)
        controller = Probing(fallback, moved @ self.probing_root @ moved.T, assembly.random(Stream.PROBING))
        rows = simulate(experiment, controller)
        if rows.ending:
            raise InputError(
                f"the experiment under {self.fallback!r} {rows.ending.status} at step {rows.ending.step}: "
                f"{rows.ending.reason}. Use a stabilising fallback, or less probing."
            )
        seen = rows.states if entry.feedback is None else np.hstack([rows.states, rows.outputs])[:, entry.feedback]
        return self.task.regression((seen, rows.inputs @ moved))


@dataclass(frozen=True, eq=False)
class LoggedData:
    """The `log` of the `signals` of a `task`, which are its feedback and then its inputs. `states` are the plant's."""

    task: LearningTask
    signals: tuple[Signal, ...]
    log: Log
    states: tuple[Signal, ...]

    def regression(self, deviations: bool, logged_states: str | None) -> tuple[StateRegression, list[str]]:
        """The data, and remarks on how it was taken. Raises `InputError` if a tag lies far from its operating point.

        Unless told, states are deviations as in a result's CSV, or in engineering units if the log plainly says so.
        """
        signals = self.signals
        is_state = np.array([signal in self.states for signal in signals])
        in_doubt = is_state & (operating_points(signals) != 0)
        if deviations:
            return self._checked(np.zeros_like(is_state)), []
        if logged_states or not in_doubt.any():
            return self._checked(~is_state | (logged_states == "engineering")), []

        tags = listed(signal.tag for signal, flag in zip(signals, in_doubt, strict=True) if flag)
        everything = np.ones_like(is_state)
        is_nearer = self._distances(everything)[in_doubt].sum() < self._distances(~is_state)[in_doubt].sum()
        misses = self._fit(everything).misses().sum(), self._fit(~is_state).misses().sum()
        fits_better = misses[0] < (1 if is_nearer else _PLAINLY) * misses[1]
        is_far = (self._distances(~is_state)[in_doubt] > _FAR).any()
        if fits_better or (is_nearer and is_far):
            remark = f'{tags} was taken in engineering units. If it is a deviation, set logged_states = "deviations"'
            return self._checked(everything), [remark]
        remark = f'{tags} was taken as a deviation. If it is in engineering units, set logged_states = "engineering"'
        return self._checked(~is_state), [remark] if is_nearer else []

    def _centres(self, in_units: Flags) -> Vector:
        """What to take from the log's values, given which tags are in engineering units."""
        return np.where(in_units, operating_points(self.signals) - self.log.offsets, 0.0)

    def _distances(self, in_units: Flags) -> Vector:
        """From each tag's mean to its centre, in standard deviations. It is 0 for a constant."""
        mean = self.log.values.mean(axis=0)
        spread = self.log.values.std(axis=0)
        moves = _FAR * spread > _CONSTANT * np.abs(mean)
        return np.asarray(np.abs(mean - self._centres(in_units)) / np.where(moves, spread, np.inf))

    def _fit(self, in_units: Flags) -> StateRegression:
        width = len(self.task.history.feedback)
        stretches = replace(self.log, values=self.log.values - self._centres(in_units)).stretches()
        return self.task.regression(*((each[:, :width], each[:, width:]) for each in stretches))

    def _checked(self, in_units: Flags) -> StateRegression:
        for index in np.flatnonzero(self._distances(in_units) > _FAR):
            signal = self.signals[index]
            mean = self.log.values[:, index].mean() + in_units[index] * self.log.offsets[index]
            raise InputError(
                f"found {signal.tag} near {mean:.5g}, need it near {in_units[index] * signal.operating_point:g}. "
                "Check its operating_point; if the whole log holds deviations, set deviations = true."
            )
        return self._fit(in_units)
