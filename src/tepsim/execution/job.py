"""Work that is cut into numbered blocks, and how far it has come."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

_Outcome = TypeVar("_Outcome", covariant=True)

#: Called with what is being done, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]


class Job(Protocol[_Outcome]):
    """A block's outcome depends on its number alone, never on where or when it runs.

    Outcomes add up with `+=`, as lists of rows do. To run in another process, the job must survive cloudpickle.
    """

    @property
    def blocks(self) -> int:
        """How many there are: at least 1."""

    def run(self, block: int, check: Callable[[], None]) -> _Outcome:
        """A fresh outcome of one block, counted from 0. `check` raises once that is no longer wanted."""


@dataclass(frozen=True)
class Split:
    """The items 0 to `items` − 1, in blocks of `block_size`. The last block may be shorter."""

    items: int
    block_size: int

    @property
    def blocks(self) -> int:
        """How many it takes to hold every item."""
        return len(range(0, self.items, self.block_size))

    def items_in(self, block: int) -> range:
        """The numbers of that block's items."""
        first = block * self.block_size
        return range(first, min(first + self.block_size, self.items))


def always_wanted() -> None:
    """The `check` of a block that nothing calls off."""


def counter(progress: Progress | None, task: str, total: int) -> Callable[[int], None]:
    """A function that adds to the work done on `task`."""
    done = 0

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        if progress:
            progress(task, done, total)

    return advance
