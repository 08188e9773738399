"""Train policy.py behind the shield by random search, then run it in the scenario custom-policy.

Usage: python controllers/train_policy.py [ROUNDS]. It needs the extra `gym`.
"""

import sys

import numpy as np
from policy import Policy

import tepsim

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 40
DIRECTIONS, PROBE, STEP = 8, 0.02, 0.02

env = tepsim.make_env(tepsim.load("custom-policy", set={"steps": 100}), shield="switched", action_limit="shield")
random = np.random.default_rng(1)
weights = np.zeros(env.action_space.shape + env.observation_space.shape)
interventions = 0


def episode(weights, seed):
    global interventions
    policy, (observation, _), total, over = Policy(weights), env.reset(seed=seed), 0.0, False
    while not over:
        observation, reward, terminated, truncated, info = env.step(policy.act(observation))
        total, over = total + reward, terminated or truncated
        interventions += info["triggered"]
    return total


for done in range(ROUNDS):
    # Each direction is tried both ways under the same noise, which then cancels.
    directions, seeds = random.normal(size=(DIRECTIONS, *weights.shape)), random.integers(2**31, size=DIRECTIONS)
    gains = np.array(
        [
            episode(weights + PROBE * direction, seed) - episode(weights - PROBE * direction, seed)
            for direction, seed in zip(directions, seeds.tolist(), strict=True)
        ]
    )
    climb = np.tensordot(gains, directions, 1)
    weights += STEP * (1 - done / ROUNDS) * climb / np.sqrt(np.mean(climb**2))

print(f"The shield stepped in {interventions} times.\nweights = {weights.round(3).tolist()}")
result = tepsim.run(tepsim.load("custom-policy", set={"controllers.policy.parameters.weights": weights}))
for name, run in result.items():
    print(f"{name}: cost {run.cost:.2f}")
