"""Random draws and elementary functions, against numpy's."""

import numpy as np
import pytest
import scipy.stats

from tepsim.compiled import elementary, normal
from tepsim.compiled.jit import LANES
from tepsim.compiled.normal import BulkRandom


def test_normal_draws_are_numpys_sfc64_through_box_muller():
    state, words = normal.seeded(np.random.default_rng(0)), np.empty((2000, LANES), np.uint64)
    for lane, start in enumerate(state.reshape(4, LANES).T):
        bits = np.random.SFC64()
        bits.state = bits.state | {"state": {"state": start.copy()}}
        words[:, lane] = bits.random_raw(len(words))
    radii = np.sqrt(-2 * np.log((words[::2] >> 1 | 1) * 2.0**-63)) * np.where(words[1::2] & 1, -1, 1)
    angles = words[1::2].view(np.int64) * np.pi * 2.0**-64
    expected = np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=1).ravel()[:-LANES]
    draws = np.empty_like(expected)
    normal.fill_normal(state, draws)
    assert np.abs(draws - expected).max() < 1e-14
    assert scipy.stats.kstest(draws, "norm").pvalue > 0.01


def test_bulk_draws_are_standard_normal_and_do_not_depend_on_the_portions():
    whole = BulkRandom(np.random.default_rng(1)).standard_normal(200_000)
    random = BulkRandom(np.random.default_rng(1))
    assert np.array_equal(np.concatenate([random.standard_normal(5000) for _ in range(40)]), whole)
    random = BulkRandom(np.random.default_rng(1))
    portions = [np.empty(size) for size in (5, 0, 123, 128, 1, 40_000, 256, 77)]
    for portion in portions:
        random.fill(portion)
    filled = np.concatenate([*portions, random.standard_normal(1000)])
    assert np.array_equal(filled, whole[: len(filled)])
    assert [whole.mean(), whole.var(), np.mean(whole**4) / 3] == pytest.approx([0, 1, 1], abs=0.025)


def test_inlined_exp_and_log_agree_with_numpy():
    numbers = np.random.default_rng(1).uniform(-700, 700, 2000)
    assert [elementary.exp(number) for number in numbers] == pytest.approx(np.exp(numbers), rel=1e-15, abs=0)
    assert [elementary.log(number) for number in np.exp(numbers)] == pytest.approx(numbers, rel=1e-14)
