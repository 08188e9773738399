"""Built controllers: a constant `Plan` for each, the `ControllerSet` of them all, and the `Assembly` of one run."""

from tepsim.scenario.plans.base import Assembly, ControllerSet, Entry, FactoryPlan, Plan

__all__ = ["Assembly", "ControllerSet", "Entry", "FactoryPlan", "Plan"]
