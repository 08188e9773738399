"""A child process that answers a line with a line, and that cannot block, flood or outlive this one."""

import codecs
import contextlib
import os
import queue
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from typing import IO

from tepsim.core.errors import ControllerFault

# In bytes.
_LONGEST_LINE = 1_000_000
_ERRORS_PASSED_ON = 100_000
_ERRORS_KEPT = 2000
_CHUNK = 65_536

_LONGEST_QUOTE = 300
_NAMES_ERROR = re.compile(r"(?!\s).*(error|exception|panic)", re.IGNORECASE)
_GRACE_SECONDS = 1.0
# Its standard input closes when this process ends, even by a kill that leaves no time to clean up.
_GUARDIAN = """
import os, shutil, signal, sys
sys.stdin.read()
try:
    os.killpg(int(sys.argv[1]), signal.SIGKILL)
finally:
    for folder in sys.argv[2:]:
        shutil.rmtree(folder, ignore_errors=True)
"""


class NoAnswer(ControllerFault):
    """The child still runs, but did not answer in time."""


class Child:
    """Starts `command` in `folder`, and passes its standard error on to ours.

    Any failure raises `ControllerFault`, after which the child is of no more use. `scratch` is its own folder, which
    is removed if this process is killed.
    """

    def __init__(
        self, command: Sequence[str], folder: str | None, env: Mapping[str, str] | None, scratch: str | None = None
    ) -> None:
        self._guardian: subprocess.Popen[bytes] | None = None
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[bytes | ControllerFault] = queue.SimpleQueue()
        self._errors = b""
        #: Whether it has answered all that it was asked.
        self.is_waiting = False
        self._process = _start(command, folder, env)
        self._listener = threading.Thread(target=self._pass_errors_on, args=(self._process.stderr,), daemon=True)
        self._listener.start()
        try:
            pipes = (self._process.stdin, self._process.stdout)
            threading.Thread(target=self._converse, args=pipes, daemon=True).start()
            if os.name == "posix":
                self._guardian = _start_guardian(self._process.pid, scratch)
        except BaseException:
            self.stop()
            raise

    def ask(self, line: bytes, timeout: float) -> bytes:
        """Sends `line`, which ends with a newline, and returns the line that comes back within `timeout` seconds."""
        self.is_waiting = False
        self._requests.put(line)
        try:
            reply = self._replies.get(timeout=timeout)
        except queue.Empty:
            if self._process.poll() is not None:
                raise self._ending() from None
            raise NoAnswer(f"it gave no answer within {timeout:g} s{self._last_words()}") from None
        if isinstance(reply, ControllerFault):
            raise reply
        if not reply:
            raise self._ending()
        self.is_waiting = True
        return reply

    def stop(self, gently: bool = False) -> None:
        """Kills it and all that it started. `gently` first gives one that waits for a line a moment to end."""
        try:
            self._requests.put(None)
            if gently and self.is_waiting:
                self._listener.join(_GRACE_SECONDS)
        finally:
            if os.name == "posix":
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
            self._process.wait()
            if self._guardian:
                self._guardian.kill()
                self._guardian.wait()
                if self._guardian.stdin:
                    self._guardian.stdin.close()
            self._listener.join(_GRACE_SECONDS)

    def _ending(self) -> ControllerFault:
        try:
            status = self._process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            return ControllerFault(f"it closed its input or output{self._last_words()}")
        self._listener.join(_GRACE_SECONDS)
        if status < 0:
            how = f"was ended by signal {-status} ({signal.strsignal(-status)})"
        else:
            how = f"exited with status {status}"
        return ControllerFault(f"it {how}{self._last_words()}")

    def _last_words(self) -> str:
        """The last line that names an error, since a stack trace may follow it; or else the last line."""
        lines = self._errors.decode(errors="replace").strip().splitlines()
        if not lines:
            return ""
        naming_errors = [line for line in lines if _NAMES_ERROR.match(line)]
        last = (naming_errors or lines)[-1]
        return f": {last.strip()[:_LONGEST_QUOTE]}"

    def _converse(self, requests: IO[bytes], replies: IO[bytes]) -> None:
        """On a thread, since either pipe can block for ever. An empty reply says that a pipe has closed."""
        unread = b""
        with replies:
            with requests:
                for request in iter(self._requests.get, None):
                    _write_all(requests, request)
                    line, end, unread = _read_past_line_end(replies, unread).partition(b"\n")
                    if len(line) > _LONGEST_LINE:
                        self._replies.put(ControllerFault(f"it sent a line of over {_LONGEST_LINE:,} bytes"))
                    else:
                        self._replies.put(line + end)
            # A farewell on its output must not break its pipe.
            os.read(replies.fileno(), _CHUNK)

    def _pass_errors_on(self, errors: IO[bytes]) -> None:
        """On a thread, which ends when the child's standard error closes."""
        room = _ERRORS_PASSED_ON
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        with errors:
            for chunk in iter(lambda: os.read(errors.fileno(), _CHUNK), b""):
                self._errors = (self._errors + chunk)[-_ERRORS_KEPT:]
                if room <= 0:
                    continue
                text = decoder.decode(chunk[:room])
                room -= len(chunk)
                if room <= 0:
                    text += "\n(No more of this output is shown.)\n"
                with contextlib.suppress(OSError, ValueError):
                    sys.stderr.write(text)


def _start(command: Sequence[str], folder: str | None, env: Mapping[str, str] | None) -> subprocess.Popen[bytes]:
    try:
        # In a session of its own, it and all that it starts can be stopped together.
        return subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        raise ControllerFault(f"it could not be started: {getattr(error, 'strerror', error)}") from None


def _start_guardian(process_group: int, scratch: str | None) -> subprocess.Popen[bytes]:
    """A process that kills the group, and removes `scratch`, should this one end before it."""
    command = [sys.executable, "-I", "-S", "-c", _GUARDIAN, str(process_group)]
    if scratch:
        command.append(scratch)
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    )


def _write_all(pipe: IO[bytes], data: bytes) -> None:
    # A child that has gone may still have left its last answer.
    with contextlib.suppress(OSError):
        while data:
            written = os.write(pipe.fileno(), data)
            data = data[written:]


def _read_past_line_end(pipe: IO[bytes], unread: bytes) -> bytes:
    """Adds to `unread` until it holds a line end or is too long for a line, or until the pipe closes."""
    while b"\n" not in unread and len(unread) <= _LONGEST_LINE:
        more = os.read(pipe.fileno(), _CHUNK)
        if not more:
            break
        unread += more
    return unread
