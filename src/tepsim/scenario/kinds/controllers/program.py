"""Controller kind `process`, and the keys of every kind that runs a user's code."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from pydantic import Field
from typing_extensions import override

from tepsim.controllers.external.program import HOST_COMMAND, Launch
from tepsim.core.errors import shown
from tepsim.core.times import SECONDS
from tepsim.files.source import is_file
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.user_code import absolute, keep_copies, plain_parameters, shipped_example, untrusted
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.code import ProgramPlan
from tepsim.scenario.tables.positions import time_at
from tepsim.scenario.tables.schema import TimeValue
from tepsim.scenario.tables.section import Section

# In seconds on the wall clock.
_TIMEOUT = 5.0
_START_TIMEOUT = 10.0
# tepsim's own host has libraries to import before it can answer.
_HOST_START_TIMEOUT = 60.0
_EXAMPLE = "gain_program.py"
_SCRIPTS = (".py", ".js", ".mjs", ".jl", ".m", ".r", ".pl", ".rb", ".lua", ".sh", ".jar")


class CodeTable(FeedbackTable):
    """The keys of every kind that runs a user's code."""

    parameters: dict[str, Any] = Field(default_factory=dict)
    timeout: TimeValue = None
    start_timeout: TimeValue = None

    def greeting(self, context: LoopContext, finite: bool = False) -> dict[str, Any]:
        """What the code is told at the start: its tags and parameters. `finite` refuses nan and inf among those."""
        return {
            "feedback": tags_of(self.feedback_signals(context)),
            "inputs": tags_of(self.moved_signals(context)),
            "parameters": plain_parameters(context.section, finite),
        }

    def hosted(self, payload: bytes, section: Section) -> Launch:
        """The launch of tepsim's own host for `payload`, which is an FMU or Python source."""
        return Launch(HOST_COMMAND, None, *_timeouts(section, _HOST_START_TIMEOUT), payload)


class ProgramTable(CodeTable):
    """A program in any language. `command` runs in `directory`; `files` are others that a result must keep."""

    command: list[str] = Field(min_length=1, description='a list such as ["python", "controller.py"]')
    directory: str | None = None
    files: list[str] = Field(default_factory=list)

    @override
    def build(self, context: LoopContext) -> Plan:
        section = context.section
        place = section.at("command")
        if any("\0" in word for word in self.command):
            raise place.error("found a NUL character, which no command can hold")
        home = self._home(context)
        files = self._named_files(home)
        if context.trusted or place.trusted:
            command = [self._program(context, home, files.get(0)), *self._arguments(context, home, files)]
            folder = home
        else:
            example = self._shipped_example(files)
            if example is None:
                raise untrusted(place, f"the command {shlex.join(self.command)}")
            command = [sys.executable, "-I", str(example)]
            folder = example.parent
        self._keep_files(context, home, files)
        timeout, start_timeout = _timeouts(section, _START_TIMEOUT)
        launch = Launch(command, str(folder), timeout=timeout, start_timeout=start_timeout)
        details = {"command": shlex.join(self.command), "timeout_seconds": timeout}
        return ProgramPlan(launch, self.greeting(context, finite=True), details=details)

    def _home(self, context: LoopContext) -> Path:
        """The folder that the command runs in: `directory`, or else that of the file in which it was typed."""
        place = context.section.at("directory")
        home = place.path(self.directory) if self.directory else context.section.at("command").folder
        if not _is_folder(home):
            raise place.error(f"there is no folder {home}")
        return home.resolve()

    def _named_files(self, home: Path) -> dict[int, Path]:
        """The files that words of the command name relative to `home`, by the index of the word."""
        files = {}
        for index, word in enumerate(self.command):
            path = home / word.replace("\\", "/")
            if not is_file(path) or Path(word).is_absolute():
                continue
            is_bare = "/" not in word and "\\" not in word
            is_program_on_path = index == 0 and is_bare and shutil.which(word)
            if not is_program_on_path:
                files[index] = absolute(path)
        return files

    def _shipped_example(self, files: dict[int, Path]) -> Path | None:
        """The shipped script, if the command is just `python` and a copy of it. That needs no trust."""
        if len(self.command) == 2 and self.command[0] == "python" and files.keys() == {1}:
            return shipped_example(files[1], _EXAMPLE)
        return None

    def _program(self, context: LoopContext, home: Path, file: Path | None) -> str:
        """The absolute path of what the first word names. `file` is that word as a file in `home`, if it is one."""
        name = self.command[0]
        place = context.section.at("command", 0)
        if name == "python":
            return sys.executable
        typed = home / name if "/" in name else name
        found = shutil.which(str(file or typed))
        if found:
            return str(Path(found).absolute())
        if file:
            raise place.error(f'{file} is not executable. Name its interpreter first, as in ["python", "{file.name}"].')
        hint = " No shell splits it: give each word as an item of the list." if " " in name.strip() else ""
        raise place.error(f"there is no program {shown(name)}.{hint}")

    def _arguments(self, context: LoopContext, home: Path, files: dict[int, Path]) -> list[str]:
        words = self.command[1:]
        if words and words[0].lower().endswith(_SCRIPTS) and 1 not in files and not is_file(home / words[0]):
            raise context.section.at("command", 1).error(f"there is no file {home / words[0]}")
        return [word.replace("\\", "/") if index in files else word for index, word in enumerate(words, 1)]

    def _keep_files(self, context: LoopContext, home: Path, files: dict[int, Path]) -> None:
        """Keeps the files for the result folder, and points the saved command at those copies."""
        saved = context.section.saved_as
        copies = keep_copies(context, home, files.values())
        if not copies:
            saved[("directory",)] = str(home) if self.directory else "."
            return
        saved[("directory",)] = copies[home]
        for index, path in files.items():
            moved = Path(os.path.relpath(copies[path], copies[home])).as_posix()
            saved[("command", index)] = moved if index else f"./{moved}"


def _timeouts(section: Section, least_start: float) -> tuple[float, float]:
    """For each answer, and for starting. A bare number is in seconds, since these are on the wall clock."""

    def seconds(key: str, default: float) -> float:
        place = section.at(key)
        time = float(time_at(place, section.values.get(key, default), "s"))
        if not 0 < time <= SECONDS["d"]:
            raise place.error(f"found {shown(section.values[key])}, need a time above 0, and up to a day")
        return time

    timeout = seconds("timeout", _TIMEOUT)
    return timeout, seconds("start_timeout", max(timeout, least_start))


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # a name that is too long, or a folder that may not be entered
        return False
