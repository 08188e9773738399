"""A scenario that strains the report: many controllers and outputs, and awkward text."""

import numpy as np
from support import gain, scenario, switch

HOSTILE = '<script>alert(1)</script> $\\bad{$ & "q"'
NAMES = ["_hidden", "=1+1", "反应器压力控制", "Регулятор давления", HOSTILE, "a very long name " * 8 + "one"]


def crowded(**keys):
    random = np.random.default_rng(0)
    outputs = [{"tag": f"T{n}", "description": "Temperatur im Behälter " * 4, "unit": "°C"} for n in range(50)]
    outputs[41] = {
        "tag": "@圧力$x$",
        "unit": "<b>",
        "operating_point": 101325,
        "alarm_high": 101329,
        "trip_high": 101329.2,
        "alarm_low": 101320,
        "normal": [101323, 101327],
    }
    plant = {
        "A": [0.9, 0.5],
        "B": [[1, 0], [0, 1]],
        "C": random.normal(size=(50, 2)),
        "outputs": outputs,
        "inputs": ["-cmd|x", "valve, main"],
    }
    controllers = {name: gain([-0.1 * n, 0]) for n, name in enumerate(NAMES)}
    controllers |= {"wild": gain([0.4, 0]), "safe": switch("wild", "_hidden", 1.0, 5)}
    disturbances = [{"at": 50, "until": 60, "input": "-cmd|x", "step": 1}]
    keys = {
        "steps": 300,
        "noise": {},
        "title": HOSTILE,
        "report": {"tags": ["T30"]},
        "disturbances": disturbances,
    } | keys
    return scenario(plant, controllers, **keys)
