"""The paper's own results for a scenario's switch, under the paper's numbers."""

import math
from collections.abc import Callable

import numpy as np

from tepsim.certificates import published
from tepsim.certificates.published import Published
from tepsim.certificates.quadratic import ShrinkingForm, cost_form
from tepsim.core.phrases import number
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.results.shared.statements import NO_INFORMATION, Group, Withheld, rounded
from tepsim.studies.certify.switch.long_run import RAISE_THRESHOLD, LongRun
from tepsim.studies.certify.switch.safety import Safety


def paper_group(safety: Safety, long_run: LongRun | Withheld, threshold: float) -> Group:
    """First the results for any primary, then those for a stabilising gain."""
    group = Group(
        title="The paper's results, in proved form",
        assumes="The same, from rest. They are far looser than the figures above.",
        values={},
    )
    form = _cost_form(safety)
    if isinstance(form, Withheld):
        group.withhold(("cost_bound",), "Every result", form)
        return group
    _state_any_primary(group, safety, form, threshold)
    covered = _covered_by_theorems(long_run)
    if isinstance(covered, Withheld):
        group.put(("gaussian",), None)
        group.withhold(("heavy_tailed",), "Theorems 5, 6, 9 and 10", covered)
        return group
    options = covered.published(threshold)
    if isinstance(covered.noise, Gaussian):
        _state_gaussian(group, options, threshold)
    else:
        group.withhold(("gaussian",), "Theorems 5 and 6", Withheld("They need Gaussian noise."))
    _state_heavy_tailed(group, options, covered.noise.fourth_moment)
    return group


def _cost_form(safety: Safety) -> ShrinkingForm | Withheld:
    """The fallback's cost-to-go P0, on which every result rests."""
    if safety.noise_flaw:
        return safety.noise_flaw
    form = cost_form(safety.loop)
    if form is None:
        return Withheld("The paper needs a positive definite cost-to-go. Weigh every state in Q.")
    return form


def _covered_by_theorems(long_run: LongRun | Withheld) -> LongRun | Withheld:
    if isinstance(long_run, Withheld):
        return long_run
    if long_run.flaw:
        return long_run.flaw
    if not long_run.loop.difference.any() or not long_run.noise.fourth_moment:
        return Withheld("Nothing can trigger: the two gains are equal, or there is no noise.", NO_INFORMATION)
    return long_run


def _state_any_primary(group: Group, safety: Safety, form: ShrinkingForm, threshold: float) -> None:
    fallback = safety.loop
    group.at_most(("state_bound",), "Lemma 1: mean of x'P0x", published.state_bound(fallback, form, threshold))
    group.at_most(("cost_bound",), "Theorem 2: long-run cost", published.cost_bound(fallback, form, threshold))
    bound = _fourth_moment_bound(safety, form, threshold)
    group.at_most(("fourth_moment_bound",), "Mean of (x'P0x)² at every step, for any primary", bound)


def _fourth_moment_bound(safety: Safety, form: ShrinkingForm, threshold: float) -> float | Withheld:
    noise = safety.scenario.experiment.noise
    fourth_moment = noise.fourth_moment if isinstance(noise, RandomNoise) else 0.0
    if not fourth_moment < math.inf:
        return Withheld("The noise has no fourth moment.")
    unless_gaussian = None if isinstance(noise, Gaussian) else fourth_moment
    with np.errstate(over="ignore"):
        return published.fourth_moment_bound(safety.loop, form, threshold, unless_gaussian)


def _state_gaussian(group: Group, options: list[Published], threshold: float) -> None:
    least = min(each.gaussian_threshold for each in options)
    too_low = Withheld(f"It applies from a threshold of {number(rounded(least, up=True))}.")
    applicable = [each for each in options if each.gaussian_threshold <= threshold]

    def best(figure: Callable[[Published], float]) -> float | Withheld:
        return min(map(figure, applicable), default=too_low)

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
        RAISE_THRESHOLD,
    )
    group.log_at_most(("gaussian", "gap_bound"), "Theorem 6: cost gap", best(lambda each: each.gaussian_log_gap))
    rate = max(each.gaussian_rate for each in options)
    group.put(("gaussian", "decay_rate"), rate)
    group.say("Corollary 7: the gap falls", f"at least as exp(−{number(rounded(rate, up=False, digits=3))} M²)")


def _state_heavy_tailed(group: Group, options: list[Published], fourth_moment: float) -> None:
    group.at_most(
        ("heavy_tailed", "fourth_moment_bound"),
        "Theorem 9(1): time average of (x'P0x)²",
        min(each.heavy_fourth_moment(fourth_moment) for each in options),
    )
    group.log_at_most(
        ("heavy_tailed", "fraction_bound"),
        "Theorem 9(2): share of time in fallback",
        min(each.heavy_log_fraction(fourth_moment) for each in options),
        RAISE_THRESHOLD,
    )
    group.log_at_most(
        ("heavy_tailed", "gap_bound"),
        "Theorem 10: cost gap",
        min(each.heavy_log_gap(fourth_moment) for each in options),
    )
    group.put(("heavy_tailed", "decay_power"), 2)
    group.say("Corollary 11: the gap falls", "at least as 1/M² (printed: 1/M)")
