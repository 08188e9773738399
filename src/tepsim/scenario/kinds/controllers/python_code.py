"""Controller kinds `object`, handed over from Python, and `python`, named in a file or an installed module."""

import inspect
import types
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr
from typing_extensions import override

from tepsim.controllers.external.plugin import Plugin, controller_in, takes_seed
from tepsim.controllers.foreign import Foreign, declared_tags, is_code, is_stepped
from tepsim.core.arrays import Indices
from tepsim.core.errors import listed, suggestion
from tepsim.noise.base import Stream
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.controllers.program import CodeTable
from tepsim.scenario.kinds.user_code import keep_target, locate_target, plain_parameters
from tepsim.scenario.plans import FactoryPlan, Plan
from tepsim.scenario.plans.code import ProgramPlan, in_this_process
from tepsim.scenario.tables.positions import chosen_indices
from tepsim.scenario.tables.section import Place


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
            context.note(
                f"the attribute inputs was not used, since {listed(own)} are not all inputs of the plant. "
                "It moves every input, unless you set the key inputs."
            )
            own = None
        return chosen_indices(context.section.at("inputs"), self.inputs or own, inputs, "input")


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
        return FactoryPlan(partial(Foreign.of_copy, self.object, len(wired["inputs"])), fully_saved=False)


class PythonTable(DeclaringTable, CodeTable):
    """`isolate` runs the `target` in a child process. `files` are others that a result must keep."""

    target: str = Field(description='a function or class, such as "policy.py:act" or "package.module:Policy"')
    files: list[str] = Field(default_factory=list)
    isolate: bool = False
    _plugin: Plugin | None = PrivateAttr(None)
    _declared: dict[str, list[str]] = PrivateAttr(default_factory=dict)

    @override
    def declared(self, context: LoopContext) -> dict[str, list[str]]:
        self._examined(context)
        return self._declared

    @override
    def build(self, context: LoopContext) -> Plan:
        section = context.section
        plugin = self._examined(context)
        greeting = self.greeting(context)
        assumed = {key: greeting[key] for key in ("feedback", "inputs") if not getattr(self, key)}
        if not self.isolate:
            section.refuse(("timeout", "start_timeout"), "only a process can be stopped in time; add isolate = true")
            factory = partial(in_this_process, plugin, assumed, len(greeting["inputs"]))
            return FactoryPlan(factory, Stream.PROBING, fully_saved=False, details={"target": self.target})
        launch = self.hosted(plugin.source, section)
        greeting["assumed"] = assumed
        greeting["plugin"] = {key: getattr(plugin, key) for key in ("attribute", "module", "path", "neighbours")}
        return ProgramPlan(launch, greeting, details={"target": self.target, "timeout_seconds": launch.timeout})

    def _examined(self, context: LoopContext) -> Plugin:
        """It is imported once while loading, so that a mistake in naming it is reported before anything runs."""
        if self._plugin is not None:
            return self._plugin
        section = context.section
        imported: list[Path] = []
        with section.at("target").blame():
            plugin, file = locate_target(self.target, type(self).model_fields["target"].description, context)
            plugin = replace(plugin, parameters=plain_parameters(section))
            # Isolated code is never imported here: it might crash or hang on the way in.
            if not self.isolate:
                code, imported = controller_in(plugin)
                _check_parameters(code, self.target.rpartition(":")[2], plugin.parameters, section.at("parameters"))
                self._declared = declared_tags(code)
        keep_target(plugin, file, imported, context)
        self._plugin = plugin
        return plugin


def _check_parameters(code: Any, name: str, parameters: Mapping[str, Any], place: Place) -> None:
    """A class is called with its parameters, and a function with the feedback vector before them."""
    is_class = isinstance(code, type)
    if is_stepped(code) and not is_class:
        if parameters:
            raise place.error(f"{name} is an object already; name its class to give it parameters")
        return
    try:
        signature = inspect.signature(code)
    except (TypeError, ValueError):  # compiled code need not have one
        return
    positional = [] if is_class else [None]
    takes_any_keyword = any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values())
    unknown = [key for key in parameters if key not in signature.parameters]
    if unknown and not takes_any_keyword:
        known = list(signature.parameters)[len(positional) :]
        raise place.at(unknown[0]).error(f"{name} has no such parameter. {suggestion(unknown[0], known)}")
    try:
        seed = {"seed": 0} if takes_seed(code) else {}
        signature.bind(*positional, **{**seed, **parameters})
    except TypeError as error:
        given = "its parameters" if is_class else "the feedback vector and its parameters"
        raise place.error(f"{name} cannot be called with {given}: {error}") from None
