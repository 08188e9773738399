"""Text in figures: which fonts can show it, how wide it is, and how to shorten it."""

import unicodedata
from functools import cache

from matplotlib import font_manager, ft2font

_MAIN_FONT = "DejaVu Sans"
_REGULAR_WEIGHT = 400
_POINTS_PER_INCH = 72
# No line has room for more characters, so shortening can start here.
_LONGEST_LINE = 400


@cache
def fonts_for(characters: frozenset[str]) -> list[str]:
    """The main font family, then such installed ones as show the `characters` that it lacks."""
    families = [_MAIN_FONT]
    missing = {ord(char) for char in characters if char.isprintable() and not char.isascii()}
    if missing:
        missing = _lacking(font_manager.findfont(_MAIN_FONT), missing)
    for font in _spare_fonts():
        if not missing:
            break
        still_missing = _lacking(font.fname, missing)
        if still_missing != missing:
            families.append(font.name)
            missing = still_missing
    return families


def _spare_fonts() -> list[font_manager.FontEntry]:
    """The installed regular fonts, those most like the main one first. "Last Resort" has only placeholders."""
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == _REGULAR_WEIGHT and "Last Resort" not in font.name
    ]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, "Mono" in font.name, font.name))


def _lacking(font_file: str, codes: set[int]) -> set[int]:
    try:
        face = ft2font.FT2Font(font_file)
    except (OSError, RuntimeError):
        return codes
    return {code for code in codes if not face.get_char_index(code)}


def text_width(text: str, size: float) -> float:
    """In inches at `size` points, a little on the wide side. Asking the renderer would double the drawing time."""
    return sum(map(_ems, text)) * size / _POINTS_PER_INCH


def _ems(char: str) -> float:
    if unicodedata.east_asian_width(char) in "WF" or char in "mwMW%@…":
        return 1.0
    if char in " iljtfr.,:;'()|!I":
        return 0.35
    return 0.74 if char.isupper() else 0.64


def fitted(text: str, inches: float, size: float) -> str:
    """`text` on one line, cut in the middle if need be, since names often differ only at the end."""
    text = "".join(char if char.isprintable() else " " for char in text)
    short = text
    kept = min(len(text), _LONGEST_LINE)
    while text_width(short, size) > inches and kept > 2:
        kept -= 1
        tail = kept // 3
        short = f"{text[: kept - tail]}…{text[len(text) - tail :]}"
    return short
