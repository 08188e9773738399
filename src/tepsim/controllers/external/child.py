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

LONGEST_LINE = 1_000_000
_ERRORS_PASSED_ON, _ERRORS_KEPT = 100_000, 2000
_NAMES_ERROR = re.compile(r"(?!\s).*(error|exception|panic)", re.IGNORECASE)
_CHUNK = 65_536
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


class Child:
    """Any failure raises `ControllerFault`, after which the child is of no more use. `scratch` is its own folder."""

    def __init__(
        self, command: Sequence[str], folder: str | None, env: Mapping[str, str] | None, scratch: str | None = None
    ) -> None:
        self._guardian: subprocess.Popen[bytes] | None = None
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[bytes | ControllerFault] = queue.SimpleQueue()
        self._errors, self._in_step = b"", False
        pipe = subprocess.PIPE
        try:
            # In a session of its own, it and all that it starts can be stopped together.
            self._process = process = subprocess.Popen(
                command, cwd=folder, env=env, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0, start_new_session=True
            )
        except (OSError, ValueError) as error:
            raise ControllerFault(f"it could not be started: {getattr(error, 'strerror', error)}") from None
        self._listener = threading.Thread(target=self._pass_errors_on, args=(process.stderr,), daemon=True)
        self._listener.start()
        try:
            threading.Thread(target=self._converse, args=(process.stdin, process.stdout), daemon=True).start()
            if os.name == "posix":
                watch = [sys.executable, "-I", "-S", "-c", _GUARDIAN, str(process.pid), *filter(None, [scratch])]
                self._guardian = subprocess.Popen(
                    watch, stdin=pipe, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
                )
        except BaseException:
            self.stop()
            raise

    def ask(self, line: bytes, timeout: float) -> bytes:
        self._in_step = False
        self._requests.put(line)
        try:
            reply = self._replies.get(timeout=timeout)
        except queue.Empty:
            if self._process.poll() is not None:
                raise self._ending() from None
            raise ControllerFault(f"it gave no answer within {timeout:g} s{self._last_words()}") from None
        if isinstance(reply, ControllerFault):
            raise reply
        if not reply:
            raise self._ending()
        self._in_step = True
        return reply

    def stop(self, gently: bool = False) -> None:
        """`gently` first gives a child that is waiting for a line a moment to end by itself."""
        try:
            self._requests.put(None)
            if gently and self._in_step:
                self._listener.join(_GRACE_SECONDS)
        finally:
            if os.name == "posix":
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)
            for process in filter(None, (self._process, self._guardian)):
                process.kill()
                process.wait()
            if self._guardian and self._guardian.stdin:
                self._guardian.stdin.close()
            self._listener.join(_GRACE_SECONDS)

    def _ending(self) -> ControllerFault:
        try:
            status = self._process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            return ControllerFault(f"it closed its input or output{self._last_words()}")
        self._listener.join(_GRACE_SECONDS)
        how = f"was ended by signal {-status} ({signal.strsignal(-status)})" if status < 0 else ""
        return ControllerFault(f"it {how or f'exited with status {status}'}{self._last_words()}")

    def _last_words(self) -> str:
        """The last line that names an error, since a stack trace may follow it; or else the last line."""
        lines = self._errors.decode(errors="replace").strip().splitlines()
        named = [line for line in lines if _NAMES_ERROR.match(line)]
        return f": {(named or lines)[-1].strip()[:300]}" if lines else ""

    def _converse(self, requests: IO[bytes], replies: IO[bytes]) -> None:
        """On a thread, since either pipe can block for ever. An empty reply says that a pipe has closed."""
        unread = b""
        with replies:
            with requests:
                while request := self._requests.get():
                    # A child that has gone may still have left its last answer.
                    with contextlib.suppress(OSError):
                        while request:
                            request = request[os.write(requests.fileno(), request) :]
                    while b"\n" not in unread and len(unread) <= LONGEST_LINE:
                        if not (more := os.read(replies.fileno(), _CHUNK)):
                            break
                        unread += more
                    line, end, unread = unread.partition(b"\n")
                    if len(line) > LONGEST_LINE:
                        self._replies.put(ControllerFault(f"it sent a line of over {LONGEST_LINE:,} bytes"))
                    else:
                        self._replies.put(line + end)
            # A farewell on its output must not break its pipe.
            os.read(replies.fileno(), _CHUNK)

    def _pass_errors_on(self, errors: IO[bytes]) -> None:
        room, decoder = _ERRORS_PASSED_ON, codecs.getincrementaldecoder("utf-8")("replace")
        with errors:
            while chunk := os.read(errors.fileno(), _CHUNK):
                self._errors = (self._errors + chunk)[-_ERRORS_KEPT:]
                if room > 0:
                    text, room = decoder.decode(chunk[:room]), room - len(chunk)
                    with contextlib.suppress(OSError, ValueError):
                        sys.stderr.write(text if room > 0 else f"{text}\n(No more of this output is shown.)\n")
