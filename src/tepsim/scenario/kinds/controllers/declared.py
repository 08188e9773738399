"""The wiring that a user's Python controller asks for in its own attributes."""

from abc import abstractmethod

from typing_extensions import override

from tepsim.core.arrays import Indices
from tepsim.core.errors import listed
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.tables.tags import chosen_indices


class DeclaringTable(FeedbackTable):
    """Where the table has no `feedback` or no `inputs`, the code's attribute of that name stands in."""

    @abstractmethod
    def declared(self, context: LoopContext) -> dict[str, list[str]]:
        """The `declared_tags` of the code."""

    @override
    def feedback_indices(self, context: LoopContext) -> Indices | None:
        own = self.declared(context).get("feedback")
        readable = context.plant.signals.readable
        return chosen_indices(context.section.at("feedback"), self.feedback or own, readable, "state or output")

    @override
    def moved_indices(self, context: LoopContext) -> Indices | None:
        inputs = context.plant.signals.inputs
        own = self.declared(context).get("inputs")
        # An attribute with so plain a name may well mean something else.
        if own and not self.inputs and not set(own) <= set(tags_of(inputs)):
            context.notes.append(
                f"In {context.section.place.label}, the attribute inputs was not used, since {listed(own)} are not all "
                "inputs of the plant. It moves every input, unless you set the key inputs."
            )
            own = None
        return chosen_indices(context.section.at("inputs"), self.inputs or own, inputs, "input")
