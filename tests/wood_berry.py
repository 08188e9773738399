"""Wood and Berry's distillation column (1973) under two PI loops, and an offset-free LQ controller for it."""

import control
import numpy as np
from support import guard

import tepsim

ELEMENTS = [
    ("reflux", "top", 12.8, 16.7, 1),
    ("steam", "top", -18.9, 21, 3),
    ("feed", "top", 3.8, 14.9, 8.1),
    ("reflux", "bottom", 6.6, 10.9, 7),
    ("steam", "bottom", -19.4, 14.4, 3),
    ("feed", "bottom", 4.9, 13.2, 3.4),
]
COLUMN = {
    "time_unit": "min",
    "inputs": [{"tag": tag, "minimum": -0.5, "maximum": 0.5} for tag in ("reflux", "steam")] + ["feed"],
    "outputs": ["top", "bottom"],
    "elements": [
        {"input": u, "output": y, "numerator": [gain], "denominator": [lag, 1], "delay": delay}
        for u, y, gain, lag, delay in ELEMENTS
    ],
}
LOOPS = {
    "kind": "pi",
    "loops": [
        {"measure": "top", "input": "reflux", "gain": 0.375, "integral_time": 8.29},
        {"measure": "bottom", "input": "steam", "gain": -0.075, "integral_time": 23.6},
    ],
}
SITUATION = {
    "plant": COLUMN,
    "duration": 1000,
    "noise": {"kind": "gaussian", "covariance": 0, "measurement": 0.02**2},
    "cost": {"tags": ["top", "bottom"], "Q": 1, "R": 0.01},
    "setpoints": [{"at": 20, "output": "top", "value": 0.75}],
    "disturbances": [{"at": 200, "until": 600, "input": "feed", "step": 0.34}],
}


class OffsetFree:
    """LQ about the steady state that cancels two estimated output disturbances."""

    feedback = ("top", "bottom")

    def __init__(self, sign=1, aim=0.0, silent_from=np.inf, R=0.3):
        model = tepsim.load(SITUATION, controllers={"loops": LOOPS}).plant.linear_model
        A, B, C = model.A, model.B[:, :2], model.C
        self.order = order = len(A)
        self.sign, self.aim, self.silent_from = sign, aim, silent_from
        self.K = control.dlqr(A, B, C.T @ C + 1e-9 * np.eye(order), R * np.eye(2))[0]
        steady = np.block([[np.eye(order) - A, -B], [C, np.zeros((2, 2))]])
        self.target = -np.linalg.inv(steady)[:, order:]
        self.A = np.block([[A, np.zeros((order, 2))], [np.zeros((2, order)), np.eye(2)]])
        self.B = np.vstack([B, np.zeros((2, 2))])
        self.C = np.hstack([C, np.eye(2)])
        pushes = np.vstack([model.B[:, 2:], np.zeros((2, 1))])
        W = 1e-3 * pushes @ pushes.T + np.diag([1e-12] * order + [4e-4] * 2)
        P = control.dare(self.A.T, self.C.T, W, 4e-4 * np.eye(2))[0]
        self.L = P @ self.C.T @ np.linalg.inv(self.C @ P @ self.C.T + 4e-4 * np.eye(2))

    def reset(self):
        self.estimate = np.zeros(self.order + 2)

    def step(self, sample):
        if sample.time >= self.silent_from:
            raise TimeoutError
        predicted = self.A @ self.estimate + self.B @ sample.last_input[:2]
        self.estimate = predicted + self.L @ (sample.feedback - self.aim - self.C @ predicted)
        target = self.target @ self.estimate[self.order :]
        u = target[self.order :] - self.K @ (self.estimate[: self.order] - target[: self.order])
        return np.r_[self.sign * u, 0]


def compare(primary, seed=0, **settings):
    controllers = {"fallback": LOOPS, "primary": primary, "guarded": guard(**settings)}
    return tepsim.run(SITUATION | {"seed": seed}, controllers=controllers)
