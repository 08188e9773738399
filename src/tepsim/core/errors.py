"""Error types, and the phrases that their messages share."""

import re
from collections.abc import Iterable

_LONGEST_QUOTE = 80
_LONGEST_COMPARED = 200
# On difflib's scale from 0 to 1.
_LEAST_LIKENESS = 0.65
_MOST_CHOICES = 20
_LIBRARY_NAMES = {"fmpy": "FMPy", "gymnasium": "Gymnasium"}
# What people type out of habit from another language, a word processor or a locale, and the mend.
_SLIPS = (
    (r"[“”„‘’«»]", 'Those are typographic quotes; write plain ones, as in "text".'),
    (r"(?:^|[=\[,{])\s*(?:True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"(?:^|[=\[,{])\s*[−–]\s*\d", "That is a typographic minus; write a plain one, as in -1."),
    (r"(?:^|[=\[,{\s])[-+]?\.\d", "A number needs a digit before its point, as in 0.5."),
    (r"(?:^|[=\[,{\s])[-+]?\d+\.(?![\d\w])", "A number needs a digit after its point, as in 5.0."),
    (
        r"(?:^|=)\s*[-+]?\d+,\d+(?:[eE][-+]?\d+)?\s*[^\W\d]*\s*$",
        "Write a decimal point, as in 0.5, and no other comma.",
    ),
    (r"\[[^]]*\d\s*;\s*[-+]?\d", "Give each row brackets of its own, as in [[1, 2], [3, 4]]."),
    (r"\[[^]]*\d\s+[-+]?\d|\]\s*\[[-+\d]", "Put commas between the entries, as in [5, 1]."),
    (r"=\s*\(.*\)", "A list has square brackets, as in [5, 1]."),
    (r"=\s*(?:None|null|NULL)\s*$", "To give no value, leave the key out."),
    (r"=.*;\s*$", "Leave out the semicolon."),
    (r"=\s*0\d+\s*$", "Leave out the leading zero."),
    (r"=\s*\d[\d./]*\s*[^\W\d]+\s*$", 'A time with a unit needs quotes, as in "30 min".'),
    (r"=\s*[^\W\d][\w ./:-]*$", 'Text needs quotes, as in "text".'),
    (r"^\s*(?:%|//|;)", "A comment starts with #."),
    (r"^\s*[\w.-]+\s*:", "Write key = value."),
)
_LONGEST_TYPED = 500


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


def slip_hint(typed: object) -> str:
    """To end a message about a value or a line of TOML: a full stop and the mend, if it shows a known slip."""
    if not isinstance(typed, str):
        return ""
    return next((f". {mend}" for pattern, mend in _SLIPS if re.search(pattern, typed[:_LONGEST_TYPED])), "")


def lack_of(module: str, purpose: str, extra: str) -> str | None:
    """None if `module` is installed, and else a message that says which extra brings it."""
    import importlib.util

    if importlib.util.find_spec(module) is not None:
        return None
    return f"{purpose} needs {_LIBRARY_NAMES.get(module, module)}: pip install 'tepsim[{extra}]'"
