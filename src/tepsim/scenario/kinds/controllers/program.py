"""Controller kind `process`, and the plan of any controller that runs in a child process."""

import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from tepsim.controllers.base import Controller
from tepsim.controllers.external.program import Launch, Program
from tepsim.core.errors import shown
from tepsim.files.source import is_file
from tepsim.noise.base import Stream
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.controllers import user_code
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.validate.schema import TimeValue

_EXAMPLE = "gain_program.py"
_SCRIPTS = (".py", ".js", ".mjs", ".jl", ".m", ".r", ".pl", ".rb", ".lua", ".sh", ".jar")


def seed_for(assembly: Assembly) -> int:
    """For a user's code that draws random numbers. It fits an int in any language."""
    return int(assembly.random(Stream.PROBING).integers(2**31))


@dataclass(frozen=True, eq=False)
class ProgramPlan(Plan):
    launch: Launch
    greeting: dict[str, Any]
    details: dict[str, object]
    fully_saved = False

    def make(self, assembly: Assembly) -> Controller:
        timing = {"period": float(assembly.period), "time_unit": assembly.roster.plant.sampling.unit}
        return Program(self.launch, self.greeting | timing | {"seed": seed_for(assembly)})

    def facts(self, assembly: Assembly) -> dict[str, object]:
        return self.details


class CodeTable(FeedbackTable):
    """The keys of every kind that runs a user's code."""

    parameters: dict[str, Any] = Field(default_factory=dict)
    timeout: TimeValue = None
    start_timeout: TimeValue = None

    def greeting(self, context: LoopContext, finite: bool = False) -> dict[str, Any]:
        return {
            "feedback": tags_of(self.feedback_signals(context)),
            "inputs": tags_of(self.moved_signals(context)),
            "parameters": user_code.plain_parameters(context.section, finite),
        }


class ProgramTable(CodeTable):
    command: list[str] = Field(min_length=1, description='a list such as ["python", "controller.py"]')
    directory: str | None = None
    files: list[str] = Field(default_factory=list)

    def build(self, context: LoopContext) -> Plan:
        section, command, place = context.section, list(self.command), context.section.at("command")
        if any("\0" in word for word in command):
            raise place.error("found a NUL character, which no command can hold")
        home = section.at("directory").path(self.directory) if self.directory else place.folder
        if not os.path.isdir(home):  # noqa: PTH112 (unlike Path.is_dir, it never raises)
            raise section.at("directory").error(f"there is no folder {home}")
        home = home.resolve()
        # Words that name files beside the scenario. A bare first word is a program on the PATH.
        files = {
            index: user_code.absolute(path)
            for index, word in enumerate(command)
            if is_file(path := home / word.replace("\\", "/"))
            and not Path(word).is_absolute()
            and (index or "/" in word or "\\" in word or not shutil.which(word))
        }
        folder = home
        if not (context.trusted or place.trusted):
            example = len(command) == 2 and command[0] == "python" and 1 in files and 0 not in files
            if not (shipped := example and user_code.shipped_example(files[1], _EXAMPLE)):
                raise user_code.untrusted(place, f"the command {shlex.join(command)}")
            command, folder = [sys.executable, "-I", str(shipped)], shipped.parent
        else:
            command = [self._program(context, home, files.get(0)), *self._arguments(context, home, files)]
        self._keep_files(context, home, files)
        launch = Launch(command, str(folder), *user_code.timeouts(section, user_code.START_TIMEOUT))
        details = {"command": shlex.join(self.command), "timeout_seconds": launch.timeout}
        return ProgramPlan(launch, self.greeting(context, finite=True), details)

    def _program(self, context: LoopContext, home: Path, file: Path | None) -> str:
        name, place = self.command[0], context.section.at("command", 0)
        if name == "python":
            return sys.executable
        if found := shutil.which(str(file or (home / name if "/" in name else name))):
            return str(Path(found).absolute())
        if file:
            raise place.error(f'{file} is not executable. Name its interpreter first, as in ["python", "{file.name}"].')
        hint = " No shell splits it: give each word as an item of the list." * (" " in name.strip())
        raise place.error(f"there is no program {shown(name)}.{hint}")

    def _arguments(self, context: LoopContext, home: Path, files: dict[int, Path]) -> list[str]:
        words = self.command[1:]
        if words and words[0].lower().endswith(_SCRIPTS) and 1 not in files and not is_file(home / words[0]):
            raise context.section.at("command", 1).error(f"there is no file {home / words[0]}")
        return [word.replace("\\", "/") if index in files else word for index, word in enumerate(words, 1)]

    def _keep_files(self, context: LoopContext, home: Path, files: dict[int, Path]) -> None:
        saved = context.section.saved_as
        if not (places := user_code.keep_copies(context.section, context.reader, home, files.values())):
            saved[("directory",)] = str(home) if self.directory else "."
            return
        saved[("directory",)] = places[home]
        for index, path in files.items():
            moved = Path(os.path.relpath(places[path], places[home])).as_posix()
            saved[("command", index)] = moved if index else f"./{moved}"
