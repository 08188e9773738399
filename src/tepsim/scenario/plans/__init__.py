"""Built controllers: a constant `Plan` for each, the `ControllerSet` of them all, and the `Assembly` of one run."""

from tepsim.scenario.plans.assembly import Assembly
from tepsim.scenario.plans.controller_set import ControllerSet
from tepsim.scenario.plans.plan import Entry, Plan

__all__ = ["Assembly", "ControllerSet", "Entry", "Plan"]
