"""What can be said beyond that when the primary is a gain, and the paper's own results."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tepsim.certificates import published
from tepsim.certificates.dwell import DwellCondition
from tepsim.certificates.gaussian import GaussianBounds, LogBounds, log_exceedance
from tepsim.certificates.published import Published
from tepsim.certificates.quadratic import cost_form, log_of, shrinking_form
from tepsim.core.phrases import number
from tepsim.lti.switched import SwitchedLoop
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.results.statements import NO_INFORMATION, Group, Withheld, rounded
from tepsim.studies.certify.any_primary import Safety

_RAISE = "The threshold is too near the noise for this bound. Raise it, or estimate the figure with tepsim sweep."


@dataclass(frozen=True, eq=False)
class LongRun:
    """Bounds for a stabilising gain at one dwell."""

    loop: SwitchedLoop
    noise: RandomNoise
    condition: DwellCondition
    dwell: int

    @cached_property
    def _gaussian(self) -> GaussianBounds | None:
        return (
            GaussianBounds(self.loop, self.dwell, self.condition.forms(self.dwell))
            if isinstance(self.noise, Gaussian)
            else None
        )

    def published(self, threshold: float) -> list[Published]:
        own = shrinking_form(self.loop.fallback)
        return [
            Published(self.loop, own, form, threshold, self.dwell) for form in self.condition.forms(self.dwell) if own
        ]

    def at(self, threshold: float) -> LogBounds | None:
        """The best of all that apply."""
        if not self.loop.difference.any():
            return LogBounds(-math.inf, -math.inf)
        mu4, found = self.noise.fourth_moment, [self._gaussian.at(threshold)] if self._gaussian else []
        if mu4 < math.inf:
            found += [
                LogBounds(each.heavy_log_fraction(mu4), each.heavy_log_gap(mu4)) for each in self.published(threshold)
            ]
        bounds = [each for each in found if each]
        return LogBounds(*map(min, zip(*bounds, strict=True))) if bounds else None


def linear_primary_groups(
    safety: Safety, loop: SwitchedLoop | str, threshold: float, dwell: int, values: dict[str, Any]
) -> list[Group]:
    group = Group(
        "This primary",
        "The same, and the primary is exactly this gain. The gap is the cost that the switch adds.",
        values.setdefault("primary", {}),
    )
    long_run = _primary(group, safety, loop, threshold, dwell, values["cost_bound"])
    return [group, _published(safety, long_run, threshold, values.setdefault("published", {}))]


def _primary(
    group: Group, safety: Safety, loop: SwitchedLoop | str, threshold: float, dwell: int, cost_bound: float | None
) -> LongRun | Withheld:
    def withheld(why: Withheld) -> Withheld:
        group.put(("fraction_bound",), None)
        group.withhold(("gap_bound",), "Fallback share and cost gap", why)
        return why

    if isinstance(loop, str):
        return withheld(Withheld(f"These need gains and random noise, but {loop}. tepsim sweep estimates them."))
    primary, experiment = loop.primary, safety.scenario.experiment
    group.values |= {"stabilises": primary.stable, "spectral_radius": primary.radius}
    group.say(
        "Stabilises the plant alone", f"{'yes' if primary.stable else 'no'}: spectral radius {primary.radius:.9g}"
    )
    if not primary.stable:
        return withheld(Withheld("These need a primary that stabilises the plant alone."))
    assert isinstance(experiment.noise, RandomNoise)
    long_run = LongRun(loop, experiment.noise, DwellCondition(loop), dwell)
    met, least = long_run.condition.holds(dwell), long_run.condition.least()
    least = min(least or dwell, dwell) if met else least
    group.values |= {"exact_cost": primary.cost, "dwell_condition": met, "least_dwell": least}
    group.say("Exact cost alone", number(primary.cost, 6))
    group.say(f"Dwell condition at {dwell}", f"{'met' if met else 'not shown'}; least dwell found: {least or 'none'}")
    if isinstance(experiment.noise, Gaussian):
        first = math.log(experiment.steps) + float(log_exceedance(loop, np.array([threshold]))[0])
        group.log_at_most(
            ("first_trigger_chance",), f"Chance of any trigger in {experiment.steps:,} steps from rest", first, _RAISE
        )
    bounds, flaw = long_run.at(threshold), _flaw(long_run)
    group.log_at_most(
        ("fraction_bound",), "Long-run share of time in fallback", bounds.fraction if bounds else flaw or 0.0, _RAISE
    )
    gaps = ([bounds.gap] if bounds else []) + ([] if cost_bound is None else [log_of(cost_bound - primary.cost)])
    group.log_at_most(
        ("gap_bound",), "Long-run cost gap", min(gaps) if gaps else flaw or Withheld(_RAISE, NO_INFORMATION)
    )
    return long_run


def _flaw(long_run: LongRun) -> Withheld | None:
    if not long_run.condition.holds(long_run.dwell):
        return Withheld("The dwell condition is not shown at this dwell. Use one at which it is met.")
    if math.isinf(long_run.noise.fourth_moment):
        return Withheld("The noise has no fourth moment. Student-t noise has one above 4 degrees of freedom.")
    return None


def _published(safety: Safety, long_run: LongRun | Withheld, threshold: float, values: dict[str, Any]) -> Group:
    group = Group(
        "The paper's results, in proved form",
        "The same, from rest. They are far looser than the figures above.",
        values,
    )
    fallback, noise = safety.loop, safety.scenario.experiment.noise
    form = cost_form(fallback)
    flaw = safety.noise_flaw or (
        None if form else Withheld("The paper needs a positive definite cost-to-go. Weigh every state in Q.")
    )
    if flaw or not form:
        group.withhold(("cost_bound",), "Every result", flaw or Withheld(""))
        return group
    group.at_most(("state_bound",), "Lemma 1: mean of x'P0x", published.state_bound(fallback, form, threshold))
    group.at_most(("cost_bound",), "Theorem 2: long-run cost", published.cost_bound(fallback, form, threshold))
    mu4 = noise.fourth_moment if isinstance(noise, RandomNoise) else 0.0
    with np.errstate(over="ignore"):
        moment = published.fourth_moment_bound(fallback, form, threshold, None if isinstance(noise, Gaussian) else mu4)
    group.at_most(
        ("fourth_moment_bound",),
        "Mean of (x'P0x)² at every step, for any primary",
        moment if mu4 < math.inf else Withheld("The noise has no fourth moment."),
    )
    flaw = long_run if isinstance(long_run, Withheld) else _flaw(long_run)
    if not flaw and isinstance(long_run, LongRun) and not (long_run.loop.difference.any() and mu4):
        flaw = Withheld("Nothing can trigger: the two gains are equal, or there is no noise.", NO_INFORMATION)
    if flaw or isinstance(long_run, Withheld):
        group.put(("gaussian",), None)
        group.withhold(("heavy_tailed",), "Theorems 5, 6, 9 and 10", flaw or Withheld(""))
        return group
    options = long_run.published(threshold)
    if isinstance(noise, Gaussian):
        _gaussian(group, options, threshold)
    else:
        group.withhold(("gaussian",), "Theorems 5 and 6", Withheld("They need Gaussian noise."))
    group.at_most(
        ("heavy_tailed", "fourth_moment_bound"),
        "Theorem 9(1): time average of (x'P0x)²",
        min(each.heavy_fourth_moment(mu4) for each in options),
    )
    group.log_at_most(
        ("heavy_tailed", "fraction_bound"),
        "Theorem 9(2): share of time in fallback",
        min(each.heavy_log_fraction(mu4) for each in options),
        _RAISE,
    )
    group.log_at_most(
        ("heavy_tailed", "gap_bound"), "Theorem 10: cost gap", min(each.heavy_log_gap(mu4) for each in options)
    )
    group.put(("heavy_tailed", "decay_power"), 2)
    group.say("Corollary 11: the gap falls", "at least as 1/M² (printed: 1/M)")
    return group


def _gaussian(group: Group, options: list[Published], threshold: float) -> None:
    least, rate = min(each.gaussian_threshold for each in options), max(each.gaussian_rate for each in options)
    too_low = Withheld(f"It applies from a threshold of {number(rounded(least, up=True))}.")

    def best(figure: Callable[[Published], float]) -> float | Withheld:
        return min((figure(each) for each in options if each.gaussian_threshold <= threshold), default=too_low)

    group.put(("gaussian", "least_threshold"), least)
    group.at_most(
        ("gaussian", "fourth_moment_bound"),
        "Theorem 5(1): time average of (x'P0x)²",
        best(lambda each: each.gaussian_fourth_moment),
    )
    group.log_at_most(
        ("gaussian", "fraction_bound"),
        "Theorems 3 and 5(2): share of time in fallback",
        best(lambda each: each.gaussian_log_fraction),
        _RAISE,
    )
    group.log_at_most(("gaussian", "gap_bound"), "Theorem 6: cost gap", best(lambda each: each.gaussian_log_gap))
    group.put(("gaussian", "decay_rate"), rate)
    group.say("Corollary 7: the gap falls", f"at least as exp(−{number(rounded(rate, up=False, digits=3))} M²)")
