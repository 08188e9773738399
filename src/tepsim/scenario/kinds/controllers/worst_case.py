"""Controller kind `worst-case`."""

from dataclasses import dataclass, field

import numpy as np

from tepsim.certificates.riccati import cost_certificate
from tepsim.controllers.base import Controller
from tepsim.controllers.worst_case import WorstCase
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.scenario.plans import Assembly, Plan, Roster


@dataclass(frozen=True, eq=False)
class WorstCasePlan(Plan):
    """It aims at the switch that it is behind. Run alone, it aims at the first switch that uses it."""

    directions: dict[tuple[object, ...], Matrix] = field(default_factory=dict)

    def make(self, assembly: Assembly) -> Controller:
        roster = assembly.roster
        switch = assembly.behind if isinstance(assembly.behind, SwitchPlan) else self._switches(roster)[0]
        scale = np.ones(len(roster.cost.R)) if switch.scale is None else switch.scale
        loop, key = roster.gain_loop(switch.fallback, scale), (switch.fallback, switch.threshold, *scale.tolist())
        assert loop is not None
        if key not in self.directions:
            certificate = cost_certificate(loop, switch.threshold)
            if certificate is None:
                raise InputError("the worst case cannot be computed: the fallback's loop is too badly conditioned")
            self.directions[key] = certificate.worst_direction
        return WorstCase(loop.K, self.directions[key], switch.threshold, scale)

    def check(self, assembly: Assembly) -> None:
        roster, section = assembly.roster, assembly.entry.section
        if not self._switches(roster):
            raise section.place.error("found no switch with this as its primary, need one to take the threshold from")
        for switch in self._switches(roster):
            if roster.gain_loop(switch.fallback) is None:
                raise section.place.error(
                    f"found the fallback {switch.fallback!r}, need a plain gain on a linear plant"
                )

    def _switches(self, roster: Roster) -> list[SwitchPlan]:
        plans = [entry.plan for entry in roster.entries.values() if isinstance(entry.plan, SwitchPlan)]
        return [
            plan for plan in plans if any(roster.entries[name].plan is self for name in roster.within(plan.primary))
        ]


class WorstCaseTable(ControllerTable):
    def build(self, context: LoopContext) -> Plan:
        return WorstCasePlan()
