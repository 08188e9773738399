"""Whether another plant's model can stand in for the plant's own in a guard."""

from tepsim.core.errors import listed
from tepsim.lti.analysis import is_stable
from tepsim.plant.base import Plant
from tepsim.plant.signals import tags_of
from tepsim.protection.guard.problem import GuardProblem, tags_in_a_model
from tepsim.scenario.plans import Assembly


def check_stand_in(stand_in: Plant, problem: GuardProblem, fallback: str, assembly: Assembly) -> None:
    """Raises `InputError` if the model lacks a tag that the guard reads, or the fallback does not stabilise it."""
    controllers = assembly.controllers
    section = assembly.entry.section
    tags = tags_in_a_model(problem.plant)
    known = tags_of(stand_in.signals.readable)
    by_fallback = [index for name in controllers.within(fallback) for index in controllers.reads(name)]
    readers = tags_read(problem) | {"the fallback reads": by_fallback}
    for reader, indices in readers.items():
        missing = [tags[index] for index in dict.fromkeys(indices) if tags[index] not in known]
        if missing:
            raise section.at("model").error(
                f"{reader} {listed(missing)}, need that among the model's states or outputs. It has: {listed(known)}."
            )
    for name in controllers.last_resorts(fallback):
        radius = controllers.radius_on(problem.model, name)
        if radius and not is_stable(radius):
            raise section.at("fallback").error(
                f"{name!r} does not stabilise the model: found a closed-loop spectral radius of {radius:.6g}, need one "
                "below 1. If it works on the plant, check the signs in the model."
            )


def tags_read(problem: GuardProblem) -> dict[str, list[int]]:
    """The readable signals whose twin the guard itself needs, under a phrase that says why."""
    readable = problem.plant.signals.readable
    return {
        "the cost weighs": problem.weighed[problem.cost.weight.any(axis=0)].tolist(),
        "the plant has limits on": [index for index, signal in enumerate(readable) if signal.limits],
    }
