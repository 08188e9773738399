"""An error of a plant's model: what its numbers mean, which errors are worth trying, and how to say one.

An error is a flat tuple of numbers from -1 to 1, within the plant's `uncertainty`. It has one for the gain of each
route, then one for the lags of each block, then one for the dead time of each route. A quantity that is certain has
none. The number e multiplies a gain or a lag by its factor to the power e, or adds e times the delay.
"""

import random
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.phrases import joined
from tepsim.lti.analysis import or_one
from tepsim.lti.routes import Route, RouteErrors, Routing
from tepsim.plant.base import Plant
from tepsim.plant.uncertainty import factor_in_words, time_in_words

ModelError = tuple[float, ...]
Quantity = Literal["gain", "lag", "dead time"]

_MOST_CORNERS = 5
_DRAWS = 8
_SEED_OF_DRAWS = 1973
_MOST_DESCRIBED = 3
_MOST_NAMED = 2
# Gains are compared at this frequency, per sample, since an integrator has none at rest.
_NEARLY_STEADY = 1e-4
_CLEARLY_NEGATIVE = -0.05


class _Slot(NamedTuple):
    """What one number of an error changes: a quantity of the route, or for a lag the block, with the index `part`."""

    quantity: Quantity
    part: int


def error_size(plant: Plant) -> int:
    """How many numbers an error of this plant has. It is 0 without an uncertainty."""
    return len(_slots(plant))


def route_errors(plant: Plant, error: Sequence[float], scale: float = 1.0) -> RouteErrors:
    """What `error` does to each of the plant's routes, within `uncertainty.scaled(scale)`."""
    assert plant.uncertainty
    bounds = plant.uncertainty.scaled(scale)
    routing = plant.routing
    gains = [1.0] * len(routing.routes)
    lags = [1.0] * len(routing.blocks)
    delays = [Fraction(0)] * len(routing.routes)
    for (quantity, part), share in zip(_slots(plant), error, strict=True):
        if quantity == "gain":
            gains[part] = bounds.gain**share
        elif quantity == "lag":
            lags[part] = bounds.lag**share
        else:
            delays[part] = max(bounds.delay_at(share), -routing.routes[part].channel.delay)
    return RouteErrors(gains, lags, delays)


def corners(plant: Plant) -> list[ModelError]:
    """The few extremes that most often break a loop. No two give the same plant, and none gives the model."""
    slots = _slots(plant)
    routes = len(plant.routing.routes)

    def corner(gains: Sequence[int], lag: int, delay: int) -> ModelError:
        others = {"lag": lag, "dead time": delay}
        return tuple(float(gains[part] if quantity == "gain" else others[quantity]) for quantity, part in slots)

    high = [1] * routes
    low = [-1] * routes
    wanted = [corner(high, -1, 1), corner(low, 1, 1), corner(high, 1, 1)]
    crossed = _crossed_gains(plant)
    if crossed:
        wanted += [corner([-sign for sign in crossed], 0, 1), corner(crossed, 0, -1)]
    # A controller that predicts is also upset by an answer that comes early.
    wanted.append(corner(high, -1, -1))
    return _distinct(plant, wanted)[:_MOST_CORNERS]


def draws(plant: Plant) -> list[ModelError]:
    """Errors in which each number is drawn by itself, and covers its range evenly. They are the same every time."""
    size = error_size(plant)
    if size < 2:
        return []
    # Python promises this one stream for all its versions, so a saved trial keeps its plants.
    uniform = random.Random(_SEED_OF_DRAWS).random
    columns = []
    for _ in range(size):
        strata = sorted(range(_DRAWS), key=lambda _: uniform())
        columns.append([round(2 * (stratum + uniform()) / _DRAWS - 1, 2) for stratum in strata])
    taken = corners(plant)
    return _distinct(plant, [*taken, *zip(*columns, strict=True)])[len(taken) :]


def describe_error(plant: Plant, error: Sequence[float], scale: float = 1.0) -> str:
    """Its largest deviations, such as "gains 1.4 times, lags 0.71 times and dead times 2 min longer"."""
    errors = route_errors(plant, error, scale)
    changes = {"gain": errors.gains, "lag": errors.lags, "dead time": errors.delays}
    alike: dict[tuple[Quantity, float], list[int]] = {}
    for (quantity, part), share in zip(_slots(plant), error, strict=True):
        if changes[quantity][part] != (0 if quantity == "dead time" else 1):
            alike.setdefault((quantity, share), []).append(part)
    largest = sorted(alike, key=lambda key: -abs(key[1]))[:_MOST_DESCRIBED]
    phrases = [
        f"{_subject(plant, quantity, parts)} {_change(plant, errors, quantity, parts)}"
        for (quantity, share), parts in alike.items()
        if (quantity, share) in largest
    ]
    if len(alike) > len(largest):
        phrases.append("other errors")
    return joined(phrases) or "no error"


def _slots(plant: Plant) -> list[_Slot]:
    bounds = plant.uncertainty
    if bounds is None:
        return []
    routing = plant.routing
    routes = range(len(routing.routes))
    slots = []
    if bounds.gain > 1:
        slots += [_Slot("gain", route) for route in routes]
    if bounds.lag > 1:
        slots += [_Slot("lag", block) for block in routing.lagging]
    if bounds.delay:
        slots += [_Slot("dead time", route) for route in routes]
    return slots


def _distinct(plant: Plant, errors: Sequence[ModelError]) -> list[ModelError]:
    """The first of those that give one plant, unless that is the model."""
    first: dict[object, ModelError] = {}
    for error in [(0.0,) * error_size(plant), *errors]:
        first.setdefault(tuple(map(tuple, route_errors(plant, error))), error)
    return list(first.values())[1:]


def _crossed_gains(plant: Plant) -> list[int] | None:
    """A sign for each route: the changes of gain that loosen the loops' interaction most, or reversed tighten it.

    A change of one gain by the share d changes the determinant by d times its relative gain. Where the routes share
    their outputs, so that whole inputs err, every other input goes the other way.
    """
    routes = plant.routing.routes
    inputs = plant.signals.inputs
    is_movable = [signal.minimum is None or signal.minimum != signal.maximum for signal in inputs]
    movable = sorted({route.channel.input for route in routes if is_movable[route.channel.input]})
    if len(movable) < 2 or not plant.uncertainty or plant.uncertainty.gain == 1:
        return None
    signs = {index: 1 for index, route in enumerate(routes) if route.channel.input in movable}
    if all(len(routes[index].outputs) == 1 for index in signs):
        relative = _relative_gains(plant.routing, movable)
        threshold = 0 if relative.min() < _CLEARLY_NEGATIVE else 0.5
        for index in signs:
            entry = relative[routes[index].outputs[0], movable.index(routes[index].channel.input)]
            signs[index] = 1 if entry > threshold else -1
    if len(set(signs.values())) == 1:
        signs = {index: (-1) ** movable.index(routes[index].channel.input) for index in signs}
    return [signs.get(index, 0) for index in range(len(routes))]


def _relative_gains(routing: Routing, inputs: Sequence[int]) -> Matrix:
    """Bristol's array, outputs x these inputs."""
    model = routing.model
    point = _NEARLY_STEADY / float(routing.period) if model.continuous else 1 + _NEARLY_STEADY
    by_column = model.C @ np.linalg.solve(point * np.eye(model.order) - model.A, model.B) + model.D
    gains = np.zeros((len(model.C), len(inputs)))
    for column, source in {route.column: route.channel.input for route in routing.routes}.items():
        if source in inputs:
            gains[:, inputs.index(source)] += by_column[:, column]
    gains /= or_one(np.abs(gains).max(axis=1))[:, None]
    return np.asarray(gains * np.linalg.pinv(gains).T)


def _subject(plant: Plant, quantity: Quantity, parts: Sequence[int]) -> str:
    """Such as "gains", "the lag from steam to top" or "3 of the dead times"."""
    routing = plant.routing
    every = len(routing.lagging if quantity == "lag" else routing.routes)
    if len(parts) == every:
        return f"{quantity}s" if len(routing.routes) > 1 else quantity
    if len(parts) > _MOST_NAMED:
        return f"{len(parts)} of the {quantity}s"
    if quantity == "lag":
        groups = [[route for route in routing.routes if route.block == part] for part in parts]
    else:
        groups = [[routing.routes[part]] for part in parts]
    return f"the {quantity}{'s' * (len(parts) > 1)} {joined([_ends(plant, group) for group in groups])}"


def _ends(plant: Plant, routes: Sequence[Route]) -> str:
    inputs = dict.fromkeys(plant.signals.inputs[route.channel.input].tag for route in routes)
    outputs = routes[0].outputs
    target = f" to {plant.signals.outputs[outputs[0]].tag}" if len(outputs) == 1 else ""
    return f"from {joined(list(inputs))}{target}"


def _change(plant: Plant, errors: RouteErrors, quantity: Quantity, parts: Sequence[int]) -> str:
    if quantity != "dead time":
        factors = errors.gains if quantity == "gain" else errors.lags
        return f"{factor_in_words(factors[parts[0]])} times"
    # Short dead times stop at 0, so they may change by less than the others.
    added = {errors.delays[part] for part in parts}
    most = max(added, key=abs)
    time = time_in_words(abs(most), plant.sampling)
    return f"{'up to ' * (len(added) > 1)}{time} {'longer' if most > 0 else 'shorter'}"
