"""What each kind of protection hands in as its certificate."""

from dataclasses import dataclass
from typing import Any, Protocol

from tepsim.results.statements import Group
from tepsim.scenario.build.scenario import Scenario


@dataclass(frozen=True)
class Findings:
    """`values` is the certificate's JSON, and `groups` say the same to people.

    The page's heading reads the kind's settings. The verdict reads `cost_bound`, with `fallback_cost` beside it,
    `cost_ratio_bound`, and `output_deviation` by tag. If none is certified, it quotes the first statement's reason.
    """

    values: dict[str, Any]
    groups: list[Group]


class Certifier(Protocol):
    """Certifies protections of one kind."""

    def __call__(self, scenario: Scenario, name: str, *, whole: bool) -> Findings:
        """Unless `whole`, only what holds for any primary. What cannot be certified is withheld, never raised."""


#: Why nothing is certified for a cost with a term in both the state and the input.
CROSS_TERM = "The cost weighs an output that an input reaches at once. Take that output out of cost.tags."
