"""The child program that runs an FMU, or isolated Python, so that a crash or a hang stays outside tepsim."""

import contextlib
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.external.plugin import Plugin, PluginController
from tepsim.controllers.external.program import PAYLOAD, VERSION
from tepsim.controllers.foreign import as_fault
from tepsim.core.errors import ControllerFault


def _guest(greeting: Mapping[str, Any], scratch: Path) -> Controller:
    if "fmu" in greeting:
        from tepsim.controllers.external.fmu import Fmu

        return Fmu(scratch / PAYLOAD, scratch / "fmu", greeting["parameters"], **greeting["fmu"])
    plugin = Plugin(**greeting["plugin"], source=(scratch / PAYLOAD).read_bytes(), parameters=greeting["parameters"])
    return PluginController(plugin, greeting["default_feedback"], len(greeting["inputs"]), greeting["seed"])


def serve(scratch: Path) -> None:
    # The pipes become private, so that nothing that the guest reads or prints can get into the protocol.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def send(**reply: Any) -> None:
        replies.write(f"{json.dumps(reply)}\n".encode())
        replies.flush()

    with contextlib.ExitStack() as closing:
        try:
            with as_fault():
                guest = closing.enter_context(contextlib.closing(_guest(json.loads(requests.readline()), scratch)))
                guest.reset()
        except ControllerFault as fault:
            return send(error=str(fault))
        send(version=VERSION)
        for request in map(json.loads, requests):
            step, feedback, last_input = request["step"], request["feedback"], request["last_input"]
            try:
                u = guest.step(Sample(step, request["time"], np.array(feedback), np.array(last_input)))
                send(step=step, u=u.tolist())
            except ControllerFault as fault:
                send(step=step, error=str(fault))
    return None


if __name__ == "__main__":
    with np.errstate(over="ignore", invalid="ignore"):
        serve(Path(sys.argv[1]))
