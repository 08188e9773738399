import numpy as np
import pytest
from support import gain, refusal, scenario

import tepsim

PLANT = {"A": [[0.5, 0], [0, 0.5]], "B": [[1, 0], [0, 1]], "sample_time": 0.5}


def hostile(*moves, **keys):
    controllers = {"hostile": {"kind": "hostile", "moves": list(moves), **keys}, "base": gain([[-0.2, 0], [0, 0]])}
    return scenario(PLANT, controllers, initial_state=[1, 2], steps=12)


def test_each_shape_follows_its_formula():
    run = tepsim.run(
        hostile(
            {"input": "u1", "shape": "step", "size": 2, "at": 1, "until": 3},
            {"input": "u1", "shape": "ramp", "size": -3, "at": 2},
            {"input": "u2", "shape": "oscillation", "size": 4, "period": 2.5},
            {"input": "u2", "shape": "feedback", "size": 0.1, "measure": "x1"},
            around="base",
        )
    )["hostile"]
    t = run.time
    assert run["u1"] == pytest.approx(2 * ((t >= 1) & (t < 3)) - 3 * np.maximum(t - 2, 0) - 0.2 * run["x1"])
    assert run["u2"] == pytest.approx(4 * np.sin(2 * np.pi * t / 2.5) + 0.1 * run["x1"])


def test_the_moves_are_kept_to_their_norm():
    moves = [{"input": "u1", "shape": "step", "size": 6}, {"input": "u2", "shape": "step", "size": -40}]
    run = tepsim.run(hostile(*moves, most=1, scale=[2, 10]))["hostile"]
    assert run.inputs[0] == pytest.approx([6 / 5, -40 / 5])


@pytest.mark.parametrize(
    ("move", "keys", "message"),
    [
        ({"input": "u3"}, {}, "u3"),
        ({"shape": "oscillation"}, {}, "period: this key is missing"),
        ({"shape": "oscillation", "period": 1}, {}, "need more than two samples"),
        ({"measure": "x1"}, {}, 'only the shape "feedback" needs it'),
        ({"at": 2, "until": 1}, {}, "need a later sample"),
        ({}, {"scale": [1, 1]}, "most, which is missing"),
    ],
)
def test_mistakes(move, keys, message):
    assert message in refusal(hostile({"input": "u1", "shape": "step", "size": 1} | move, **keys))
