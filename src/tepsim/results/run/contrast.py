"""What one controller gains and gives against another, in the plant's units. Each phrase follows its name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tepsim.core.phrases import amount, percent
from tepsim.plant.wording import name_among
from tepsim.results.run.ranking import WORTH_A_CHANGE, Contest
from tepsim.results.run.record import RunRecord
from tepsim.results.shared.money import Units, difference_at_same_production, saving
from tepsim.results.shared.order import Concern, Finding

# A smaller rise in a swing is not worth a word.
_WORTH_A_WARNING = 0.1

#: By tag, and then by controller.
Swings = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Contrast:
    """The `contest` of `name` against `other`. `troubled_tag` is the one to name first, if it is steadier."""

    record: RunRecord
    swings: Swings
    name: str
    other: str
    contest: Contest
    troubled_tag: str | None = None

    def phrases(self, concerns: Sequence[Concern]) -> list[str]:
        """One for each of these concerns that has a figure to show."""
        tell = {
            Concern.TRIPS: self._trips,
            Concern.ALARMS: self._alarms,
            Concern.SPECIFICATION: self._specification,
            Concern.PRODUCTION: self._production,
            Concern.MONEY: self._money,
            Concern.STEADINESS: self._steadiness,
        }
        return [phrase for concern in concerns if (phrase := tell[concern]())]

    def steadier_tags(self) -> list[str]:
        """The one tag to name, if any is clearly steadier."""
        ratios = self._ratios()
        steadier = [tag for tag in ratios if ratios[tag] < 1 - WORTH_A_CHANGE]
        return sorted(steadier, key=lambda tag: (tag != self.troubled_tag, ratios[tag]))[:1]

    def rougher_tags(self) -> list[str]:
        """The tag whose swing rises most, if that is worth a word."""
        ratios = self._ratios()
        worst = sorted(ratios, key=ratios.__getitem__)[-1:]
        return [tag for tag in worst if ratios[tag] > 1 + _WORTH_A_WARNING]

    def swing(self, tag: str) -> str:
        """As in "cuts the swing of level from 2 to 1 m"."""
        before, after = self.swings[tag][self.other], self.swings[tag][self.name]
        change = f"from {amount(before, digits=3)} to {amount(after, self.record.signals.by_tag[tag].unit, digits=3)}"
        verb = "cuts" if after < before else "raises"
        where = " in the first run" if self.contest.own.runs > 1 else ""
        return f"{verb} the swing of {name_among(self.record.signals, tag)} {change}{where}"

    def money_aside(self) -> str:
        """To end a sentence in which money decides nothing."""
        own, other, _ = self.contest
        if not own.earnings or not other.earnings:
            return ""
        return saving(own.earnings, other.earnings, Units.of(self.record.signals)) + self._over_runs()

    def _ratios(self) -> dict[str, float]:
        """For each tag that moved under either, its swing as a multiple of that under the other."""
        pairs = {
            tag: (sizes[self.name], sizes[self.other])
            for tag, sizes in self.swings.items()
            if self.name in sizes and sizes.get(self.other, math.inf) < math.inf
        }
        return {tag: own / other if other else math.inf for tag, (own, other) in pairs.items() if own or other}

    def _over_runs(self) -> str:
        own, other, _ = self.contest
        if own.runs == 1:
            return ""
        return " in the first run" if own.first_only or other.first_only else " on average"

    def _trips(self) -> str:
        own, other, _ = self.contest
        if own.stopped != other.stopped:
            counts = f"is cut short in {own.stopped} of {own.runs} runs, against {other.stopped}"
            return counts if own.stopped else "has no trip"
        if own.lasted is None or other.lasted is None:
            return "is stable" if self.contest.findings[Concern.TRIPS] == Finding.BETTER else "is unstable"
        span = self.record.sampling.span
        return f"lasts {span(own.lasted)}{self._over_runs()}, against {span(other.lasted)}"

    def _alarms(self) -> str:
        own, other, _ = self.contest
        if own.runs > 1 and own.alarmed != other.alarmed:
            return f"has an alarm in {own.alarmed} of {own.runs} runs, against {other.alarmed}"
        return self._time("in alarm", own.time_in_alarm, other.time_in_alarm)

    def _specification(self) -> str:
        own, other, findings = self.contest
        sign = 1 if findings[Concern.SPECIFICATION] == Finding.WORSE else -1
        changes = {tag: sign * (time - other.time_off_spec.get(tag, time)) for tag, time in own.time_off_spec.items()}
        tag = max(changes, key=changes.__getitem__, default=None)
        if tag is None or changes[tag] <= 0:
            return "leaves a set point" if sign > 0 else "follows the set points"
        what = f"with {name_among(self.record.signals, tag)} off specification"
        return self._time(what, own.time_off_spec[tag], other.time_off_spec[tag])

    def _time(self, what: str, own: float, other: float) -> str:
        span = self.record.sampling.span
        verb = "cuts" if own < other else "raises"
        return f"{verb} the time {what} from {span(other)} to {span(own)}{self._over_runs()}"

    def _production(self) -> str:
        own, other, findings = self.contest
        assert own.earnings
        assert other.earnings
        made = amount(own.earnings.production, Units.of(self.record.signals).production)
        verb = "makes only" if findings[Concern.PRODUCTION] == Finding.WORSE else "makes"
        return f"{verb} {made} against {amount(other.earnings.production)}{self._over_runs()}"

    def _money(self) -> str:
        own, other, _ = self.contest
        assert own.earnings
        assert other.earnings
        units = Units.of(self.record.signals)
        return difference_at_same_production(own.earnings, other.earnings, units) + self._over_runs()

    def _steadiness(self) -> str:
        own, other, findings = self.contest
        is_steadier = findings[Concern.STEADINESS] == Finding.BETTER
        tags = self.steadier_tags() if is_steadier else self.rougher_tags()
        if tags:
            return self.swing(tags[0])
        low, high = sorted((own.cost or 0.0, other.cost or 0.0))
        way = "more" if is_steadier else "less"
        return f"runs the plant as a whole {percent(1 - low / high)} {way} steadily, counting the valves' moves"
