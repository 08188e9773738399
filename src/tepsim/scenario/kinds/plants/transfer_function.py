"""Plant kind `transfer-function`."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tepsim.core import limits
from tepsim.core.arrays import Vector
from tepsim.core.errors import shown
from tepsim.core.shapes import describe_shape, real_array
from tepsim.core.times import Sampling
from tepsim.lti.realise import Element, realise
from tepsim.plant.linear import LinearPlant
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import LinearPlantTable, PadeOrder
from tepsim.scenario.section import Section
from tepsim.scenario.signals import default_tag
from tepsim.scenario.validate.schema import MatrixValue, Table, TimeValue, index_of, parse

_SINGLE_ELEMENT = ("numerator", "denominator", "delay")


class ElementTable(Table):
    input: Any = None
    output: Any = None
    numerator: MatrixValue = Field(description="its coefficients, highest power first")
    denominator: MatrixValue = Field(description="its coefficients, highest power first")
    delay: TimeValue = 0
    pade: PadeOrder | None = None


class TransferFunctionTable(LinearPlantTable):
    numerator: MatrixValue = None
    denominator: MatrixValue = None
    delay: TimeValue = None
    elements: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=limits.STATES * 10)] | None = None

    def build(self, context: Context) -> LinearPlant:
        section, continuous = context.section, self.continuous is not False
        sampling = self.sampling(context, continuous)
        if self.elements is None:
            tables = [section.without(*section.values.keys() - set(_SINGLE_ELEMENT))]
        else:
            for key in section.values.keys() & set(_SINGLE_ELEMENT):
                raise section.at(key).error("the plant has elements too, need this key inside one of them")
            tables = [section.child("elements", index) for index in range(len(self.elements))]
        elements = [self._element(table, sampling, continuous, alone=len(tables) == 1) for table in tables]
        inputs = len(self.inputs or ()) or max(element.input for element in elements) + 1
        outputs = len(self.outputs or ()) or max(element.output for element in elements) + 1
        elements = [element for element in elements if element.numerator.size]
        if not elements:
            raise section.place.error("every numerator is zero; need an input that moves an output")
        if (states := sum(len(element.denominator) - 1 for element in elements)) > limits.STATES:
            raise section.place.error(f"found {states:,} states, and the limit is {limits.STATES:,}")
        model, channels = realise(elements, outputs, continuous)
        return self.finish(context, model, channels, inputs, sampling, stacked=True)

    def _element(self, section: Section, sampling: Sampling, continuous: bool, alone: bool) -> Element:
        table = parse(ElementTable, section)
        numerator, denominator = _polynomial(section, "numerator"), _polynomial(section, "denominator")
        if not denominator.size:
            raise section.at("denominator").error("found only zeros, need a polynomial")
        if len(numerator) > len(denominator):
            raise section.at("numerator").error(
                f"found degree {len(numerator) - 1}, need at most the denominator's, {len(denominator) - 1}"
            )
        if table.pade and not continuous:
            raise section.at("pade").error("a discrete model keeps its dead time exact; leave pade out")
        delay = self.dead_time(table.delay, sampling, continuous, section.at("delay"))
        element = Element(
            self._index(section, "input", alone),
            self._index(section, "output", alone),
            numerator,
            denominator,
            delay,
        )
        pade = table.pade or self.pade
        return element.with_pade(pade) if pade and delay and continuous and numerator.size else element

    def _index(self, section: Section, key: str, alone: bool) -> int:
        role, place = f"{key}s", section.at(key)
        given = getattr(self, role)
        tags = [default_tag(role, index) for index in range(limits.SIGNALS)]
        if given:
            tags = [signal.tag or default for signal, default in zip(given, tags, strict=False)]
        value = section.values.get(key, 1 if len(tags) == 1 or (alone and not given) else None)
        if value is None:
            raise place.error(f"this key is missing, need the {key}'s tag or number")
        if isinstance(value, str):
            if not given and value not in tags:
                raise place.error(f"found {shown(value)}, need it listed in the plant's {role}")
            with place.blame():
                return index_of(value, tags, key)
        if type(value) is not int or not 1 <= value <= len(tags):
            raise place.error(f"found {shown(value)}, need a tag or a number from 1 to {len(tags)}")
        return value - 1


def _polynomial(section: Section, key: str) -> Vector:
    with section.at(key).blame():
        array = real_array(section.values[key])
    if array.size != max(array.shape, default=1) or array.size > limits.POLYNOMIAL_DEGREE + 1:
        raise section.at(key).error(
            f"found {describe_shape(array)}, need a flat list of coefficients up to degree {limits.POLYNOMIAL_DEGREE}"
        )
    return np.trim_zeros(array.reshape(-1), "f")
