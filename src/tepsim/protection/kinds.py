"""Every kind of protection, by its name in scenarios and results. A new one takes a folder and a line here."""

from tepsim.protection.base import ProtectionKind, Setting
from tepsim.protection.guard.kind import GUARD
from tepsim.protection.switch.kind import SWITCH

KINDS: dict[str, ProtectionKind] = {
    SWITCH.name: SWITCH,
    GUARD.name: GUARD,
}

#: The kind of a saved result that names none.
UNNAMED_KIND = SWITCH.name


def all_settings() -> dict[str, Setting]:
    """The settings of every kind, by name. Where two kinds share a name, the first describes it."""
    settings: dict[str, Setting] = {}
    for kind in KINDS.values():
        for setting in kind.settings:
            settings.setdefault(setting.name, setting)
    return settings
