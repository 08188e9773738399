import pytest

from tepsim.results.shared.money import at_same_production, production_floor


@pytest.mark.parametrize(
    ("cost", "production", "other", "scaled"),
    [(90, 9, 10, 100), (-90, 9, 10, -100), (90, 0, 10, 90), (90, 9, 0, 90), (90, -1, 10, 90), (90, None, None, 90)],
)
def test_a_running_cost_is_scaled_only_where_both_made_something(cost, production, other, scaled):
    assert at_same_production(cost, production, other) == pytest.approx(scaled)


@pytest.mark.parametrize(
    ("other", "target", "floor"),
    [(12, 10, 10), (9, 10, 9), (9, None, 9), (9, 0, 9), (0, 10, None), (-1, 10, None), (None, 10, None)],
)
def test_the_floor_is_the_lower_of_the_others_production_and_the_target(other, target, floor):
    assert production_floor(other, target) == floor
