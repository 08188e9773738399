"""Plant kind `transfer-function`."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.arrays import Vector
from tepsim.core.errors import shown
from tepsim.core.shapes import describe_shape, real_array
from tepsim.core.times import Sampling
from tepsim.lti.realise import Element, realise
from tepsim.plant.linear import LinearPlant
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import LinearPlantTable, PadeOrder
from tepsim.scenario.kinds.plants.signals import default_tag
from tepsim.scenario.tables.positions import index_of
from tepsim.scenario.tables.schema import MatrixValue, Table, TimeValue, parse
from tepsim.scenario.tables.section import Section

_SINGLE_ELEMENT = ("numerator", "denominator", "delay")


class ElementTable(Table):
    """numerator / denominator from an `input` to an `output`, each a tag or a number from 1, after a dead time."""

    input: Any = None
    output: Any = None
    numerator: MatrixValue = Field(description="its coefficients, highest power first")
    denominator: MatrixValue = Field(description="its coefficients, highest power first")
    delay: TimeValue = 0
    pade: PadeOrder | None = None


class TransferFunctionTable(LinearPlantTable):
    """A list of `elements`, or the keys of a single one. The model is continuous unless it says otherwise.

    Beside `elements`, `delay` adds to theirs. It is one dead time, or a list with one for each input.
    """

    numerator: MatrixValue = None
    denominator: MatrixValue = None
    delay: TimeValue = None
    elements: Annotated[list[ElementTable], Field(min_length=1, max_length=limits.STATES * 10)] | None = None

    @override
    def check_keys(self, section: Section) -> None:
        if self.elements is None:
            parse(ElementTable, section.only(_SINGLE_ELEMENT))
        else:
            section.refuse(("numerator", "denominator"), "the plant has elements too, need this key inside one of them")

    @override
    def build(self, context: Context) -> LinearPlant:
        section = context.section
        continuous = self.continuous is not False
        sampling = self.sampling(context, continuous)
        tables = self._element_tables(section)
        elements = [self._element(table, typed, sampling, continuous) for table, typed in tables]
        inputs = len(self.inputs or ()) or max(element.input for element in elements) + 1
        shared = self.input_delays(context, self.delay if self.elements else None, sampling, continuous, inputs)
        elements = [
            _with_pade(
                replace(element, delay=element.delay + shared[element.input]), table.pade or self.pade, continuous
            )
            for element, (table, _) in zip(elements, tables, strict=True)
        ]
        outputs = len(self.outputs or ()) or max(element.output for element in elements) + 1
        elements = [element for element in elements if element.numerator.size]
        if not elements:
            raise section.place.error("every numerator is zero; need an input that moves an output")
        states = sum(len(element.denominator) - 1 for element in elements)
        section.place.check_limit(states, "states", limits.STATES)
        model, channels = realise(elements, outputs, continuous)
        return self.finish(context, model, channels, inputs, sampling, stacked=True)

    def _element_tables(self, section: Section) -> list[tuple[ElementTable, Section]]:
        """Each element, and where it was typed."""
        if self.elements is None:
            single = section.only(_SINGLE_ELEMENT)
            return [(ElementTable(**single.values), single)]
        return [(table, section.child("elements", index)) for index, table in enumerate(self.elements)]

    def _element(self, table: ElementTable, section: Section, sampling: Sampling, continuous: bool) -> Element:
        numerator = _polynomial(section, "numerator")
        denominator = _polynomial(section, "denominator")
        if not denominator.size:
            raise section.at("denominator").error("found only zeros, need a polynomial")
        if len(numerator) > len(denominator):
            raise section.at("numerator").error(
                f"found degree {len(numerator) - 1}, need at most the denominator's, {len(denominator) - 1}"
            )
        if table.pade and not continuous:
            raise section.at("pade").error("a discrete model keeps its dead time exact; leave pade out")
        delay = self.dead_time(table.delay, sampling, continuous, section.at("delay"))
        return Element(
            input=self._index(section, "input"),
            output=self._index(section, "output"),
            numerator=numerator,
            denominator=denominator,
            delay=delay,
        )

    def _index(self, section: Section, key: str) -> int:
        """Which "input" or "output" an element belongs to, from 0. It need not say so where there is only one."""
        role = f"{key}s"
        place = section.at(key)
        given = self.signal_tables[role]
        if given:
            tags = [signal.tag or default_tag(role, index) for index, signal in enumerate(given)]
            only_one = len(given) == 1
        else:
            tags = [default_tag(role, index) for index in range(limits.SIGNALS)]
            only_one = self.elements is None or len(self.elements) == 1
        value = section.values.get(key, 1 if only_one else None)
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


def _with_pade(element: Element, order: int | None, continuous: bool) -> Element:
    if order and element.delay and continuous and element.numerator.size:
        return element.with_pade(order)
    return element


def _polynomial(section: Section, key: str) -> Vector:
    """Its coefficients, highest power first, without leading zeros."""
    with section.at(key).blame():
        array = real_array(section.values[key])
    is_flat = array.size == max(array.shape, default=1)
    if not is_flat or array.size > limits.POLYNOMIAL_DEGREE + 1:
        raise section.at(key).error(
            f"found {describe_shape(array)}, need a flat list of coefficients up to degree {limits.POLYNOMIAL_DEGREE}"
        )
    return np.trim_zeros(array.reshape(-1), "f")
