"""The kind `onnx`, on a network that scikit-learn trains and skl2onnx exports."""

import warnings
from pathlib import Path

import numpy as np
import onnx
import pytest
from skl2onnx import to_onnx
from sklearn.neural_network import MLPRegressor
from support import gain, refusal, scenario, switch, write

import tepsim

PLANT = {
    "A": [0.9, 0.5],
    "B": [[1, 0], [0, 1]],
    "inputs": [{"tag": "a", "operating_point": 1}, "b"],
    "outputs": [{"tag": "y", "operating_point": 2}, "z"],
}


@pytest.fixture(scope="module")
def trained():
    states = np.random.default_rng(0).normal(size=(400, 2))
    with warnings.catch_warnings(action="ignore"):
        return MLPRegressor(hidden_layer_sizes=8, solver="lbfgs", max_iter=60, random_state=0).fit(
            states, -states * [0.5, 0.3]
        )


def saved(trained, dtype=np.float64, **options):
    onnx.save(to_onnx(trained, np.zeros((1, 2), dtype)), "net.onnx", **options)
    return {"kind": "onnx", "file": "net.onnx"}


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_it_answers_as_the_library_that_trained_it(trained, dtype, tolerance):
    network = saved(trained, dtype)
    in_units = network | {"deviations": False, "feedback": ["y", "z"]}
    result = tepsim.run(scenario(PLANT, {"net": network, "units": in_units, "zero": gain(0)}, noise={}, steps=100))
    assert result["net"].inputs - [1, 0] == pytest.approx(trained.predict(result["net"].states), abs=tolerance)
    assert result["units"].inputs == pytest.approx(trained.predict(result["units"].outputs), abs=tolerance)
    assert result["net"].cost < result["zero"].cost


def test_weights_in_a_file_of_their_own_go_with_the_result(trained):
    model = to_onnx(trained, np.zeros((1, 2)))
    for tensor in model.graph.initializer:
        tensor.CopyFrom(onnx.numpy_helper.from_array(onnx.numpy_helper.to_array(tensor), tensor.name))
    onnx.save(model, "net.onnx", save_as_external_data=True, location="net.onnx.data", size_threshold=100)
    controllers = {"primary": {"kind": "onnx", "file": "net.onnx"}, "fallback": gain(0), "safe": switch()}
    result = tepsim.run(write("s.toml", scenario(PLANT, controllers, noise={})), repeats=2, workers=2)
    result.save("out", plots=False)
    Path("net.onnx.data").unlink()
    assert "net.onnx.data" in refusal("s.toml")
    assert tepsim.run("out/scenario.toml")["safe"].cost == result["safe"].cost


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"feedback": "y"}, "the feedback has 1 value: y"),
        ({"inputs": "a"}, "the network gives 2 values, need one for each of a"),
        ({"action": "variabel"}, "Did you mean 'variable'?"),
        ({"file": "text.onnx"}, "onnxruntime cannot load this"),
    ],
)
def test_refusals(trained, keys, message):
    write("text.onnx", "not a network")
    assert message in refusal(scenario(PLANT, {"net": saved(trained) | keys}))
