"""A step of `mpc` beside do-mpc's, on the paper's plant with the same cost, horizon and limits on the inputs.

Both answer the same states, from a run in which the limits bind most of the time.
"""

import warnings

import control
import numpy as np
from _timing import best_times

import tepsim
from tepsim.controllers.base import Sample
from tepsim.controllers.mpc import Mpc

warnings.simplefilter("ignore")
import do_mpc  # noqa: E402

HORIZON = 20
MOST = 0.5
STEPS = 200

linear = tepsim.load({"plant": "tennessee-eastman", "steps": 1, "controllers": {"none": {"gain": 0}}}).plant
A, B = linear.linear_model.A, linear.linear_model.B
states, inputs = B.shape
table = {"kind": "mpc", "horizon": HORIZON, "minimum": -MOST, "maximum": MOST}
scenario = tepsim.load({"plant": {"A": A, "B": B}, "steps": STEPS, "controllers": {"mpc": table}})
run = tepsim.run(scenario)["mpc"]
last_inputs = np.vstack([np.zeros(inputs), run.inputs[:-1]])
samples = [
    Sample(step, float(step), x, last, np.r_[x, x], None)
    for step, (x, last) in enumerate(zip(run.states, last_inputs, strict=True))
]
controller = Mpc(scenario.controllers.entries["mpc"].plan.blueprint)


def rival():
    model = do_mpc.model.Model("discrete")
    x = model.set_variable("_x", "x", (states, 1))
    u = model.set_variable("_u", "u", (inputs, 1))
    model.set_rhs("x", A @ x + B @ u)
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon = HORIZON
    mpc.settings.t_step = 1
    mpc.settings.store_lagr_multiplier = False
    mpc.settings.supress_ipopt_output()
    X = control.dare(A, B, np.eye(states), np.eye(inputs))[0]
    mpc.set_objective(mterm=x.T @ X @ x, lterm=x.T @ x + u.T @ u)
    mpc.set_rterm(u=0)
    mpc.bounds["lower", "_u", "u"] = -MOST
    mpc.bounds["upper", "_u", "u"] = MOST
    mpc.setup()
    mpc.set_initial_guess()
    return mpc


other = rival()


def ours():
    controller.reset()
    return np.array([controller.step(sample) for sample in samples])


def theirs():
    other.reset_history()
    return np.array([other.make_step(x[:, None]).ravel() for x in run.states])


binding = np.mean(np.abs(run.inputs).max(axis=1) > MOST - 1e-9)
print(
    f"A limit binds in {binding:.0%} of the steps. The inputs differ by {np.abs(ours() - theirs()).max():.1g} at most."
)
times = best_times({"tepsim": ours, "do-mpc": theirs})
for name, seconds in times.items():
    print(f"{name:7} {seconds / len(samples) * 1e6:8.0f} µs a step; {seconds / times['tepsim']:.1f} times tepsim's")
