"""What a scenario's switch guarantees whatever its primary does."""

from typing import Any

from tepsim.certificates.riccati import cost_certificate
from tepsim.results.statements import Group, Withheld, rounded
from tepsim.studies.certify.switch.safety import MODEL_ASSUMED, Exposure, Safety

# Where a limit's chance cannot be bounded, the remedy names the threshold that gives this one.
_SUGGESTED_RISK = 0.01


def any_primary_groups(safety: Safety | Withheld, threshold: float, values: dict[str, Any]) -> list[Group]:
    """The deviations, then the cost and the limits. Their figures go into `values`."""
    values |= {"cost_bound": None, "output_deviation": {}, "input_deviation": {}, "limit_chance": {}}
    if isinstance(safety, Withheld):
        group = Group(title="Whatever the primary does", assumes=MODEL_ASSUMED, values=values)
        group.withhold(("cost_bound",), "Every guarantee", safety)
        return [group]
    return [_deviations(safety, threshold, values), _risks(safety, threshold, values)]


def _deviations(safety: Safety, threshold: float, values: dict[str, Any]) -> Group:
    group = Group(
        title="How far any primary can move each signal from where the fallback would have held it",
        assumes=f"{MODEL_ASSUMED} It holds at all times, for any noise.",
        values=values,
    )
    signals = safety.scenario.plant.signals
    for key, members in (("output_deviation", signals.outputs), ("input_deviation", signals.inputs)):
        for signal in members:
            group.at_most((key, signal.tag), signal.tag, threshold * safety.gains[signal.tag], signal.unit)
    return group


def _risks(safety: Safety, threshold: float, values: dict[str, Any]) -> Group:
    assumes = "The same, and the noise is as stated, independent, and unseen by the primary until it acts."
    if safety.scenario.experiment.initial_state.any():
        assumes += " Chances hold once the initial state has died away."
    group = Group(title="Cost and limits under any primary", assumes=assumes, values=values)
    cost_bound = _cost_bound(safety, threshold)
    group.at_most(("cost_bound",), "Long-run cost", cost_bound)
    if not isinstance(cost_bound, Withheld):
        group.put(("fallback_cost",), safety.loop.cost)
    for exposure in safety.exposures:
        key = ("limit_chance", exposure.signal.tag, f"{exposure.limit.kind}_{exposure.limit.side}")
        log_chance = safety.noise_flaw or exposure.log_chance(threshold)
        group.log_at_most(key, f"Chance per step of passing {exposure.label}", log_chance, _remedy(exposure))
    return group


def _cost_bound(safety: Safety, threshold: float) -> float | Withheld:
    if safety.noise_flaw:
        return safety.noise_flaw
    certificate = cost_certificate(safety.loop, threshold)
    if certificate is None:
        return Withheld(
            "Rounding kept the Riccati inequality from being verified. Rescale the states, or use a faster fallback."
        )
    return certificate.bound(threshold)


def _remedy(exposure: Exposure) -> str:
    threshold = rounded(exposure.largest_threshold(_SUGGESTED_RISK), up=False, digits=3)
    if not threshold:
        return "Noise alone comes too near this limit. Widen it, or use a better fallback."
    return (
        "The primary may use all the room to the limit. "
        f"A threshold of {threshold:g} would bring it to {_SUGGESTED_RISK}."
    )
