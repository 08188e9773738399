"""Controller kind `python`: a function or class in a file or an installed module."""

import inspect
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.external.plugin import Plugin, PluginController, takes_seed
from tepsim.controllers.external.program import Launch
from tepsim.controllers.foreign import as_fault, declared_tags, is_code, is_stepped
from tepsim.core.errors import ControllerFault, InputError, shown, suggestion
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers import user_code
from tepsim.scenario.kinds.controllers.declared import DeclaringTable
from tepsim.scenario.kinds.controllers.program import CodeTable, ProgramPlan, seed_for
from tepsim.scenario.kinds.targets import keep_target, locate_target
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.section import Place


@dataclass(frozen=True, eq=False)
class PluginPlan(Plan):
    """Code that runs in this process. `assumed` has the tags of the wiring that its table did not choose."""

    plugin: Plugin
    assumed: dict[str, list[str]]
    inputs: int
    target: str
    fully_saved = False

    @override
    def make(self, assembly: Assembly) -> Controller:
        return PluginController(self.plugin, self.assumed, self.inputs, seed_for(assembly))

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"target": self.target}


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
            return PluginPlan(plugin, assumed=assumed, inputs=len(greeting["inputs"]), target=self.target)
        timeout, start_timeout = user_code.timeouts(section, user_code.HOST_START_TIMEOUT)
        launch = Launch.of_host(plugin.source, timeout, start_timeout)
        greeting["assumed"] = assumed
        greeting["plugin"] = {key: getattr(plugin, key) for key in ("attribute", "module", "path", "neighbours")}
        return ProgramPlan(launch, greeting, {"target": self.target, "timeout_seconds": timeout})

    def _examined(self, context: LoopContext) -> Plugin:
        """It is imported once while loading, so that a mistake in naming it is reported before anything runs."""
        if self._plugin is not None:
            return self._plugin
        section = context.section
        place = section.at("target")
        with place.blame():
            plugin, file = locate_target(self.target, type(self).model_fields["target"].description, context)
            plugin = replace(plugin, parameters=user_code.plain_parameters(section))
            # Isolated code is never imported here: it might crash or hang on the way in.
            imported = [] if self.isolate else self._inspect(context, plugin)
        keep_target(plugin, file, imported, context)
        self._plugin = plugin
        return plugin

    def _inspect(self, context: LoopContext, plugin: Plugin) -> list[Path]:
        """Imports the code and checks that it can be a controller. Returns the neighbouring files that it imports."""
        try:
            with as_fault(plugin.path), plugin.loaded() as (module, imported):
                found = plugin.target_in(module)
                defined = [name for name, value in vars(module).items() if is_code(value) and not name.startswith("_")]
        except ControllerFault as fault:
            raise InputError(f"when {plugin.module or Path(plugin.path).name} was imported, {fault}") from None
        if found is None:
            raise InputError(f"there is no {plugin.attribute!r} in it. {suggestion(plugin.attribute, defined)}")
        # Every class can be called; dir() tells whether its objects can.
        if not is_stepped(found) and "__call__" not in dir(found):
            what = "a class without step" if isinstance(found, type) else shown(found)
            raise InputError(f"found {what}, need a function, or a class with step(sample)")
        name = self.target.rpartition(":")[2]
        _check_parameters(found, name, dict(plugin.parameters), context.section.at("parameters"))
        self._declared = declared_tags(found)
        return imported


def _check_parameters(code: Any, name: str, parameters: dict[str, Any], place: Place) -> None:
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
        signature.bind(*positional, **(seed | parameters))
    except TypeError as error:
        given = "its parameters" if is_class else "the feedback vector and its parameters"
        raise place.error(f"{name} cannot be called with {given}: {error}") from None
