"""The keys with which a plant says how far its model may be trusted: `uncertainty`, `doubts` and `logged`."""

import math
from fractions import Fraction
from typing import Annotated

from pydantic import AfterValidator

from tepsim.core import limits
from tepsim.core.times import typed_time
from tepsim.plant.base import Plant
from tepsim.plant.uncertainty import Uncertainty
from tepsim.scenario.tables.positions import time_at
from tepsim.scenario.tables.schema import Name, Table, TimeValue
from tepsim.scenario.tables.section import Place

_LARGEST_FACTOR = 10
_EXAMPLE = '{ gain = 1.4, lag = 1.4, delay = "2 min" }'


def _factor(value: float) -> float:
    if not 1 <= value <= _LARGEST_FACTOR:
        raise ValueError(f"a factor from 1 to {_LARGEST_FACTOR}, which holds either way. For ±20 %, write 1.2")
    return value


Factor = Annotated[float, AfterValidator(_factor)]


class UncertaintyTable(Table):
    """plant.uncertainty: for each path, factors either way on its `gain` and `lag`, and a time either way."""

    gain: Factor = 1.0
    lag: Factor = 1.0
    delay: TimeValue = None

    def build(self, plant: Plant, place: Place, replays: bool) -> Uncertainty | None:
        """None if the factors are 1. Raises `InputError` for what the plant cannot take."""
        if not self.model_fields_set:
            raise place.error(f"found an empty table, need some of the keys in {_EXAMPLE}")
        if not plant.routing.routes:
            raise place.error("no input moves this plant, so it has no path that could be wrong")
        if self.lag > 1:
            _require_lags(plant, place.at("lag"))
        with place.blame():
            room = room_for_error(plant, replays)
        delay = Fraction(0) if self.delay is None else self._delay(plant, room, place.at("delay"))
        if self.gain == 1 and self.lag == 1 and not delay:
            return None
        return Uncertainty(self.gain, self.lag, delay, room.step, room.most_added, room.most_removed)

    def _delay(self, plant: Plant, room: Uncertainty, place: Place) -> Fraction:
        sampling = plant.sampling
        delay = time_at(place, self.delay, sampling.unit)
        found = f"found {typed_time(self.delay, sampling.unit)}"
        if not delay:
            raise place.error(f"{found}, need a time above 0. Leave this key out if the dead times are known.")
        if room.most_added is not None and delay > room.most_added:
            raise place.error(f"{found}, need at most {sampling.format(room.most_added)} with this sample time")
        if room.step and delay % room.step:
            raise place.error(
                f"{found}, need a whole multiple of {sampling.format(room.step)}, since this plant's inputs change "
                f"only that often. The next is {sampling.format(math.ceil(delay / room.step) * room.step)}."
            )
        return delay


class DoubtTable(Table):
    """One of plant.doubts: a sentence, and the tags that it is about."""

    text: str
    output: Name | None = None
    input: Name | None = None


def room_for_error(plant: Plant, replays: bool) -> Uncertainty:
    """No uncertainty, with the changes of dead time that the plant can take."""
    period = plant.sampling.period
    routing = plant.routing
    if plant.is_linear:
        step = None if routing.model.continuous else period
    else:
        # A replay goes through the sampled linear model.
        step = period if replays else plant.resolution
    order = plant.linear_model.order if plant.is_linear or replays else 0
    most_added = period * (max(limits.STATES - order, 0) // len(plant.signals.inputs))
    most_removed = max(route.channel.delay for route in routing.routes)
    return Uncertainty(step=step, most_added=most_added, most_removed=most_removed)


def _require_lags(plant: Plant, place: Place) -> None:
    if not plant.is_linear:
        raise place.error(
            "the lags of a nonlinear plant or a simulator follow from its equations, and cannot be scaled. Use gain "
            "and delay, which act on its inputs, or change its own parameters in one of trial.cases."
        )
    if not plant.routing.lagging:
        raise place.error("the plant has no lag that could be longer or shorter; leave this key out")
