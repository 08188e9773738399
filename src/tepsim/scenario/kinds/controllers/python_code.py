"""Controller kind `python`: a function or class in a file or an installed module."""

import inspect
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr

from tepsim.controllers.base import Controller
from tepsim.controllers.external.plugin import Plugin, PluginController, declared_feedback, takes_seed
from tepsim.controllers.external.program import Launch
from tepsim.controllers.foreign import as_fault, is_code, is_stepped
from tepsim.core import limits
from tepsim.core.arrays import Indices
from tepsim.core.errors import ControllerFault, InputError, shown, suggestion
from tepsim.files.source import read_source
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers import user_code
from tepsim.scenario.kinds.controllers.program import CodeTable, ProgramPlan, seed_for
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.signals import chosen_indices

_EXAMPLE, _EXAMPLE_ATTRIBUTE = "policy.py", "Policy"
_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"


@dataclass(frozen=True, eq=False)
class PluginPlan(Plan):
    plugin: Plugin
    feedback: list[str] | None
    inputs: int
    target: str
    fully_saved = False

    def make(self, assembly: Assembly) -> Controller:
        return PluginController(self.plugin, self.feedback, self.inputs, seed_for(assembly))

    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"target": self.target}


class PythonTable(CodeTable):
    target: str = Field(description='a function or class, such as "policy.py:act" or "package.module:Policy"')
    files: list[str] = Field(default_factory=list)
    isolate: bool = False
    _plugin: Plugin | None = PrivateAttr(None)
    _own_feedback: list[str] | None = PrivateAttr(None)

    def feedback_indices(self, context: LoopContext) -> Indices | None:
        self._examined(context)
        if self.feedback or not self._own_feedback:
            return super().feedback_indices(context)
        readable = context.plant.signals.readable
        return chosen_indices(context.section, "feedback", self._own_feedback, readable, "state or output")

    def build(self, context: LoopContext) -> Plan:
        section, plugin, greeting = context.section, self._examined(context), self.greeting(context)
        greeting["default_feedback"] = None if self.feedback else greeting["feedback"]
        if not self.isolate:
            for key in section.values.keys() & {"timeout", "start_timeout"}:
                raise section.at(key).error("only a process can be stopped in time; add isolate = true")
            return PluginPlan(plugin, greeting["default_feedback"], len(greeting["inputs"]), self.target)
        launch = Launch.of_host(plugin.source, *user_code.timeouts(section, user_code.HOST_START_TIMEOUT))
        greeting["plugin"] = {key: getattr(plugin, key) for key in ("attribute", "module", "path", "neighbours")}
        return ProgramPlan(launch, greeting, {"target": self.target, "timeout_seconds": launch.timeout})

    def _examined(self, context: LoopContext) -> Plugin:
        """It is imported once now, so that a mistake in naming it is reported before anything runs."""
        if self._plugin is None:
            place = context.section.at("target")
            with place.blame():
                plugin, typed_path = self._located(context)
                plugin = replace(plugin, parameters=user_code.plain_parameters(context.section))
                # Isolated code is never imported here: it might crash or hang on the way in.
                helpers = [] if self.isolate else self._inspect(context, plugin)
            if typed_path:
                helpers += plugin.imported_neighbours() if plugin.neighbours else []
                places = user_code.keep_copies(
                    context.section, context.reader, typed_path.parent, [typed_path, *helpers]
                )
                context.section.saved_as[("target",)] = f"{places[typed_path]}:{plugin.attribute}"
            else:
                user_code.keep_copies(context.section, context.reader, place.folder.resolve(), [])
            self._plugin = plugin
        return self._plugin

    def _located(self, context: LoopContext) -> tuple[Plugin, Path | None]:
        place = context.section.at("target")
        where, _, attribute = (part.strip() for part in self.target.rpartition(":"))
        in_file = where.lower().endswith(".py")
        if not re.fullmatch(_DOTTED, attribute) or not (in_file or re.fullmatch(_DOTTED, where)):
            raise InputError(f"found {shown(self.target)}, need {type(self).model_fields['target'].description}")
        path = place.path(where)
        if not (context.trusted or place.trusted):
            if not (
                example := in_file and attribute == _EXAMPLE_ATTRIBUTE and user_code.shipped_example(path, _EXAMPLE)
            ):
                raise user_code.untrusted(place, f"the Python code {path if in_file else where}:{attribute}")
            return Plugin(attribute, path=str(example), source=example.read_bytes()), user_code.absolute(path)
        if not in_file:
            return Plugin(attribute, module=where), None
        file, path = read_source(path, limits.DATA_FILE_BYTES), user_code.absolute(path)
        # Python itself reads UTF-8, and what a coding comment declares. Windows editors also write the others.
        declared = re.match(rb"(?:[^\n]*\n)?[ \t]*#[^\n]*coding[:=]", file.content)
        source = file.content if declared else file.text().encode()
        return Plugin(attribute, path=str(path), source=source, neighbours=True), path

    def _inspect(self, context: LoopContext, plugin: Plugin) -> list[Path]:
        """Returns the neighbouring files that it imports."""
        try:
            with as_fault(plugin.path), plugin.loaded() as (module, helpers):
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
        self._check_parameters(context, found, dict(plugin.parameters))
        self._own_feedback = declared_feedback(found)
        return helpers

    def _check_parameters(self, context: LoopContext, found: Any, parameters: dict[str, Any]) -> None:
        place, name = context.section.at("parameters"), self.target.rpartition(":")[2]
        if is_stepped(found) and not isinstance(found, type):
            if parameters:
                raise place.error(f"{name} is an object already; name its class to give it parameters")
            return
        try:
            signature = inspect.signature(found)
        except (TypeError, ValueError):  # compiled code need not have one
            return
        if all(each.kind != each.VAR_KEYWORD for each in signature.parameters.values()):
            for key in parameters.keys() - signature.parameters.keys():
                known = list(signature.parameters)[not isinstance(found, type) :]
                raise place.at(key).error(f"{name} has no such parameter. {suggestion(key, known)}")
        try:
            signature.bind(
                *[None] * (not isinstance(found, type)), **({"seed": 0} if takes_seed(found) else {}) | parameters
            )
        except TypeError as error:
            given = "its parameters" if isinstance(found, type) else "the feedback vector and its parameters"
            raise place.error(f"{name} cannot be called with {given}: {error}") from None
