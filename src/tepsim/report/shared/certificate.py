"""The heading of a certificate, on a page and on the terminal."""

from collections.abc import Mapping
from typing import Any

from tepsim.core.phrases import number
from tepsim.protection.kinds import all_settings


def certificate_heading(name: str, certificate: Mapping[str, Any], digits: int | None = None) -> str:
    """The controller's name and whichever settings its certificate holds, as in "safe: threshold 3, dwell 10".

    With `digits`, a setting that need not be whole is shown to that many.
    """
    phrases = []
    for setting in all_settings().values():
        if setting.name in certificate:
            value = certificate[setting.name]
            text = setting.format(value) if setting.whole or digits is None else number(value, digits)
            phrases.append(f"{setting.name} {text}")
    return f"{name}: {', '.join(phrases)}" if phrases else name
