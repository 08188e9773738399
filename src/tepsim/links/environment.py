"""A scenario as a Gymnasium environment, on the same co-simulation as a run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np

from tepsim.controllers.agent import Agent
from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.foreign import as_input
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, TepsimError
from tepsim.cosim.loop import Loop
from tepsim.cosim.port import Process
from tepsim.cosim.recording import Command
from tepsim.plant.signals import tags_of
from tepsim.protection.kinds import KINDS
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.plans import Assembly, Plan


@dataclass(frozen=True, eq=False)
class _AgentPlan(Plan):
    agent: Agent

    def make(self, assembly: Assembly) -> Controller:
        return self.agent


class ScenarioEnv(gymnasium.Env[Vector, Vector]):
    """The learner takes the place of the controller `agent`, and the loop is closed by `root`."""

    def __init__(self, scenario: Scenario, agent: str, root: str, action_limit: Vector) -> None:
        entry, signals = scenario.roster.entries[agent], scenario.plant.signals
        self._reads = entry.feedback
        self._moves = np.arange(len(signals.inputs)) if entry.moves is None else entry.moves
        self._agent = Agent(len(self._moves))
        self._scenario, self._root = scenario.with_plan(agent, _AgentPlan(self._agent)), root
        observed = signals.states if self._reads is None else tuple(signals.readable[index] for index in self._reads)
        self.observation_tags = tags_of(observed)
        self.action_tags = [signals.inputs[index].tag for index in self._moves]
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (len(observed),), np.float64)
        unlimited = np.full(len(signals.inputs), np.inf)
        low, high = (side[self._moves] for side in scenario.plant.input_range or (-unlimited, unlimited))
        bounds = np.clip(-action_limit, low, high), np.clip(action_limit, low, high)
        self.action_space = gymnasium.spaces.Box(*bounds, dtype=np.float64)
        self._shielded = root != agent
        self._seed: int | None = None
        self._repeat = 0
        self._controller: Controller | None = None

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """An episode has the noise of a run with this seed. Without one, it has that of the next repeat."""
        super().reset(seed=seed)
        self.close()
        if seed is None and self._seed is not None:
            self._repeat += 1
        else:
            # As Gymnasium has it, an environment that was never seeded differs from every other.
            self._seed, self._repeat = int(self.np_random.integers(2**63)) if seed is None else seed, 0
        experiment = replace(self._scenario.experiment, seed=self._seed)
        roster = replace(self._scenario.roster, experiment=experiment)
        self._controller = controller = roster.at(self._root, self._repeat).make(self._root)
        controller.reset()
        self._loop = Loop(experiment, controller, self._repeat)
        self._rows: list[tuple[float, Command]] = []
        self._worst_cost = 0.0
        self._loop.env.process(self._accountant())
        sample = self._next_question()
        return self._observe(sample), {"time": sample.time}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if self._controller is None:
            raise TepsimError("the episode is over, or has not begun; call reset()")
        loop, steps = self._loop, self._scenario.steps
        self._check(action)
        self._agent.action = action
        loop.network.actions.publish(None)
        sample = self._next_question()
        # With a delay, the row of the sample that is asked about may be written already. It is the next step's.
        done = sum(loop.finished.triggered or command.sample.step < sample.step for _, command in self._rows)
        rows, self._rows = self._rows[:done], self._rows[done:]
        cost, ending = sum(cost for cost, _ in rows), loop.finished.value if loop.finished.triggered else None
        decisions = [command.decision for _, command in rows if command.decision]
        info: dict[str, Any] = {
            "time": sample.time,
            "applied": sample.last_input[self._moves],
            "intervened": any(decision.in_fallback for decision in decisions),
            "triggered": any(decision.triggered for decision in decisions),
        }
        for name in dict.fromkeys(decision.kind for decision in decisions):
            info |= KINDS[name].step_info([decision for decision in decisions if decision.kind == name])
        if fault := next((decision.fault for decision in decisions if decision.fault), None):
            info["fault"] = fault
        if ending:
            # Rewards are negative, so a shorter episode would otherwise be a better one.
            cost += self._worst_cost * (steps - ending.step)
            info |= {"status": ending.status, "reason": ending.reason}
            if rows:
                info["applied"] = rows[-1][1].u[self._moves]
        truncated = not ending and sample.step >= steps
        if ending or truncated:
            self.close()
        return self._observe(sample), -float(cost), bool(ending), truncated, info

    def __getstate__(self) -> dict[str, Any]:
        """SimPy's processes cannot be copied, so a copy has no episode under way."""
        return {key: value for key, value in vars(self).items() if key != "_loop"} | {"_controller": None}

    def close(self) -> None:
        controller, self._controller = self._controller, None
        if controller:
            controller.close()

    def _check(self, action: Vector) -> None:
        """The wrong shape is a mistake in the training loop. Only a shield can stand in for a missing number."""
        try:
            as_input(np.nan_to_num(action) if self._shielded else action, len(self._moves))
        except ControllerFault as fault:
            raise InputError(str(fault).replace("it returned", "found", 1), key="action") from None

    def _next_question(self) -> Sample:
        loop = self._loop
        question = loop.network.questions.next
        loop.run_until(question | loop.finished)
        return (loop.network.questions if question.triggered else loop.samples).latest

    def _observe(self, sample: Sample) -> Vector:
        return (
            sample.feedback.copy() if self._reads is None or sample.readings is None else sample.readings[self._reads]
        )

    def _accountant(self) -> Process:
        """It hears of a command before the plant moves on."""
        for _ in range(self._scenario.steps):
            command = yield self._loop.commands.next
            self._rows.append((cost := self._stage_cost(command.sample, command.u), command))
            self._worst_cost = max(self._worst_cost, cost)

    def _stage_cost(self, sample: Sample, u: Vector) -> float:
        disturbances = self._scenario.experiment.disturbances
        active = [replace(each, start=0, stop=None) for each in disturbances if each.active_at(sample.step)]
        outputs = self._loop.run.measure(u)
        return float(self._scenario.cost.per_row(sample.feedback[None], u[None], outputs[None], active)[0])
