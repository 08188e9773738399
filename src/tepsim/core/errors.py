"""Error types, and the phrases that their messages share."""

import difflib
import reprlib
from collections.abc import Iterable


class TepsimError(Exception):
    """Base of every error that tepsim raises on purpose."""


class InputError(TepsimError, ValueError):
    """A mistake in a scenario, a data file or an argument. `file` and `key` say where, if known."""

    def __init__(self, problem: str, file: str | None = None, key: str | None = None) -> None:
        super().__init__(problem, file, key)
        self.problem = problem
        self.file = file
        self.key = key

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)


class ControllerFault(TepsimError):
    """A controller gave no usable input at this sample."""


def shown(value: object) -> str:
    """The offending value as a message quotes it: short, and spelt as in TOML."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table"
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    return short.repr(value)


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:200], by_folded, n=1, cutoff=0.65)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    return f"Choose from: {listed(by_folded.values(), 20)}." if by_folded else "None is defined."


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
