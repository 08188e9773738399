"""The situations and primaries of the guard's benchmark, and one run of it."""

import functools
from dataclasses import dataclass, replace

import numpy as np

import tepsim
from tepsim.controllers.linear import LinearSystem
from tepsim.studies.simulation import run_controller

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


@dataclass
class Ramp:
    per_hour: np.ndarray

    def step(self, sample):
        return self.per_hour * sample.time


@dataclass
class Restless:
    by_hour: np.ndarray

    def step(self, sample):
        return self.by_hour[int(sample.time)]


def situation(plant, case="none"):
    table = {"plant": plant, "duration": HOURS[plant], "noise": {"kind": "gaussian"}}
    tag, _, value = case.partition("=")
    if value:
        table["setpoints"] = [{"at": 1, "output": tag, "value": float(value)}]
    elif case != "none":
        table["disturbances"] = [{"at": 1, "name": case}]
    return table


@functools.cache
def disturbances(plant, case):
    return tepsim.load(situation(plant, case), controllers={"none": 0}).experiment.disturbances


@functools.cache
def workbench(plant, seed):
    """One scenario with every primary and protection, so that each is designed once."""
    designed = tepsim.load(situation(plant), controllers=LQR)
    inputs = np.eye(len(designed.plant.signals.inputs))
    if plant == "reactor":
        good = {"feedback": "pressure", "inputs": "feed2_valve", "gain": 0.3}
        wrong = {"feedback": "pressure", "inputs": "feed1_valve", "gain": 0.15}
    else:
        good = {"feedback": "xmeas7", "inputs": "xmv4", "gain": -0.03}
        wrong = good | {"gain": 0.2}
    controllers = LQR | {
        "layer": {"gain": 0},
        "on pressure": good,
        "wrong on pressure": wrong,
        "negated": Spoiled(designed, "lqr 0.01", factor=-1),
        "times 6": Spoiled(designed, "lqr 0.001", factor=6),
        "negated from 6 h": Spoiled(designed, "lqr 0.01", factor=-1, start=6),
        "frozen from 2.5 h": Spoiled(designed, "lqr 0.001", start=2.5),
        "1 h late": LQR["lqr 0.001"] | {"delay": 1},
        "restless": Restless(np.random.default_rng(seed).choice([-2.5, 2.5], (HOURS[plant] + 1, len(inputs)))),
    }
    for name in CREEPING + ramps(len(inputs)):
        _, number, rate = name.split()
        if int(number) <= len(inputs):
            controllers[name] = Ramp(float(rate) * inputs[int(number) - 1])
    controllers |= {name: keys | {"primary": "layer", "fallback": "layer"} for name, keys in PROTECTIONS.items()}
    return tepsim.load(situation(plant) | {"seed": seed}, controllers=controllers)


def run(plant, case, seed, primary, protection=None):
    scenario = workbench(plant, seed)
    scenario = replace(scenario, experiment=replace(scenario.experiment, disturbances=disturbances(plant, case)))
    if protection is None:
        return run_controller(scenario, primary)
    plan = replace(scenario.controllers.entries[protection].plan, primary=primary)
    return run_controller(scenario.with_plan(protection, plan), protection)
