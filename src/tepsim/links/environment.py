"""A scenario as a Gymnasium environment, on the same co-simulation as a run."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Decision, Sample
from tepsim.controllers.foreign import Agent, as_input
from tepsim.controllers.linear import Linear
from tepsim.core.arrays import Indices, Vector
from tepsim.core.errors import ControllerFault, InputError, TepsimError
from tepsim.cosim.loop import Loop, simulate
from tepsim.cosim.network import Process
from tepsim.cosim.recording import Command
from tepsim.links.rendering import RENDER_MODES, Frame, as_picture, as_text
from tepsim.plant.base import Plant
from tepsim.plant.disturbances import acting_at
from tepsim.plant.signals import tags_of
from tepsim.protection.kinds import KINDS
from tepsim.scenario.build.scenario import Scenario, with_seed
from tepsim.scenario.plans import Assembly, Plan

_SEEDS = 2**63
# How wide a range of actions a shield lets through is found by trying random ones behind it.
_STEPS_TRIED = 100
_TOLERATED_SHARE = 0.1
_NARROWER = 0.7
_MOST_TRIES = 16


@dataclass(frozen=True, eq=False)
class _AgentPlan(Plan):
    """Puts the environment's one agent into every episode."""

    agent: Agent

    @override
    def make(self, assembly: Assembly) -> Controller:
        return self.agent


class _Row(NamedTuple):
    """One sample of the plant: what it was told, and the stage cost."""

    command: Command
    cost: float


class ScenarioEnv(gymnasium.Env[Vector, Vector]):
    """The learner takes the place of the controller `agent`, and the loop is closed by `root`.

    Observations and actions are deviations from the operating point, in the order of `observation_tags` and
    `action_tags`.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 10}  # noqa: RUF012

    def __init__(
        self, scenario: Scenario, agent: str, root: str, action_limit: Vector, render_mode: str | None = None
    ) -> None:
        self.render_mode = render_mode
        self._frames: list[Frame] = []
        self._limit = action_limit
        entry = scenario.controllers.entries[agent]
        signals = scenario.plant.signals
        self._reads = entry.feedback
        self._moves = np.arange(len(signals.inputs)) if entry.moves is None else entry.moves
        self._agent = Agent(len(self._moves))
        self._scenario = scenario.with_plan(agent, _AgentPlan(self._agent))
        self._root = root
        self._shielded = root != agent
        self._seed: int | None = None
        self._repeat = 0
        self._controller: Controller | None = None

        observed = signals.states if self._reads is None else tuple(signals.readable[index] for index in self._reads)
        self.observation_tags = tags_of(observed)
        self.action_tags = [signals.inputs[index].tag for index in self._moves]
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, shape=(len(observed),), dtype=np.float64)
        self.action_space = _action_space(scenario.plant, self._moves, action_limit)

    @override
    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """An episode has the noise of a run with this seed. Without one, it has that of the next repeat."""
        super().reset(seed=seed)
        self.close()
        self._choose_noise(seed)
        assert self._seed is not None
        seeded = with_seed(self._scenario, self._seed)
        self._controller = seeded.controllers.at(self._root, self._repeat).make(self._root)
        self._controller.reset()
        self._loop = Loop(seeded.experiment, self._controller, self._repeat)
        self._unpaid: list[_Row] = []
        self._worst_cost = 0.0
        self._loop.env.process(self._accountant())
        sample = self._next_question()
        self._frames.clear()
        return self._observe(sample, np.zeros(len(self._moves)), intervened=False), {"time": sample.time}

    @override
    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Run until the agent is next asked. The reward is minus the stage costs of the samples in between.

        The action is clipped to its limit. A run that ends early terminates the episode; one that reaches its last step
        truncates it. Raises `InputError` for an action that cannot be applied, and `TepsimError` outside an episode.
        """
        if self._controller is None:
            raise TepsimError("the episode is over, or has not begun; call reset()")
        self._agent.action = self._within_range(action)
        self._loop.network.actions.publish(None)
        sample = self._next_question()

        rows = self._take_rows_before(sample)
        cost = sum(row.cost for row in rows)
        decisions = [row.command.decision for row in rows if row.command.decision]
        info = {"time": sample.time, "applied": sample.last_input[self._moves], **_shield_info(decisions)}
        ending = self._loop.finished.value if self._loop.finished.triggered else None
        if ending:
            # Rewards are negative, so a shorter episode would otherwise be a better one.
            cost += self._price_of_a_step() * (self._scenario.steps + 1 - ending.step)
            info["status"] = ending.status
            info["reason"] = ending.reason
            if rows:
                info["applied"] = rows[-1].command.u[self._moves]
            if ending.status != "failed":
                sample = self._sample_at_end(sample, ending.step)
                info["time"] = sample.time

        terminated = bool(ending)
        truncated = not terminated and sample.step >= self._scenario.steps
        if terminated or truncated:
            self.close()
        return self._observe(sample, info["applied"], info["intervened"]), -float(cost), terminated, truncated, info

    @override
    def render(self) -> Any:
        """The latest sample as a line of text, which "human" prints; or for "rgb_array" the trends so far."""
        if not self._frames:
            return None
        labels = self.observation_tags, self.action_tags, self._scenario.plant.sampling.unit
        if self.render_mode == "rgb_array":
            return as_picture(self._frames, *labels)
        text = as_text(self._frames[-1], *labels)
        if self.render_mode == "ansi":
            return text
        print(text)
        return None

    @override
    def close(self) -> None:
        """End the episode, and with it any program that a controller started. `reset` begins another."""
        controller = self._controller
        self._controller = None
        if controller:
            controller.close()

    def __getstate__(self) -> dict[str, Any]:
        """SimPy's processes cannot be copied, so a copy has no episode under way."""
        state = dict(vars(self))
        state.pop("_loop", None)
        state["_controller"] = None
        return state

    def _choose_noise(self, seed: int | None) -> None:
        if seed is None and self._seed is not None:
            self._repeat += 1
            return
        # As Gymnasium has it, an environment that was never seeded differs from every other.
        self._seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed
        self._repeat = 0

    def _within_range(self, action: Vector) -> Vector:
        """The wrong shape is a mistake in the training loop. Only a shield can stand in for a missing number."""
        try:
            finite = as_input(np.nan_to_num(action) if self._shielded else action, len(self._moves), opening="found")
        except ControllerFault as fault:
            raise InputError(str(fault), key="action") from None
        return np.clip(finite, -self._limit, self._limit) if np.isfinite(action).all() else action

    def _price_of_a_step(self) -> float:
        """What an episode that ends early is charged for each step that it did not run."""
        assert self._seed is not None
        largest_input = np.zeros(len(self._scenario.plant.signals.inputs))
        box: Any = self.action_space
        largest_input[self._moves] = np.maximum(-box.low, box.high)
        price = _highest_stage_cost(with_seed(self._scenario, self._seed), self._repeat, largest_input)
        return max(self._worst_cost, price)

    def _sample_at_end(self, last: Sample, step: int) -> Sample:
        """The plant as it tripped or diverged. The loop publishes no such sample, since nobody is to answer it."""
        run = self._loop.run
        readings = np.concatenate([run.state, run.measure(self._loop.commands.latest.u)])
        if last.setpoints is not None:
            readings = readings - last.setpoints
        time = self._scenario.plant.sampling.time_of(step)
        return replace(last, time=time, feedback=np.nan_to_num(run.state), readings=np.nan_to_num(readings))

    def _next_question(self) -> Sample:
        """Run on to the sample at which the agent is next asked, or else to the last."""
        loop = self._loop
        question = loop.network.questions.next
        loop.run_until(question | loop.finished)
        return loop.network.questions.latest if question.triggered else loop.network.samples.latest

    def _take_rows_before(self, sample: Sample) -> list[_Row]:
        count = len(self._unpaid)
        if not self._loop.finished.triggered:
            # With a delay, the row of the sample that is asked about may be written already. It is the next step's.
            count = sum(row.command.sample.step < sample.step for row in self._unpaid)
        rows = self._unpaid[:count]
        del self._unpaid[:count]
        return rows

    def _observe(self, sample: Sample, applied: Vector, intervened: bool) -> Vector:
        observation = (
            sample.feedback if self._reads is None or sample.readings is None else sample.readings[self._reads]
        )
        if self.render_mode:
            self._frames.append(Frame(sample.time, observation, applied, intervened))
        if self.render_mode == "human":
            self.render()
        return observation.copy()

    def _accountant(self) -> Process:
        """It hears of a command before the plant moves on."""
        for _ in range(self._scenario.steps):
            command = yield self._loop.commands.next
            cost = self._stage_cost(command.sample, command.u)
            self._unpaid.append(_Row(command, cost))
            self._worst_cost = max(self._worst_cost, cost)

    def _stage_cost(self, sample: Sample, u: Vector) -> float:
        # The sample is costed as a run of one row, so what disturbs it must start at row 0.
        disturbances = self._scenario.experiment.disturbances
        active = [replace(each, start=0, stop=None, ramp=0.0) for each in acting_at(disturbances, sample.step)]
        outputs = self._loop.run.measure(u)
        costs = self._scenario.cost.per_row(sample.feedback[None], u[None], outputs[None], active)
        return float(costs[0])


def _action_space(plant: Plant, moves: Indices, limit: Vector) -> gymnasium.Space[Vector]:
    """± `limit`, within each input's own minimum and maximum."""
    low = -limit
    high = limit
    if plant.input_range:
        minimum, maximum = plant.input_range
        low = np.clip(low, minimum[moves], maximum[moves])
        high = np.clip(high, minimum[moves], maximum[moves])
    return gymnasium.spaces.Box(low, high, dtype=np.float64)


def _shield_info(decisions: Sequence[Decision]) -> dict[str, Any]:
    """What the protections did during one step of the agent."""
    info: dict[str, Any] = {
        "intervened": any(decision.in_fallback for decision in decisions),
        "triggered": any(decision.triggered for decision in decisions),
    }
    for kind in dict.fromkeys(decision.kind for decision in decisions):
        info |= KINDS[kind].step_info([decision for decision in decisions if decision.kind == kind])
    faults = [decision.fault for decision in decisions if decision.fault]
    if faults:
        info["fault"] = faults[0]
    return info


def _highest_stage_cost(scenario: Scenario, repeat: int, largest_input: Vector) -> float:
    """No less than any stage cost within the trip limits and the inputs' range.

    A weighed signal without both limits counts as far out as it gets in this `repeat` when no input is moved.
    """
    signals = scenario.plant.signals
    cost = scenario.cost
    idle = Linear(np.zeros((len(signals.inputs), len(signals.states))))
    rows = simulate(scenario.experiment, idle, repeat)
    reach = np.abs(np.hstack([rows.states, rows.outputs])).max(axis=0)
    for index, signal in enumerate(signals.readable):
        for limit in signal.limits:
            if limit.kind == "trip":
                reach[index] = max(reach[index], abs(limit.value - signal.operating_point))
    setpoints = np.zeros(len(reach))
    for change in scenario.experiment.disturbances:
        if change.output is not None:
            index = len(signals.states) + change.output
            setpoints[index] = max(setpoints[index], abs(change.step))
    farthest = (reach + setpoints)[: len(signals.states)] if cost.chosen is None else (reach + setpoints)[cost.chosen]
    return float(farthest @ np.abs(cost.weight) @ farthest + largest_input @ np.abs(cost.R) @ largest_input)


def fallback_share(env: ScenarioEnv) -> float:
    """The share of steps on which the fallback acts, early in an episode of random actions. It uses `env` up."""
    intervened = []
    with contextlib.closing(env):
        env.reset(seed=0)
        env.action_space.seed(0)
        for _ in range(_STEPS_TRIED):
            _, _, terminated, truncated, info = env.step(env.action_space.sample())
            intervened.append(info["intervened"])
            if terminated or truncated:
                break
    return sum(intervened) / len(intervened)


def useful_limit(with_limit: Callable[[Vector], ScenarioEnv], widest: Vector) -> Vector:
    """About the widest limit, up to `widest`, at which the fallback seldom acts; or else where it acts least."""
    shares = []
    for narrowings in range(_MOST_TRIES):
        shares.append(fallback_share(with_limit(widest * _NARROWER**narrowings)))
        if shares[-1] <= _TOLERATED_SHARE:
            break
    return widest * _NARROWER ** shares.index(min(shares))
