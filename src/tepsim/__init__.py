"""Try an uncertified controller behind a guard or a safety switch before it touches a plant.

Names load on first use, so that importing tepsim, and `tepsim --help`, cost next to nothing.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tepsim.core.errors import InputError, TepsimError
from tepsim.core.version import __version__

if TYPE_CHECKING:
    from tepsim.api.environments import make_env
    from tepsim.api.guarantees import Certificate, Tuning, certify, tune
    from tepsim.api.guarded import Guarded
    from tepsim.api.runs import Result, run
    from tepsim.api.saved import load_result
    from tepsim.api.scenarios import load
    from tepsim.api.sweeps import Sweep, sweep
    from tepsim.api.trials import Trial, trial
    from tepsim.controllers.base import Sample
    from tepsim.protection.switch.standalone import Switched
    from tepsim.results.run.record import Trajectory
    from tepsim.scenario.build.scenario import Scenario

__all__ = [
    "Certificate",
    "Guarded",
    "InputError",
    "Result",
    "Sample",
    "Scenario",
    "Sweep",
    "Switched",
    "TepsimError",
    "Trajectory",
    "Trial",
    "Tuning",
    "__version__",
    "certify",
    "load",
    "load_result",
    "make_env",
    "run",
    "sweep",
    "trial",
    "tune",
]

# The module that each name is loaded from.
_HOMES = {
    "Certificate": "api.guarantees",
    "Guarded": "api.guarded",
    "Result": "api.runs",
    "Sample": "controllers.base",
    "Scenario": "scenario.build.scenario",
    "Sweep": "api.sweeps",
    "Switched": "protection.switch.standalone",
    "Trajectory": "results.run.record",
    "Trial": "api.trials",
    "Tuning": "api.guarantees",
    "certify": "api.guarantees",
    "load": "api.scenarios",
    "load_result": "api.saved",
    "make_env": "api.environments",
    "run": "api.runs",
    "sweep": "api.sweeps",
    "trial": "api.trials",
    "tune": "api.guarantees",
}


# Gymnasium has no hook for other packages, and importing it takes longer than all of this.
if "gymnasium" in sys.modules:
    import_module("tepsim.envs")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tepsim' has no attribute {name!r}")
    module = import_module(f"tepsim.{_HOMES[name]}")
    return getattr(module, name)


def __dir__() -> list[str]:
    return __all__
