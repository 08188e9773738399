"""Controller kind `object`: a function or object handed over from Python."""

import copy
import types
from dataclasses import dataclass
from typing import Any

from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.foreign import Foreign, declared_tags, error_text, is_code
from tepsim.core.errors import InputError
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers.declared import DeclaringTable
from tepsim.scenario.plans import Assembly, Plan


@dataclass(frozen=True, eq=False)
class ObjectPlan(Plan):
    """Each run gets a deep copy of `law`, which must answer with so many `inputs`."""

    law: Any
    inputs: int
    fully_saved = False

    @override
    def make(self, assembly: Assembly) -> Controller:
        try:
            return Foreign(copy.deepcopy(self.law), self.inputs)
        except Exception as error:
            raise InputError(
                f"each run needs its own copy of the controller, but in copy.deepcopy {error_text(error)}. "
                "Give it a __deepcopy__ method, or wrap it in a function."
            ) from error


class ObjectTable(DeclaringTable):
    """`object` is the function or object. A saved scenario holds only its name."""

    object: Any = None

    @override
    def declared(self, context: LoopContext) -> dict[str, list[str]]:
        return declared_tags(self.object)

    @override
    def build(self, context: LoopContext) -> Plan:
        if not is_code(self.object):
            raise context.section.place.error(
                f"this controller was the Python object {self.object}, which a file cannot hold. "
                "Pass it again: tepsim.load(..., controllers={name: object})."
            )
        named = self.object if isinstance(self.object, types.FunctionType | types.MethodType) else type(self.object)
        context.section.saved_as[("object",)] = f"{named.__module__}.{named.__qualname__}"
        wired = {"feedback": self.feedback_signals(context), "inputs": self.moved_signals(context)}
        context.section.saved_as.update({(key,): tags_of(wired[key]) for key in self.declared(context)})
        return ObjectPlan(self.object, len(self.moved_signals(context)))
