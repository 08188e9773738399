"""What people type for a value out of habit from another language, a word processor or a locale, and the mend."""

import re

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
_LONGEST = 500


def slip_hint(typed: object) -> str:
    """To end a message about a value or a line of TOML: a full stop and the mend, if it shows a known slip."""
    if not isinstance(typed, str):
        return ""
    return next((f". {mend}" for pattern, mend in _SLIPS if re.search(pattern, typed[:_LONGEST])), "")
