"""The situations and primaries of the guard's benchmark, as trials."""

from dataclasses import replace

import numpy as np

import tepsim
from tepsim.controllers.linear import LinearSystem

HOURS = {"downs-vogel": 48, "reactor": 30}
LQR = {
    "lqr 0.01": {"kind": "lqr", "R": 0.01},
    "lqr 0.001": {"kind": "lqr", "R": 0.001},
    "lqr": {"kind": "lqr"},
}
PROTECTIONS = {
    "guard": {"kind": "guarded"},
    **{f"threshold {size}": {"kind": "switched", "threshold": size, "dwell": 5} for size in (10, 6, 3)},
}
GOOD = [*LQR, "on pressure"]
BAD = ["wrong on pressure", "negated", "times 6", "negated from 6 h", "frozen from 2.5 h", "1 h late", "restless"]
CREEPING = ["ramp 4 +2", "ramp 6 -5", "ramp 8 -8", "ramp 11 -4"]
UPSETS = ["none", *(f"idv{number}" for number in range(1, 21))]
STEPS = ["xmeas17=24.2", "xmeas17=23.6", "xmeas17=21.5", "xmeas17=19.5", "xmeas8=65", "xmeas9=122", "xmeas12=60"]
RAMP_CASES = ["none", "idv1", "idv8", "idv13", "idv18", "xmeas17=24.2", "xmeas17=21.5", "xmeas8=65"]
REACTOR_FAULTS = ["feed_composition", "feed2_loss", "kinetic_drift", "production_130"]


def ramps(inputs):
    return [f"ramp {number} {rate:+}" for number in range(1, inputs + 1) for rate in (2, -2, 8, -8)]


#: Plant, cases and primaries.
SETS = {
    "disturbances": ("downs-vogel", UPSETS, GOOD + BAD + CREEPING),
    "set points": ("downs-vogel", STEPS, GOOD + BAD + CREEPING),
    "ramps": ("downs-vogel", RAMP_CASES, ramps(12)),
    "reactor": ("reactor", REACTOR_FAULTS, GOOD + BAD + ramps(4)),
}


class Spoiled:
    """An `lqr` with its answer multiplied by `factor` from `start` on, or held if there is no factor."""

    def __init__(self, scenario, name, factor=None, start=0.0):
        entry = scenario.controllers.entries[name]
        self.feedback = [scenario.plant.signals.readable[index].tag for index in entry.feedback]
        self.inner = LinearSystem(entry.plan.law)
        self.factor = factor
        self.start = start

    def step(self, sample):
        if sample.time < self.start:
            self.held = self.inner.step(sample)
        elif self.factor is not None:
            return self.factor * self.inner.step(sample)
        return self.held


def case_table(case):
    tag, _, value = case.partition("=")
    if value:
        return {"name": case, "setpoints": [{"at": 1, "output": tag, "value": float(value)}]}
    return {"name": case, "disturbances": [] if case == "none" else [{"at": 1, "name": case}]}


def primary_table(plant, name, seed):
    situation = {"plant": plant, "duration": HOURS[plant]}
    designed = tepsim.load(situation, controllers=LQR if "from" in name else {"layer": 0})
    inputs = [signal.tag for signal in designed.plant.signals.inputs]
    if name.startswith("ramp"):
        _, number, rate = name.split()
        return {"kind": "hostile", "moves": [{"input": inputs[int(number) - 1], "shape": "ramp", "size": float(rate)}]}
    if name == "restless":
        random = np.random.default_rng(seed)
        moves = [
            {"input": tag, "shape": "step", "size": float(random.choice([-2.5, 2.5])), "at": hour, "until": hour + 1}
            for hour in range(HOURS[plant])
            for tag in inputs
        ]
        return {"kind": "hostile", "moves": moves}
    if name == "negated from 6 h":
        return Spoiled(designed, "lqr 0.01", factor=-1, start=6)
    if name == "frozen from 2.5 h":
        return Spoiled(designed, "lqr 0.001", start=2.5)
    if plant == "reactor":
        good = {"feedback": "pressure", "inputs": "feed2_valve", "gain": 0.3}
        wrong = {"feedback": "pressure", "inputs": "feed1_valve", "gain": 0.15}
    else:
        good = {"feedback": "xmeas7", "inputs": "xmv4", "gain": -0.03}
        wrong = good | {"gain": 0.2}
    tables = {"on pressure": good, "wrong on pressure": wrong, "1 h late": LQR["lqr 0.001"] | {"delay": 1}}
    return (LQR | tables | {"negated": LQR["lqr 0.01"], "times 6": LQR["lqr 0.001"]})[name]


def scenario_for(plant, cases, primary, seed, seeds):
    """That primary alone and behind each protection, and the plant's own layer."""
    controllers = {"layer": {"gain": 0}, "none": primary_table(plant, primary, seed)}
    controllers |= {name: keys | {"primary": "none", "fallback": "layer"} for name, keys in PROTECTIONS.items()}
    table = {"plant": plant, "duration": HOURS[plant], "noise": {"kind": "gaussian"}, "seed": seed}
    table["trial"] = {"seeds": seeds, "cases": [case_table(case) for case in cases]}
    scenario = tepsim.load(table, controllers=controllers)
    factor = {"negated": -1, "times 6": 6}.get(primary)
    if factor is None:
        return scenario
    plan = scenario.controllers.entries["none"].plan
    law = replace(plan.law, C=factor * plan.law.C, D=factor * plan.law.D)
    return scenario.with_plan("none", replace(plan, law=law))


def trial_of(scenario, first, second):
    """For each of the two controllers, its cost by case and seed, or None where it trips."""
    pair = scenario.trial.model_copy(update={"controller": first, "baseline": second})
    runs = tepsim.trial(replace(scenario, trial=pair)).runs
    assert "failed" not in runs["status"] + runs["baseline_status"]
    keys = list(zip(runs["case"], runs["seed"], strict=True))
    return {
        first: dict(zip(keys, runs["cost"], strict=True)),
        second: dict(zip(keys, runs["baseline_cost"], strict=True)),
    }
