"""Libraries that only some users need."""

import importlib.util

_NAMES = {"fmpy": "FMPy", "gymnasium": "Gymnasium"}


def lack_of(module: str, purpose: str, extra: str) -> str | None:
    """None if `module` is installed, and else a message that says which extra brings it."""
    if importlib.util.find_spec(module) is not None:
        return None
    return f"{purpose} needs {_NAMES.get(module, module)}: pip install 'tepsim[{extra}]'"
