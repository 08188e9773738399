import numpy as np
import pytest
import scipy.stats
from support import gain, refusal, scenario, write

import tepsim

MEMORYLESS = {"A": [[0, 0], [0, 0]], "B": [1, 0]}


def drawn(noise, steps=20_000, **keys):
    return tepsim.run(scenario(MEMORYLESS, noise=noise, steps=steps, **keys))["zero"].states[1:]


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ({"kind": "gaussian"}, scipy.stats.norm),
        ({"kind": "student-t", "dof": 6}, scipy.stats.t(6, scale=(4 / 6) ** 0.5)),
        ({"kind": "laplace"}, scipy.stats.laplace(scale=0.5**0.5)),
        ({"kind": "uniform"}, scipy.stats.uniform(-(3**0.5), 2 * 3**0.5)),
    ],
)
def test_each_kind_has_its_law_and_the_stated_covariance(noise, law):
    assert scipy.stats.kstest(drawn(noise)[:, 0], law.cdf).pvalue > 0.01
    covariance = [[4, -1], [-1, 2]]
    assert np.cov(drawn(noise | {"covariance": covariance}).T) == pytest.approx(np.array(covariance), abs=0.15)


def test_singular_covariance_leaves_a_direction_silent():
    w = drawn({"covariance": [[1, 3], [3, 9]]}, 2000)
    assert np.abs(w @ [3, -1]).max() < 1e-13
    assert w[:, 0].std() == pytest.approx(1, abs=0.05)


def test_indefinite_covariance_is_refused():
    message = refusal(scenario(MEMORYLESS, noise={"covariance": [[1, 2], [2, 1]]}))
    assert "noise.covariance: the matrix is not positive semidefinite" in message


def test_a_longer_run_starts_with_the_same_noise_and_another_seed_does_not():
    assert np.array_equal(drawn({}, 1500)[:700], drawn({}, 700))
    assert not np.array_equal(drawn({}, 10, seed=1), drawn({}, 10, seed=2))


def test_swapping_adding_or_reordering_controllers_leaves_the_others_alone():
    def states(controllers):
        return tepsim.run(scenario(controllers=controllers, noise={}, steps=50))["kept"].states

    alone = states({"kept": gain(-0.2)})
    assert np.array_equal(
        alone, states({"other": lambda x: np.random.default_rng(1).normal(size=1), "kept": gain(-0.2)})
    )
    assert np.array_equal(alone, states({"kept": gain(-0.2), "a": gain(9), "b": gain(0)}))


def test_recorded_noise_needs_a_row_for_each_step():
    write("w.csv", "1,2\n3,4\n5,6\n")
    recorded = {"kind": "recorded", "file": "w.csv"}
    assert drawn(recorded, 3).tolist() == [[1, 2], [3, 4], [5, 6]]
    assert drawn(recorded, 1).tolist() == [[1, 2]]
    assert "found 3 rows, need one for each of 4 steps" in refusal(scenario(MEMORYLESS, noise=recorded, steps=4))
