"""A child program as a controller. docs/own-controller.md defines the protocol."""

import json
import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.external.child import Child, NoAnswer
from tepsim.controllers.foreign import LONGEST_ERROR, as_input
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, shown

#: Of the protocol.
VERSION = 1
#: In a host's scratch folder: the FMU or the Python source that it is to run.
PAYLOAD = "payload"
HOST_COMMAND = (sys.executable, "-P", "-m", "tepsim.controllers.external.host")


@dataclass(frozen=True)
class Launch:
    """How to start a program. Timeouts are in seconds on the wall clock.

    With a `payload`, the program is tepsim's own host, `HOST_COMMAND`, which finds that in a scratch folder.
    """

    command: Sequence[str]
    folder: str | None
    timeout: float
    start_timeout: float
    payload: bytes | None = None


class ChildProgram(Controller):
    """A program that is started for each run, and asked for each input. `greeting` is what the handshake tells it.

    One that fails to start or falls out of step is stopped, and stays at fault for the rest of the run.
    """

    def __init__(self, launch: Launch, greeting: Mapping[str, Any]) -> None:
        self._launch = launch
        self._greeting = greeting
        self._child: Child | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._broken = "it was never started"
        self._remarks: list[str] = []

    @property
    @override
    def remarks(self) -> list[str]:
        return self._remarks

    @override
    def reset(self) -> None:
        self.close()
        try:
            self._child = self._start()
            self._shake_hands()
        except ControllerFault as fault:
            may_be_buffering = isinstance(fault, NoAnswer) and self._launch.payload is None
            hint = " (is each line flushed?)" if may_be_buffering else ""
            self._break(f"when starting, {fault}{hint}")

    @override
    def step(self, sample: Sample) -> Vector:
        if self._child is None:
            raise ControllerFault(self._broken)
        request = {
            "step": sample.step,
            "time": sample.time,
            "feedback": sample.feedback.tolist(),
            "last_input": sample.last_input.tolist(),
        }
        try:
            reply = self._exchange(request, self._launch.timeout)
            if reply.get("step") != sample.step:
                _raise_its_error(reply)
                found = f"step {shown(reply['step'])}" if "step" in reply else 'no "step"'
                raise ControllerFault(f"it answered step {sample.step} with {found}, need one answer to each request")
        except ControllerFault as fault:
            self._break(str(fault))
            raise
        _raise_its_error(reply)
        if "u" not in reply:
            raise ControllerFault('its answer has neither "u" nor "error"')
        return as_input(reply["u"], len(sample.last_input))

    @override
    def close(self) -> None:
        try:
            self._take_leave()
        finally:
            self._stop(gently=True)
            if self._scratch:
                self._scratch.cleanup()

    def _take_leave(self) -> None:
        """Asks tepsim's own host to close its guest, and to say how that went."""
        if self._launch.payload is None or not (self._child and self._child.is_waiting):
            return
        try:
            self._remarks += self._exchange({"close": True}, self._launch.timeout)["remarks"]
        except ControllerFault as fault:
            self._remarks.append(f"After the run, in close(), {fault}.")

    def _start(self) -> Child:
        launch = self._launch
        if launch.payload is None:
            return Child(launch.command, launch.folder, env=None)
        self._scratch = tempfile.TemporaryDirectory(prefix="tepsim-", ignore_cleanup_errors=True)
        scratch = self._scratch.name
        Path(scratch, PAYLOAD).write_bytes(launch.payload)
        # The host must import what this process would.
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        return Child([*launch.command, scratch], launch.folder, env, scratch)

    def _shake_hands(self) -> None:
        request = {"protocol": "tepsim", "version": VERSION, **self._greeting}
        reply = self._exchange(request, self._launch.start_timeout)
        _raise_its_error(reply)
        version = reply.get("version")
        if type(version) is not int or version != VERSION:
            found = "no version" if version is None else f"version {shown(version)}"
            raise ControllerFault(f'it answered with {found}, need {{"version": {VERSION}}}')

    def _break(self, reason: str) -> None:
        self._broken = reason
        self._stop(gently=False)

    def _stop(self, gently: bool) -> None:
        child = self._child
        self._child = None
        if child:
            child.stop(gently)

    def _exchange(self, request: Mapping[str, Any], timeout: float) -> dict[str, Any]:
        assert self._child is not None
        line = self._child.ask(f"{json.dumps(request)}\n".encode(), timeout)
        try:
            reply = json.loads(line)
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict):
            text = shown(line.decode(errors="replace").strip())
            raise ControllerFault(f"it printed {text}, need a JSON object; print anything else to standard error")
        return reply


def _raise_its_error(reply: Mapping[str, Any]) -> None:
    if reply.get("error") is not None:
        message = str(reply["error"]).strip() or "it reported an error"
        raise ControllerFault(message[:LONGEST_ERROR])
