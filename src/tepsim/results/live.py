"""What a result keeps of a session beside a plant."""

from dataclasses import dataclass

#: The name of the second trajectory of a session that only watched: the inputs that the plant really had.
AS_APPLIED = "as-applied"


@dataclass(frozen=True)
class Live:
    """`controller` watched the server at `endpoint` from the time `started`, or with `wrote` controlled it.

    `incidents` has the first and last row and the text of each stretch with trouble. `missed_limits` is
    whether a tag with a limit went unread in any sample.
    """

    controller: str
    endpoint: str
    started: str
    wrote: bool
    incidents: tuple[tuple[int, int, str], ...] = ()
    missed_limits: bool = False
