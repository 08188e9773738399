"""Where the guard fails: on wrong models of the Downs–Vogel process, and under the search. And on the paper's plant."""

import numpy as np
from _guard_cases import UPSETS, case_table, primary_table

import tepsim

SEED = 1001
SITUATION = {"plant": "downs-vogel", "duration": 48, "seed": SEED}
plant = tepsim.load(SITUATION, controllers={"layer": 0}).plant
model = plant.linear_model
inputs = [signal.tag for signal in plant.signals.inputs]
MODEL_GAINS = {"gains x 0.5": 0.5, "gains x 1.4": 1.4, "xmv4 negated": np.where(np.array(inputs) == "xmv4", -1, 1)}


def stand_in(factor):
    table = {"A": model.A, "B": model.B * factor, "C": model.C, "sample_time": "3 min", "time_unit": "h"}
    return table | {"inputs": inputs, "outputs": [signal.tag for signal in plant.signals.outputs]}


for name, factor in MODEL_GAINS.items():
    for primary in ("lqr 0.01", "wrong on pressure", "ramp 4 +2"):
        controllers = {"layer": {"gain": 0}, "primary": primary_table("downs-vogel", primary, SEED)}
        controllers["guard"] = {"kind": "guarded", "primary": "primary", "fallback": "layer", "model": stand_in(factor)}
        cases = {"seeds": 4, "cases": [case_table(case) for case in UPSETS]}
        trial = tepsim.trial(SITUATION | {"controllers": controllers, "trial": cases})
        worst = max(case.cost_ratio or 0 for case in trial.cases.values())
        print(
            f"{name:13}{primary:18} {trial.decision}: {trial.added_trips} trips added, worst case {worst:.2f}",
            flush=True,
        )

for seed in (3001, 4001):
    trial = tepsim.trial(tepsim.load("more-production", set={"seed": seed, "trial.seeds": 4}), search=True)
    print(trial.verdict[1], trial.search.run.case, trial.search.run.why, trial.search.controller["moves"], flush=True)

for primary in ("optimal", "offset-gain", {"kind": "worst-case"}):
    controllers = {"primary": primary, "guard": {"kind": "guarded", "primary": "primary", "fallback": "fallback"}}
    table = {"plant": "tennessee-eastman", "steps": 100_000, "seed": SEED, "controllers": controllers}
    result = tepsim.run(table, compare=["fallback", "optimal", "guard"])
    print(primary, {name: round(run.cost, 3) for name, run in result.items()}, flush=True)
