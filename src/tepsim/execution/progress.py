"""Reporting how far the work has come."""

from collections.abc import Callable

#: Called with what is being done, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]


def counter(progress: Progress | None, task: str, total: int) -> Callable[[int], None]:
    """A function that adds to the work done on `task`."""
    done = 0

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        if progress:
            progress(task, done, total)

    return advance
