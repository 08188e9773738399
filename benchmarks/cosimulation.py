"""The switched loop per step, against the same loop in python-control."""

import control
import numpy as np
from _timing import best_times

import tepsim

STEPS, THRESHOLD, DWELL = 20_000, 3.0, 10
noise = np.random.default_rng(0).standard_normal((STEPS + 1, 8))
scenario = tepsim.load(
    "optimal-primary", compare=["switched"], set={"steps": STEPS, "controllers.switched.threshold": THRESHOLD}
)
recorded = tepsim.load(
    "optimal-primary",
    compare=["switched"],
    set={"steps": STEPS, "controllers.switched.threshold": THRESHOLD, "noise": {"kind": "recorded", "file": noise}},
)
model = scenario.plant.linear_model
K1, K0 = (scenario.roster.entries[name].plan.gain for name in ("primary", "fallback"))


def remaining(counter, x):
    return DWELL if counter[0] == 0 and not np.linalg.norm((K1 - K0) @ x) < THRESHOLD else counter[0]


x, u, w = ([f"{letter}{index}" for index in range(count)] for letter, count in (("x", 8), ("u", 4), ("w", 8)))
plant = control.ss(model.A, np.c_[model.B, np.eye(8)], np.eye(8), 0, dt=1, inputs=u + w, outputs=x)
switch = control.nlsys(
    lambda t, counter, x, params: [max(remaining(counter, x) - 1, 0)],
    lambda t, counter, x, params: (K0 if remaining(counter, x) else K1) @ x,
    inputs=x,
    outputs=u,
    states=1,
    dt=1,
)
loop = control.interconnect([plant, switch], inputs=w, outputs=x + u)


def peer():
    return control.input_output_response(loop, np.arange(STEPS + 1), noise.T).outputs.T


assert np.abs(peer()[:, :8] - tepsim.run(recorded)["switched"].states).max() < 1e-10
times = best_times({"python-control": peer, "tepsim": lambda: tepsim.run(scenario)})
for name, seconds in times.items():
    print(f"{name:15} {seconds / STEPS * 1e6:7.1f} µs a step")
print(f"tepsim is {times['python-control'] / times['tepsim']:.1f} times as fast")
