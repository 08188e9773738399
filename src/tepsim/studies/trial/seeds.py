"""How many seeds would usually settle what is open."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tepsim.core import limits
from tepsim.studies.trial.evidence import Leaning

_USUALLY = 0.85
# Enough to begin with, where one run could show no spread.
_A_START = 20


class Unsettled(NamedTuple):
    """The tests that `seeds` runs left open. None stands for one that had too few runs to lean either way."""

    seeds: int
    leanings: tuple[Leaning | None, ...]


def seeds_that_settle(unsettled: Sequence[Unsettled]) -> int | None:
    """To a few per cent, the fewest with which every test usually passes or some fails. None past the limit."""
    seeds = max(each.seeds for each in unsettled)
    least = max((_A_START * each.seeds for each in unsettled if None in each.leanings), default=0)
    while seeds < limits.TRIAL_RUNS:
        seeds = max(seeds + 1 + seeds // 30, least)
        chances = [leaning.chances(seeds / each.seeds) for each in unsettled for leaning in each.leanings if leaning]
        all_pass = math.prod(passes for passes, _ in chances)
        none_fails = math.prod(1 - fails for _, fails in chances)
        if all_pass + 1 - none_fails >= _USUALLY:
            return seeds
    return None
