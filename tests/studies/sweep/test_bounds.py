import math

import numpy as np
import pytest
from support import (
    random_loop,
)
from switched_scenarios import guarded

import tepsim


@pytest.mark.parametrize("noise", [{}, {"kind": "student-t", "dof": 6}])
@pytest.mark.parametrize("seed", range(3))
def test_long_run_bounds_hold_against_the_sweep(seed, noise):
    random = np.random.default_rng(seed)
    A, B, K0, _ = random_loop(random, 3, 2)
    table = guarded(A, B, K0, {"kind": "lqr"}, 1, 12, noise=noise, steps=300)
    points = tepsim.sweep(table | {"sweep": {"threshold": np.geomspace(1, 300, 12), "trajectories": 2000}}).points
    assert any(point.fallback_fraction_bound for point in points)
    for point in points:
        assert point.cost <= point.cost_bound
        assert (point.relative_gap or 0) <= (point.relative_gap_bound or math.inf)
        assert (point.fallback_fraction or 0) <= (point.fallback_fraction_bound or 1)
