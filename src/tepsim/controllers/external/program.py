"""A child program as a controller. docs/own-controller.md defines the protocol."""

import json
import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.external.child import Child
from tepsim.controllers.foreign import LONGEST_ERROR, as_input
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, shown

VERSION = 1
#: In a host's scratch folder: the FMU or the Python source that it is to run.
PAYLOAD = "payload"


@dataclass(frozen=True)
class Launch:
    """How to start it. Timeouts are in seconds on the wall clock.

    With a `payload`, the program is tepsim's own host, which finds that in a scratch folder.
    """

    command: Sequence[str]
    folder: str | None
    timeout: float
    start_timeout: float
    payload: bytes | None = None

    @classmethod
    def of_host(cls, payload: bytes, timeout: float, start_timeout: float) -> "Launch":
        return cls(
            [sys.executable, "-P", "-m", "tepsim.controllers.external.host"], None, timeout, start_timeout, payload
        )


class Program(Controller):
    """`greeting` is what the handshake tells it. One that falls out of step is stopped, and stays at fault."""

    def __init__(self, launch: Launch, greeting: Mapping[str, Any]) -> None:
        self._launch, self._greeting = launch, greeting
        self._child: Child | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._broken = "it was never started"

    def reset(self) -> None:
        self.close()
        launch, command, env, scratch = self._launch, list(self._launch.command), None, None
        if launch.payload is not None:
            self._scratch = tempfile.TemporaryDirectory(prefix="tepsim-", ignore_cleanup_errors=True)
            Path(scratch := self._scratch.name, PAYLOAD).write_bytes(launch.payload)
            command.append(scratch)
            env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        try:
            self._child = Child(command, launch.folder, env, scratch)
            reply = self._exchange({"protocol": "tepsim", "version": VERSION, **self._greeting}, launch.start_timeout)
            _raise_its_error(reply)
            if type(version := reply.get("version")) is not int or version != VERSION:
                found = "no version" if version is None else f"version {shown(version)}"
                raise ControllerFault(f'it answered with {found}, need {{"version": {VERSION}}}')
        except ControllerFault as fault:
            silent = str(fault).startswith("it gave no answer") and launch.payload is None
            self._break(f"when starting, {fault}{' (is each line flushed?)' * silent}")

    def step(self, sample: Sample) -> Vector:
        if self._child is None:
            raise ControllerFault(self._broken)
        feedback, last_input = sample.feedback.tolist(), sample.last_input.tolist()
        request = {"step": sample.step, "time": sample.time, "feedback": feedback, "last_input": last_input}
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
        return as_input(reply["u"], len(last_input))

    def close(self) -> None:
        child, self._child = self._child, None
        try:
            if child:
                child.stop(gently=True)
        finally:
            if self._scratch:
                self._scratch.cleanup()

    def _break(self, reason: str) -> None:
        child, self._child, self._broken = self._child, None, reason
        if child:
            child.stop()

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
        raise ControllerFault((str(reply["error"]).strip() or "it reported an error")[:LONGEST_ERROR])
