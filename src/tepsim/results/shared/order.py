"""The one order in which a plant is judged. A trial's decision and a run's advice both come from `weigh`."""

from collections.abc import Collection, Mapping
from enum import IntEnum, StrEnum
from typing import NamedTuple

#: The default shares by which the running cost may be higher, at the same production, and the production lower.
MONEY_MARGIN = 0.02
#: A smaller share of the running cost is no saving that could make up for anything.
WORTH_SAVING = 0.01
#: Less than this share of a run, in alarm or off specification, is no difference.
BRIEF = 0.01


class Concern(StrEnum):
    """What a controller is judged by."""

    TRIPS = "trips"
    ALARMS = "alarms"
    SPECIFICATION = "specification"
    PRODUCTION = "production"
    MONEY = "money"
    STEADINESS = "steadiness"


#: The gravest first. Concerns of one rank cannot make up for each other.
RANKS = (
    (Concern.TRIPS,),
    (Concern.ALARMS, Concern.SPECIFICATION),
    (Concern.PRODUCTION, Concern.MONEY),
    (Concern.STEADINESS,),
)


class Finding(IntEnum):
    """How a controller compares with another in one concern, from worst to best. Only noisy evidence is ever unsure."""

    #: Beyond its tolerance.
    WORSE = 0
    #: It may be.
    OPEN = 1
    #: Within its tolerance.
    SAME = 2
    #: Within its tolerance, and with a gain that more evidence may show.
    HOPEFUL = 3
    BETTER = 4


class Weighing(NamedTuple):
    """The `finding` on the whole, and the concerns that it hangs on. `gained` and `given` are in order of rank."""

    finding: Finding
    deciding: tuple[Concern, ...]
    gained: tuple[Concern, ...]
    given: tuple[Concern, ...]


def together(findings: Collection[Finding]) -> Finding:
    """Of things that cannot make up for each other: the worst if any may be a loss, and else the best."""
    return min(findings) if min(findings) < Finding.SAME else max(findings)


def weigh(findings: Mapping[Concern, Finding]) -> Weighing:
    """The gravest rank with a difference decides. A concern that is left out is the same.

    So a gain makes up for any loss of a lower rank, and for none of its own or a higher one. Lowering one finding
    never raises the result.
    """
    ordered = [concern for rank in RANKS for concern in rank if concern in findings]
    gained = tuple(concern for concern in ordered if findings[concern] == Finding.BETTER)
    given = tuple(concern for concern in ordered if findings[concern] == Finding.WORSE)
    finding = Finding.SAME
    deciding: tuple[Concern, ...] = ()
    # From the lowest rank up, each either overrules what is below it, or leaves or unsettles that.
    for rank in reversed(RANKS):
        own = {concern: findings.get(concern, Finding.SAME) for concern in rank}
        of_rank = together(own.values())
        concerns = tuple(concern for concern in rank if own[concern] == of_rank)
        if of_rank in (Finding.WORSE, Finding.BETTER):
            finding, deciding = of_rank, concerns
        elif of_rank == Finding.OPEN and finding != Finding.WORSE:
            finding, deciding = of_rank, concerns + (deciding if finding == Finding.OPEN else ())
        elif of_rank == Finding.HOPEFUL and finding == Finding.WORSE:
            finding, deciding = Finding.OPEN, concerns
    return Weighing(finding, deciding, gained, given)
