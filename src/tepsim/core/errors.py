"""Error types, and the phrases that their messages share."""

from collections.abc import Iterable

_LONGEST_QUOTE = 80
_LONGEST_COMPARED = 200
# On difflib's scale from 0 to 1.
_LEAST_LIKENESS = 0.65
_MOST_CHOICES = 20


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
    import reprlib

    short = reprlib.Repr()
    short.maxstring = _LONGEST_QUOTE
    short.maxother = _LONGEST_QUOTE
    return short.repr(value)


def listed(names: Iterable[str], most: int = 12) -> str:
    """The first `most` names and a count of the rest, as in "a, b and 3 more"."""
    names = list(names)
    text = ", ".join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most} more"
    return text


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or nothing if none is near."""
    # Imported here so that the command line can catch Ctrl-C the sooner.
    import difflib

    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()[:_LONGEST_COMPARED]
    close = difflib.get_close_matches(folded, by_folded, n=1, cutoff=_LEAST_LIKENESS)
    return f"Did you mean {by_folded[close[0]]!r}?" if close else ""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them."""
    choices = {name.casefold(): name for name in known}.values()
    if not choices:
        return "None is defined."
    return did_you_mean(word, choices) or f"Choose from: {listed(choices, _MOST_CHOICES)}."


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun, as in "1 row" or "1,200 rows". Give `plural` where adding an s is wrong."""
    if number != 1:
        noun = plural or f"{noun}s"
    return f"{number:,} {noun}"
