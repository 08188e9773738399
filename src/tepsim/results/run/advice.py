"""Which controller to use, against today's, and why: in the plant's own words and units."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core.errors import counted
from tepsim.core.phrases import amount, joined, quoted
from tepsim.plant.signals import Signal
from tepsim.plant.wording import name_among
from tepsim.results.run.contrast import Contrast, Swings
from tepsim.results.run.metrics import Metrics, swing, trip_time
from tepsim.results.run.ranking import Judge, Placing
from tepsim.results.run.record import RunRecord, Trajectory
from tepsim.results.run.trouble import Trouble, troubles_in_repeats, worst_first, worst_trouble
from tepsim.results.shared.money import Units
from tepsim.results.shared.order import Concern, Finding

_ABOUT_THE_SAME = 0.01
_MOST_WEIGHED = 200
# The concerns that a controller without trouble can still differ in, but for steadiness.
_PRODUCT_AND_MONEY = (Concern.SPECIFICATION, Concern.PRODUCTION, Concern.MONEY)
_DRAWBACKS = {
    Concern.SPECIFICATION: "longer off specification",
    Concern.PRODUCTION: "makes less",
    Concern.MONEY: "dearer to run",
}


class Standing(NamedTuple):
    """How one controller came off, in a few words. `level` is "alarm" or "trip" if that is abnormal."""

    text: str
    level: str = ""


@dataclass(frozen=True, eq=False)
class Advice:
    """`choice` is the controller to use, or None if none will do. `today` is the one that it is set against.

    `sentences` are the headline, and then the price of following it, if there is one. `tags` are those that show
    the difference, the most telling first, and `swings` has the swing of each under every controller without a trip.
    `troubles` has what went wrong under each, and `headlined` is the one of those that a recommendation tells of.
    `untold` names those whose trouble the sentences leave out, the worst first.
    """

    choice: str | None
    today: str
    sentences: tuple[str, ...]
    standings: Mapping[str, Standing]
    tags: tuple[str, ...]
    swings: Swings
    troubles: Mapping[str, Trouble | None]
    headlined: Trouble | None
    untold: tuple[str, ...] = ()


def advise(
    record: RunRecord, metrics: Mapping[str, Metrics], ignored: Mapping[str, list[str]]
) -> tuple[Advice, str | None]:
    """The advice, and the best controller. `ignored` has the set points that each left."""
    adviser = _Adviser(record, metrics, ignored)
    return adviser.advice(), adviser.placing.best


class _Adviser:
    """Chooses among the `rivals`: all controllers, or those that were swapped between runs set side by side."""

    def __init__(self, record: RunRecord, metrics: Mapping[str, Metrics], ignored: Mapping[str, list[str]]) -> None:
        self.record = record
        self.ignored = ignored
        self.judge = Judge(record, metrics, ignored)
        self.troubles = {name: _trouble(run, metrics[name], ignored[name]) for name, run in record.items()}
        # A live session was measured, so its plant did run on.
        counted_runs = [
            run
            for name, run in record.items()
            if run.cost is not None and (record.live or trip_time(run, metrics[name]) is None)
        ]
        self.swings = {
            signal.tag: {run.name: swing(run, signal.tag) for run in counted_runs}
            for signal in _those_that_matter(record)
        }
        swapped = record.comparison.swapped if record.comparison else ()
        self.rivals = swapped or tuple(record)
        self.today = swapped[0] if swapped else _todays(record)
        sound = [name for name in self.rivals if not self.troubles[name] and record[name].cost is not None]
        self.placing = self.judge.place(self.rivals, sound, self.today) if record.is_fair else Placing((), None, None)

    def advice(self) -> Advice:
        choice, today = self.placing.choice, self.today
        tags = _by_spread(self.swings)
        headlined = None
        told = {today}
        if not self.record.is_fair:
            sentences = []
            told = set()
        elif choice is None:
            sentences = self._none_will_do()
            told = set(self.rivals)
        else:
            others = [name for name in self.rivals if name != today]
            if choice == today:
                headlined = self.troubles[others[0]] if len(others) == 1 else None
                sentences = [self._keep(others, headlined)]
            else:
                headlined = self.troubles[today]
                contrast = self._contrast(choice, today)
                sentences = self._change(contrast)
                tags = contrast.steadier_tags() + _by_spread(self.swings, among=(choice, today))
            for name in self._passed_over(choice):
                sentences.append(self._tempting(self._contrast(name, choice), headlined))
                told.add(name)
            sentences += self._outdone(choice)
        if self.record.comparison:
            sentences += self.record.comparison.sentences
        untold = [name for name in worst_first(self.troubles) if name not in told]
        return Advice(
            choice=choice,
            today=today,
            sentences=tuple(sentences),
            standings={name: self._standing(name) for name in self.record},
            tags=tuple(dict.fromkeys(tags)),
            swings=self.swings,
            troubles=self.troubles,
            headlined=headlined,
            untold=tuple(name for name in untold if self.troubles[name] not in (None, headlined)),
        )

    def _contrast(self, name: str, other: str) -> Contrast:
        trouble = self.troubles[other]
        return Contrast(self.record, self.swings, name, other, self.judge.contest(name, other), trouble and trouble.tag)

    def _none_will_do(self) -> list[str]:
        names = [name for name in worst_first(self.troubles) if name in self.rivals]
        told = [f"{quoted(name)} {self._objection(name)}" for name in names]
        rest = f"; and so on for {counted(len(told) - 2, 'other')}" if len(told) > 2 else ""
        runs = (
            "these runs" if self.record.comparison or any(run.repeats for run in self.record.values()) else "this run"
        )
        none = "No controller" if len(names) == len(self.record) else "No controller that was changed"
        headline = f"{none} can be recommended from {runs}: {'; '.join(told[:2])}{rest}."
        return [headline, *self._least_bad(), *self._outdone(self.placing.ranked[0])]

    def _objection(self, name: str) -> str:
        """Its trouble; or what it gives against today's, which no gain of the same rank makes up for."""
        trouble = self.troubles[name]
        if trouble:
            return trouble.text
        contrast = self._contrast(name, self.today)
        return joined(contrast.phrases(contrast.contest.weighing.given[:1])) or "has no cost that can be compared"

    def _least_bad(self) -> list[str]:
        first, *others = self.placing.ranked
        beaten = [name for name in others if self.judge.beats(first, name)]
        if not beaten:
            return ["None of them comes off clearly best."] if others else []
        contrast = self._contrast(first, self.today if self.today in beaten else beaten[0])
        weighing = contrast.contest.weighing
        text = f"{quoted(first)} comes off best"
        if len(beaten) < len(others):
            text += (
                f", though not clearly ahead of {joined([quoted(name) for name in others if name not in beaten], 3)}"
            )
        text += f": beside {quoted(contrast.other)}, it {joined(contrast.phrases(weighing.deciding))}"
        return [f"{text}, but {joined(contrast.phrases(weighing.given))}." if weighing.given else f"{text}."]

    def _keep(self, others: Sequence[str], told: Trouble | None) -> str:
        """The headline for today's against the `others`, of which a lone one has its trouble `told`."""
        today = quoted(self.today)
        outcome = "stayed inside every limit" if self.record.signals.limited else "finished the run"
        tally = self.judge.alone(self.today)
        if tally.earnings:
            mean = "mean " if tally.runs > 1 and not tally.first_only else ""
            outcome += f", at a {mean}running cost of {amount(tally.earnings.cost, Units.of(self.record.signals).cost)}"
        if not others:
            return f"{today} {outcome}."
        if told:
            return f"Keep {today}: it {outcome}, where {quoted(others[0])} {told.text}."
        tempting = self._passed_over(self.today)
        if all(self.troubles[name] for name in others):
            rest = "every other controller had trouble"
        elif tempting:
            rest = f"{quoted(tempting[0])} gives up more than it gains"
        elif len(self.rivals) == 2 and self.record.comparison:
            contrast = self._contrast(others[0], self.today)
            losses = joined(contrast.phrases(contrast.contest.weighing.given))
            rest = f"{quoted(others[0])} {losses or 'is not clearly better'}"
        else:
            rest = "no other is clearly better"
        return f"Keep {today}: it {outcome}, and {rest}."

    def _change(self, contrast: Contrast) -> list[str]:
        """The headline for a change from today's, and what it costs."""
        weighing = contrast.contest.weighing
        trouble = self.troubles[self.today]
        opening = f"Use {quoted(contrast.name)} in place of {quoted(self.today)}"
        if trouble:
            opening += f", which {trouble.text}"
        gains = contrast.phrases([concern for concern in weighing.gained if concern in _PRODUCT_AND_MONEY])
        if Concern.STEADINESS in weighing.gained and not (gains or trouble):
            gains = contrast.phrases([Concern.STEADINESS])
        elif Concern.STEADINESS in weighing.gained or not gains:
            gains += map(contrast.swing, contrast.steadier_tags())
        sound = "stays inside every limit" if self.record.signals.limited else "finishes the run"
        reason = joined(gains) or sound
        if contrast.contest.findings.get(Concern.MONEY) == Finding.SAME:
            reason += f", {contrast.money_aside()}"
        losses = contrast.phrases(weighing.given)
        if Concern.STEADINESS not in weighing.given:
            losses += map(contrast.swing, contrast.rougher_tags())
        return [f"{opening}: it {reason}.", *([f"In return, it {joined(losses)}."] if losses else [])]

    def _passed_over(self, choice: str) -> list[str]:
        """The one rival, if any, whose gain over the `choice` is of the highest rank, but is outweighed."""
        gains = {}
        for name in self.placing.ranked:
            weighing = self.judge.contest(name, choice).weighing
            # The price of leaving today's is told already, and one that leaves its set point only seems steady.
            if name != self.today and weighing.finding == Finding.WORSE and weighing.gained and not self.ignored[name]:
                gains[name] = weighing.gained[0]
        if choice != self.today:
            # After a change and its price, one that is merely steadier is not worth a third sentence.
            gains = {name: gain for name, gain in gains.items() if gain != Concern.STEADINESS}
        return sorted(gains, key=lambda name: list(Concern).index(gains[name]))[:1]

    def _tempting(self, contrast: Contrast, headlined: Trouble | None) -> str:
        weighing = contrast.contest.weighing
        trouble = self.troubles[contrast.name]
        text = f"Beside {quoted(contrast.other)}, {quoted(contrast.name)} {joined(contrast.phrases(weighing.gained))}"
        if trouble and trouble is not headlined:
            return f"{text}, but it {trouble.text}."
        return f"{text}, but it {joined(contrast.phrases(weighing.deciding))}."

    def _outdone(self, name: str) -> list[str]:
        """Where only swapped controllers are rivals: that another is better than the best of those."""
        others = [other for other in self.record if other not in self.rivals and not self.troubles[other]]
        better = [quoted(other) for other in others if self.judge.beats(other, name)]
        return [f"{joined(better)} did better than {quoted(name)}."] if better else []

    def _standing(self, name: str) -> Standing:
        choice = self.placing.choice if len(self.record) > 1 else None
        role = "today's; " if name == self.today and choice is not None else ""
        trouble = self.troubles[name]
        if trouble:
            return Standing(role + trouble.text, trouble.level)
        if name == choice:
            return Standing(role + ("keep it" if role else "use this"))
        if name == self.today or choice is None or name not in self.rivals:
            return Standing(role + "no trouble")
        return Standing(self._beside_choice(name, choice))

    def _beside_choice(self, name: str, choice: str) -> str:
        contest = self.judge.contest(name, choice)
        drawbacks = (*contest.weighing.given, *self.judge.contest(choice, name).weighing.gained)
        for concern in _DRAWBACKS:
            if concern in drawbacks:
                return f"no trouble, but {_DRAWBACKS[concern]} than {quoted(choice)}"
        own, other = contest.own.cost, contest.other.cost
        if own is None or other is None:
            return "no trouble"
        if own <= (1 + _ABOUT_THE_SAME) * other:
            return f"about as good as {quoted(choice)}"
        return f"no trouble, but less steady than {quoted(choice)}"


def _todays(record: RunRecord) -> str:
    """The log's own controller, or else a protection's fallback, or else the first that was compared."""
    logged = [name for name, run in record.items() if run.design.kind == AS_LOGGED]
    fallbacks = [run.design.fallback for run in record.values() if run.design.fallback]
    return next(name for name in (*logged, *fallbacks, *record) if name in record.trajectories)


def _trouble(run: Trajectory, metrics: Metrics, ignored: list[str]) -> Trouble | None:
    in_repeats = troubles_in_repeats(run, run.repeats) if run.repeats else []
    if in_repeats:
        # Without its tag, which need not stand out in the first run, whose swings the advice tells of.
        return Trouble(f"{in_repeats[0].text} of the runs", in_repeats[0].level)
    trouble = worst_trouble(run, metrics)
    if trouble is None and ignored:
        return Trouble(f"did not follow the set point of {name_among(run.signals, ignored[0])}", "alarm")
    return trouble


def _those_that_matter(record: RunRecord) -> list[Signal]:
    """The outputs in the cost. If it weighs only states, they are the measured outputs."""
    signals = record.signals
    commands = {signal.total for signal in signals.inputs}
    unlogged = record.replay.unlogged if record.replay else ()
    outputs = [each for each in signals.outputs if each.tag not in commands and each.tag not in unlogged]
    weighed = [each for each in outputs if each.tag in record.weighed]
    chosen = [each for each in outputs if each.tag in record.tags or each.limits] if record.tags else []
    measured = [each for each in outputs if not each.computed]
    return (weighed or chosen or measured or list(signals.outputs or signals.states))[:_MOST_WEIGHED]


def _by_spread(swings: Swings, among: Collection[str] = ()) -> list[str]:
    """The tags, with those first whose swing differs most between controllers."""

    def likeness(tag: str) -> float:
        sizes = [size for name, size in swings[tag].items() if name in among or not among]
        return min(sizes) / max(sizes) if any(sizes) else math.inf

    return sorted(swings, key=likeness)
