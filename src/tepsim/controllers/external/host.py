"""The child program that runs an FMU, or isolated Python, so that a crash or a hang stays outside tepsim."""

import contextlib
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.external.plugin import Plugin, PluginController
from tepsim.controllers.external.program import PAYLOAD, VERSION
from tepsim.controllers.foreign import as_fault
from tepsim.core.errors import ControllerFault

_STDIN = 0
_STDOUT = 1
_STDERR = 2


def _serve(scratch: Path) -> None:
    """Speak the protocol of `ChildProgram` for the controller in `scratch`, until the requests end."""
    requests, replies = _take_pipes()
    with contextlib.ExitStack() as closing:
        try:
            with as_fault():
                greeting = json.loads(requests.readline())
                guest = _guest(greeting, scratch)
                closing.callback(guest.close)
                guest.reset()
        except ControllerFault as fault:
            _send(replies, error=str(fault))
            return
        _send(replies, version=VERSION)
        for request in map(json.loads, requests):
            if "close" in request:
                guest.close()
                _send(replies, remarks=guest.remarks)
                return
            sample = Sample(
                step=request["step"],
                time=request["time"],
                feedback=np.array(request["feedback"]),
                last_input=np.array(request["last_input"]),
            )
            try:
                _send(replies, step=request["step"], u=guest.step(sample).tolist())
            except ControllerFault as fault:
                _send(replies, step=request["step"], error=str(fault))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Standard input and output, made private, so that nothing that the guest reads or prints gets into them."""
    requests = os.fdopen(os.dup(_STDIN), "rb")
    replies = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)
    sys.stdout = sys.stderr
    return requests, replies


def _guest(greeting: Mapping[str, Any], scratch: Path) -> Controller:
    payload = scratch / PAYLOAD
    parameters = greeting["parameters"]
    if "fmu" in greeting:
        from tepsim.controllers.external.fmu import Fmu

        return Fmu(archive=payload, folder=scratch / "fmu", parameters=parameters, **greeting["fmu"])
    plugin = Plugin(**greeting["plugin"], source=payload.read_bytes(), parameters=parameters)
    return PluginController(plugin, assumed=greeting["assumed"], inputs=len(greeting["inputs"]), seed=greeting["seed"])


def _send(replies: IO[bytes], **reply: Any) -> None:
    replies.write(f"{json.dumps(reply)}\n".encode())
    replies.flush()


if __name__ == "__main__":
    with np.errstate(over="ignore", invalid="ignore"):
        _serve(Path(sys.argv[1]))
