"""Replace a result folder all at once, and only ever tepsim's own files in it.

The new result is written beside the folder and swapped in when whole. A manifest lists the files that
tepsim wrote; whatever else a user has put in the folder moves across.
"""

import contextlib
import ctypes
import json
import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from tepsim.core.errors import InputError, listed

MANIFEST = ".tepsim-files.json"
_STAGING = ".tepsim-writing-"
# Of renameat2(2).
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


def check_replaceable(folder: Path) -> None:
    """Raise `InputError` for a folder that tepsim may not write to, before any time is spent on a result for it."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is not a folder. Choose another result folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest} is read-only. Choose another result folder.")
        if nearest == folder and _own_files(folder) is None and (found := _files_in(folder)):
            raise InputError(
                f"{folder} holds files that tepsim did not write ({listed(sorted(found), 3)}). "
                "Choose a new or empty folder for the result."
            )
    except OSError as error:
        raise InputError(f"cannot use {str(folder)[:200]} as a result folder: {error.strerror}") from None


@contextlib.contextmanager
def replacing(folder: Path, keep_old: bool = False) -> Iterator[Path]:
    """Yield an empty folder to write into. If the block ends well, its files become `folder`'s.

    With `keep_old`, earlier files of tepsim's stay unless the block writes them again. Without it, `InputError` is
    raised if the folder is not tepsim's, or if a user's file would be replaced.
    """
    if not keep_old:
        check_replaceable(folder)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    swappable = not folder.exists() or (not keep_old and _can_swap(folder))
    parent = folder.parent if swappable else folder
    _remove_abandoned(parent)
    staging = parent / f"{_STAGING}{os.getpid()}-{secrets.token_hex(4)}"
    staging.mkdir()
    try:
        yield staging
        _install(staging, folder, keep_old=keep_old, swappable=swappable)
    finally:
        with _uninterrupted():
            shutil.rmtree(staging, ignore_errors=True)


def _install(staging: Path, folder: Path, *, keep_old: bool, swappable: bool) -> None:
    """Make the files in `staging` the folder's: in one swap where nothing there is to stay, and else one by one."""
    written = _files_in(staging)
    earlier = _own_files(folder) or set()
    users_files = _files_in(folder) - earlier
    clash = users_files & written
    if clash and not keep_old:
        raise InputError(f"{folder} has files of yours that the result would replace: {listed(sorted(clash), 3)}")
    own = written | earlier if keep_old else written
    (staging / MANIFEST).write_text(json.dumps({"files": sorted(own)}, indent=1), encoding="utf-8")
    for name in (*written, MANIFEST):
        with (staging / name).open("rb+") as file:
            os.fsync(file.fileno())
    with _uninterrupted():
        if swappable and not users_files and not _has_empty_folders(folder):
            _swap(staging, folder)
        else:
            _move_files(staging, folder, written, stale=earlier - own)


def _own_files(folder: Path) -> set[str] | None:
    """The files that tepsim wrote there, or None without a readable manifest."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        # Only what is really in the folder counts, so an edited manifest cannot reach outside it.
        return set(manifest["files"]) & _files_in(folder)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _files_in(folder: Path) -> set[str]:
    """Files and links at any depth, as relative paths. Not the manifest, nor what is still being written."""
    found = set()
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(_STAGING)]
        links = [name for name in folders if Path(parent, name).is_symlink()]
        found |= {Path(parent, name).relative_to(folder).as_posix() for name in files + links}
    return found - {MANIFEST}


def _has_empty_folders(folder: Path) -> bool:
    return any(not folders and not files and Path(parent) != folder for parent, folders, files in os.walk(folder))


def _can_swap(folder: Path) -> bool:
    # Swapping would strand a shell that stands in the folder.
    in_use = Path.cwd().is_relative_to(folder)
    return not in_use and not os.path.ismount(folder) and os.access(folder.parent, os.W_OK)


def _swap(staging: Path, folder: Path) -> None:
    """Afterwards `staging` holds the old result, if there was one."""
    if not folder.exists():
        staging.rename(folder)
        return
    shutil.copymode(folder, staging)
    if not _exchange(staging, folder):
        aside = folder.with_name(f"{folder.name}.previous-{secrets.token_hex(4)}")
        folder.rename(aside)
        try:
            staging.rename(folder)
        except OSError:
            aside.rename(folder)
            raise
        aside.rename(staging)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if not rename:
        return False
    status: int = rename(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE)
    return status == 0


def _move_files(staging: Path, folder: Path, written: set[str], stale: set[str]) -> None:
    """Every byte is on disk by now, so only renames are left."""
    for name in written:
        target = folder / name
        is_behind_link = any((folder / parent).is_symlink() for parent in Path(name).parents)
        if is_behind_link or target.is_dir():
            raise InputError(f"{target} cannot be written: a link or folder of yours is in its way")
        target.parent.mkdir(parents=True, exist_ok=True)
    for name in stale:
        (folder / name).unlink()
    for name in (MANIFEST, *sorted(written)):
        (staging / name).replace(folder / name)


def _remove_abandoned(parent: Path) -> None:
    """Clear away what a killed process was writing."""
    if os.name != "posix":
        return
    for staging in parent.glob(f"{_STAGING}*"):
        try:
            writer = int(staging.name.removeprefix(_STAGING).split("-")[0])
            os.kill(writer, 0)  # only asks whether the process exists
        except ProcessLookupError:
            shutil.rmtree(staging, ignore_errors=True)
        except (PermissionError, ValueError, OverflowError):
            continue


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {}
    for number in (signal.SIGINT, signal.SIGTERM):
        # A handler that Python did not install could not be put back.
        if signal.getsignal(number) is not None:
            handlers[number] = signal.signal(number, lambda received, frame: held.append(received))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
