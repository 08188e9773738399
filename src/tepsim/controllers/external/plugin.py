"""A Python function or class from a file or a module, loaded afresh for each run."""

import atexit
import contextlib
import copy
import functools
import gc
import importlib.util
import inspect
import modulefinder
import os
import sys
import threading
import types
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.foreign import Foreign, as_fault, declared_tags, is_code, is_stepped
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, shown, suggestion

# Threads share sys.modules and sys.path.
_IMPORTING = threading.RLock()
# Those that loaded plugins have added to sys.path, such as a primary's and its fallback's.
_OPEN_FOLDERS: list[Path] = []


@dataclass(frozen=True)
class Plugin:
    """`attribute` of the file `path`, whose text is `source`, or else of the installed `module`.

    With `neighbours`, the file may import from its own folder.
    """

    attribute: str
    module: str = ""
    path: str = ""
    source: bytes = b""
    neighbours: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @contextlib.contextmanager
    def loaded(self) -> Iterator[tuple[types.ModuleType, list[Path]]]:
        """A module of its own, so that its globals start fresh, and the neighbouring files that it imported.

        Raises `ControllerFault` if it would later import another loaded plugin's file in place of its own.
        """
        undo = contextlib.ExitStack()
        try:
            with _IMPORTING:
                found = self._load(undo)
            yield found
        finally:
            with _IMPORTING:
                undo.close()

    def _load(self, undo: contextlib.ExitStack) -> tuple[types.ModuleType, list[Path]]:
        _collect_at_exit()
        undo.callback(os.chdir, Path.cwd())
        known = set(sys.modules)
        folder = Path(self.path).parent
        if not self.neighbours:
            return self._execute(undo), []
        others = [each for each in _OPEN_FOLDERS if each != folder]
        # Last, so that a stray file there cannot stand in for a library.
        sys.path.append(str(folder))
        undo.callback(_leave_path, str(folder))
        _OPEN_FOLDERS.append(folder)
        undo.callback(_OPEN_FOLDERS.remove, folder)
        undo.callback(setattr, sys, "dont_write_bytecode", sys.dont_write_bytecode)
        sys.dont_write_bytecode = True
        undo.callback(_forget_neighbours, folder, known)
        importlib.invalidate_caches()
        with _ahead_of(others, folder):
            module = self._execute(undo)
        imported = _forget_neighbours(folder, known)
        if others:
            self._refuse_namesakes(imported, others)
        return module, imported

    def _refuse_namesakes(self, imported: list[Path], others: list[Path]) -> None:
        """An import within a function comes when the `others` are on the path again, and would find their file."""
        folder = Path(self.path).parent
        for file in sorted(set(self.imported_neighbours()) - set(imported)):
            for namesake in (other / file.relative_to(folder) for other in others):
                if namesake.is_file() and namesake.read_bytes() != file.read_bytes():
                    raise ControllerFault(
                        f"it would get {namesake} in place of {file}. Import that at the top of each file, or rename it"
                    )

    def _execute(self, undo: contextlib.ExitStack) -> types.ModuleType:
        return self._execute_file(undo) if self.path else self._execute_installed()

    def _execute_file(self, undo: contextlib.ExitStack) -> types.ModuleType:
        name = f"tepsim_plugin_{id(undo):x}"
        module = types.ModuleType(name)
        module.__file__ = self.path
        # dataclasses and pickle look a class's module up by name.
        sys.modules[name] = module
        undo.callback(sys.modules.pop, name, None)
        exec(_compiled(self.source, self.path), vars(module))
        return module

    def _execute_installed(self) -> types.ModuleType:
        spec = importlib.import_module(self.module).__spec__
        if spec is None or spec.loader is None:
            return sys.modules[self.module]
        # Packages and compiled modules do not stand being run twice.
        if spec.submodule_search_locations or not str(spec.origin).endswith(".py"):
            return sys.modules[self.module]
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def imported_neighbours(self) -> list[Path]:
        """The files beside it that its `import` statements name, found without running it."""
        finder = modulefinder.ModuleFinder([str(Path(self.path).parent)])
        # It gives up on what it cannot follow, such as a package without __init__.py.
        with contextlib.suppress(Exception):
            finder.scan_code(_compiled(self.source, self.path), finder.add_module("__main__"))
        files = [vars(module)["__file__"] for module in finder.modules.values()]
        return [Path(file) for file in files if file]

    def target_in(self, module: types.ModuleType) -> Any:
        """What `attribute`, which may be dotted, names in `module`. None if it is not there."""
        found: Any = module
        for name in self.attribute.split("."):
            found = getattr(found, name, None)
        return found

    def law_in(self, module: types.ModuleType, seed: int) -> Any:
        """The function or object that gives the inputs for one run, with its own copy of the parameters.

        It is given `seed` if it takes one and the parameters have none. Raises `ControllerFault` if it is not there.
        """
        target = self.target_in(module)
        parameters = copy.deepcopy(dict(self.parameters))
        if target is None:
            raise ControllerFault(f"there is no {self.attribute!r} in {self.module or Path(self.path).name}")
        if takes_seed(target):
            parameters.setdefault("seed", seed)
        if isinstance(target, type):
            return target(**parameters)
        if is_stepped(target):
            is_shared_between_runs = sys.modules.get(self.module) is module
            return copy.deepcopy(target) if is_shared_between_runs else target
        return functools.partial(target, **parameters) if parameters else target


def takes_seed(target: Any) -> bool:
    """Whether a function or class has a parameter named `seed`."""
    try:
        return "seed" in inspect.signature(target).parameters
    except (TypeError, ValueError):  # compiled code need not have a signature
        return False


@functools.cache
def _collect_at_exit() -> None:
    """The command skips Python's last collection, but a user's objects may have files to flush in it."""
    atexit.register(gc.unfreeze)


@functools.lru_cache(maxsize=32)
def _compiled(source: bytes, path: str) -> types.CodeType:
    return compile(source, path, "exec", dont_inherit=True)


@contextlib.contextmanager
def _ahead_of(others: list[Path], folder: Path) -> Iterator[None]:
    """Meanwhile `folder` is searched before the `others`, though still after the libraries."""
    places = [_last_place(str(other)) for other in others if str(other) in sys.path]
    if not places:
        yield
        return
    _leave_path(str(folder))
    sys.path.insert(min(places), str(folder))
    try:
        yield
    finally:
        _leave_path(str(folder))
        sys.path.append(str(folder))


def _last_place(folder: str) -> int:
    return max(index for index, entry in enumerate(sys.path) if entry == folder)


def _leave_path(folder: str) -> None:
    """Removes only the last mention, since the folder may have been on the path before."""
    if folder in sys.path:
        del sys.path[_last_place(folder)]


def _forget_neighbours(folder: Path, known: set[str]) -> list[Path]:
    """Drops the modules from `folder` that are not among the `known`, and returns their files.

    The next run then imports its own, and so does another controller with a module of the same name.
    """
    forgotten = []
    for name, module in sys.modules.copy().items():
        if name in known:
            continue
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or not file.endswith(".py"):
            continue
        home = folder / name.partition(".")[0]
        if file == f"{home}.py" or Path(file).is_relative_to(home):
            del sys.modules[name]
            forgotten.append(Path(file))
    return sorted(forgotten)


class PluginController(Controller):
    """A plugin that runs in this process, and moves `inputs` inputs. If it fails to start, every step is a fault.

    `assumed` has the tags of its `feedback` and its `inputs`, for those of the two that the scenario did not choose.
    """

    def __init__(self, plugin: Plugin, assumed: Mapping[str, list[str]], inputs: int, seed: int) -> None:
        self._plugin = plugin
        self._assumed = assumed
        self._inputs = inputs
        self._seed = seed
        self._remarks: list[str] = []
        self._open = contextlib.ExitStack()
        self._law: Foreign | None = None
        self._fault = "it was never started"

    @property
    @override
    def remarks(self) -> list[str]:
        return self._remarks

    @override
    def reset(self) -> None:
        self.close()
        try:
            with as_fault(self._plugin.path):
                module, _ = self._open.enter_context(self._plugin.loaded())
                law = self._plugin.law_in(module, self._seed)
                self._open.callback(self._close_law, law)
                wanted = declared_tags(law)
            for key, tags in self._assumed.items():
                # A list of other things than the plant's inputs is the law's own affair.
                is_meant = key == "feedback" or set(wanted.get(key, ())) <= set(tags)
                if is_meant and wanted.get(key, tags) != tags:
                    raise ControllerFault(f"tepsim could not see its `{key}` in time; set that key in the scenario")
            self._law = Foreign(law, self._inputs, self._plugin.path)
            self._law.reset()
        except ControllerFault as fault:
            self._law = None
            self._fault = f"when starting, {fault}"

    @override
    def step(self, sample: Sample) -> Vector:
        if self._law is None:
            raise ControllerFault(self._fault)
        return self._law.step(sample)

    @override
    def close(self) -> None:
        self._open.close()

    def _close_law(self, law: Any) -> None:
        try:
            with as_fault(self._plugin.path):
                if is_stepped(law) and hasattr(law, "close"):
                    law.close()
        except ControllerFault as fault:
            self._remarks.append(f"After the run, in close(), {fault}.")


def controller_in(plugin: Plugin) -> tuple[Any, list[Path]]:
    """Imports the code, and returns it with the neighbouring files that it imports.

    Raises `InputError` unless it can be a controller.
    """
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
    return found, imported
