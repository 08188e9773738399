"""Lanes and wide records reach deep into numba. Each lane must get what plain Python gives its numbers."""

import math

import numba
import numpy as np

from tepsim.compiled.lanes import anywhere, choose
from tepsim.compiled.wide_records import aligned_blank, fill_lanes, lanes_view, rows_view, widened

WIDTH = 4
in_lanes = rows_view(WIDTH)


def rows_of(*rows):
    matrix = aligned_blank(np.dtype(float), len(rows) * WIDTH).reshape(-1, WIDTH)
    matrix[:] = rows
    return matrix


def formulas(a, b):
    return (
        -a + 2 * b - a / 4,
        math.sqrt(abs(a)) + b**3,
        min(a, 1.0) + max(b, 0.5),
        choose(a < b, a, 7.0),
        0.0 + (a <= b) + 2.0 * (a > b) + 4.0 * (a >= b) + 8.0 * (a == b) + 16.0 * (a != b),
        0.0 + ((a > 0) & (b > 0)) + 2.0 * ((a > 0) | (b > 0)) + 4.0 * ((a > 0) ^ True),
    )


def test_each_lane_has_the_arithmetic_and_the_comparisons_of_a_float():
    compiled_formulas = numba.njit(formulas)

    @numba.njit
    def apply(given, results):
        a, b = in_lanes(given)[0], in_lanes(given)[1]
        for row, value in enumerate(compiled_formulas(a, b)):
            in_lanes(results)[row] = value
        return anywhere(a < b)

    values = [-4.0, 0.0, 2.25, math.nan]
    results = rows_of(*[[0] * WIDTH] * 6)
    for b in values:
        any_below = apply(rows_of(values, [b] * WIDTH), results)
        np.testing.assert_array_equal(results.T, [formulas(a, b) for a in values])
        assert any_below == (b in (0.0, 2.25))


def test_a_wide_record_has_lanes_for_its_floats_and_shares_its_whole_numbers():
    tank = np.dtype([("levels", float, (2,))])
    layout = np.dtype([("count", np.int64), ("feed", float), ("tank", tank)], align=True)
    record_in_lanes = lanes_view(layout, WIDTH)

    @numba.njit
    def step(records):
        record = record_in_lanes(records)
        record.count += 1
        record.tank.levels[1] += record.count * record.feed

    wide = aligned_blank(widened(layout, WIDTH))
    fill_lanes(wide, np.array([(2, 0.0, ([10.0, 20.0],))], layout))
    wide["feed"] = [1, 2, 3, 4]
    step(wide)
    assert wide["count"].tolist() == [3]
    assert wide["tank"]["levels"][0].tolist() == [[10, 10, 10, 10], [23, 26, 29, 32]]
