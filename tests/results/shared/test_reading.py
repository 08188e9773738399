"""A record is rebuilt from its JSON by its annotations."""

from collections.abc import Mapping
from dataclasses import dataclass

import pytest

from tepsim.results.shared.reading import rebuilt


@dataclass(frozen=True)
class Part:
    limit: float
    spans: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Whole:
    parts: Mapping[str, Part]
    spare: Part | None
    added_later: str = "usual"


def test_records_and_tuples_inside_come_back_and_numbers_stay_as_written():
    whole = rebuilt(Whole, {"parts": {"a": {"limit": 3000, "spans": [[1, 2]]}}, "spare": {"limit": None}, "other": 1})
    assert whole == Whole({"a": Part(3000, ((1, 2),))}, Part(None), "usual")
    assert repr(whole.parts["a"].limit) == "3000"


def test_a_given_field_is_not_read_and_a_missing_one_is_named():
    assert rebuilt(Whole, {"parts": 7, "spare": None}, parts={}) == Whole({}, None)
    with pytest.raises(KeyError, match="spare"):
        rebuilt(Whole, {"parts": {}})
