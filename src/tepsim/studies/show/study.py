"""What a scenario resolves to, without simulating it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from tepsim.lti.fit.identify import Fit
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.signals import tags_of
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.plants.fit_doubts import is_sign_sure
from tepsim.studies.design import design_of


def describe(scenario: Scenario) -> dict[str, Any]:
    """The document that `tepsim show --json` prints."""
    experiment = scenario.experiment
    compared_first = dict.fromkeys([*scenario.compare, *scenario.controllers.entries])
    return Provenance.of(scenario).summary("show", {}) | {
        "steps": scenario.steps,
        "compare": scenario.compare,
        "plant": _plant(scenario),
        "cost": {"Q": scenario.cost.Q, "R": scenario.cost.R},
        "covariance": experiment.noise.covariance if isinstance(experiment.noise, RandomNoise) else None,
        "disturbances": [disturbance.as_table() for disturbance in experiment.disturbances],
        "controllers": {name: _controller(scenario, name) for name in compared_first},
    }


def _plant(scenario: Scenario) -> dict[str, Any]:
    plant = scenario.plant
    model = plant.linear_model
    poles = sorted(np.linalg.eigvals(model.A).tolist(), key=lambda pole: (-abs(pole), -pole.imag))
    facts = {
        "description": plant.description,
        "sample_time": float(plant.sampling.period),
        "time_unit": plant.sampling.unit,
        **asdict(plant.signals),
        "linearised": not plant.is_linear,
        "named_disturbances": plant.named_disturbances,
        "delay_states": plant.delay_states,
        "A": model.A,
        "B": model.B,
        "C": model.C,
        "D": model.D,
        "spectral_radius": abs(poles[0]),
        "poles": [[pole.real, pole.imag] for pole in poles],
    }
    if plant.travel:
        facts["travel"] = {tag: list(plant.travel[tag]) for tag in tags_of(plant.signals.inputs) if tag in plant.travel}
        facts["cancels_trims"] = bool(plant.layer and plant.layer.cancels_trims)
    if plant.uncertainty:
        bounds = plant.uncertainty
        sizes = {"gain": bounds.gain, "lag": bounds.lag, "delay": float(bounds.delay)}
        facts["uncertainty"] = sizes | {"in_words": bounds.in_words(plant.sampling)}
    if plant.fit:
        facts["fit"] = _fit(plant.fit, plant)
    reduction = plant.derivation.reduction
    if reduction:
        facts["reduction"] = {
            "full_order": reduction.full.order,
            "order": reduction.reduced.order,
            "lasting_modes": reduction.lasting_modes,
            "hankel_values": reduction.hankel_values,
            "error_bound": reduction.error_bound,
        }
    return facts


def _fit(fit: Fit, plant: Plant) -> dict[str, Any]:
    """Each `error` is one standard error, and each `figure` a share of 1."""
    period = float(plant.sampling.period)
    paths = [
        {
            "input": plant.signals.inputs[source].tag,
            "output": signal.tag,
            "order": estimate.path.order,
            "gain": estimate.gain,
            "gain_error": estimate.gain_error,
            "delay": estimate.path.delay * period,
            "delay_error": estimate.delay_error * period,
            "lag": estimate.path.pace * period,
            "sign_is_sure": is_sign_sure(fit, index, source),
        }
        for index, (signal, output) in enumerate(zip(plant.signals.outputs, fit.by_output, strict=True))
        for source, estimate in sorted(output.paths.items())
    ]
    figures = {signal.tag: fit.figure(index) for index, signal in enumerate(plant.signals.outputs)}
    return {"samples": len(fit.inputs), "held_out": len(fit.inputs) - fit.unseen, "paths": paths, "figure": figures}


def _controller(scenario: Scenario, name: str) -> dict[str, Any]:
    """Only the facts that apply to it."""
    entry = scenario.controllers.entries[name]
    design = design_of(scenario, name)
    readable = tags_of(scenario.plant.signals.readable)
    inputs = tags_of(scenario.plant.signals.inputs)
    facts = {
        "kind": design.kind,
        "description": design.description,
        "feedback": None if entry.feedback is None else [readable[index] for index in entry.feedback],
        "inputs": None if entry.moves is None else [inputs[index] for index in entry.moves],
        "period": float(entry.timing.period) if entry.timing.period else None,
        "delay": float(entry.timing.delay) or None,
        "loss": entry.timing.loss or None,
        **entry.plan.facts(scenario.controllers.at(name)),
        "spectral_radius": design.spectral_radius,
        "exact_cost": design.exact_cost,
        "notes": design.notes,
    }
    return {key: value for key, value in facts.items() if value is not None}
