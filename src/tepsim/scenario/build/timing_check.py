"""What can only be said of timing once it is known which controller is part of which."""

from fractions import Fraction

from tepsim.scenario.plans import Roster


def check_timing(roster: Roster, notes: list[str]) -> None:
    """Refuses a period that a controller cannot run at, and notes each answer that has to wait for a sample."""
    sampling = roster.plant.sampling

    def visit(name: str, outer: str | None, outer_period: Fraction, period_of: str) -> None:
        entry = roster.entries[name]
        timing = entry.timing.inside(outer_period)
        period = timing.period if timing else outer_period
        period_of = name if entry.timing.period else period_of
        with roster.entries[period_of].section.at("period").blame():
            entry.plan.at_period(period / sampling.period)
        if timing:
            if entry.timing.period and period % sampling.period:
                notes.append(f"{name} runs between the plant's samples, and each time reads the latest one.")
            between = period % outer_period or timing.delay % outer_period
            if between and (outer or not roster.plant.splits_at(period)):
                notes.append(
                    f"Answers of {name} arrive between the samples of {outer or 'the plant'}; "
                    "each takes effect at the next one."
                )
        for part in entry.plan.parts.values():
            visit(part, name, period, period_of)

    if any(map(roster.is_timed, roster.entries)):
        for name in roster.entries:
            visit(name, None, sampling.period, name)
