"""`tepsim serve` as a process, and a control system of another maker's, both on loopback."""

import asyncio
import contextlib
import datetime
import socket
import subprocess
import threading
import time

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from support import TEPSIM


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)


@contextlib.contextmanager
def running(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*TEPSIM, *map(str, arguments)], **pipes, **options) as child:
        try:
            yield child
        finally:
            child.kill()


@contextlib.contextmanager
def served(source, *arguments, port=None):
    port = port or free_port()
    with running("serve", source, "--port", port, *arguments) as child:
        child.url = f"opc.tcp://127.0.0.1:{port}"
        assert child.url in child.stdout.readline(), child.stderr.read()
        yield child


class ControlSystem:
    """The nodes PV, OP (a Float) and BEAT. `script(self, sample)` runs before each sample is read."""

    def __init__(self):
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self.begin()
        self._run(self._start())

    def begin(self, script=None, valve=50.0):
        self.script, self.samples, self.writes = script, 0, []
        self.level, self.status, self.stamps, self.refuses, self.valve = 11.0, "Good", True, False, valve

    def stop(self):
        self._run(self._server.stop())

    def written(self, name):
        return [value for node, value in self.writes if node == name]

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)

    async def _start(self):
        server = self._server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        space = await server.register_namespace("urn:dcs")
        self._nodes = {}
        for name, kind in {"PV": "Double", "OP": "Float", "BEAT": "Int16", "NAME": "String"}.items():
            start = ua.Variant({"Int16": 0, "String": ""}.get(kind, 0.0), ua.VariantType[kind])
            self._nodes[name] = await server.nodes.objects.add_variable(ua.NodeId(name, space), name, start)
            await self._nodes[name].set_writable(name != "PV")
        server.subscribe_server_callback(CallbackType.PreRead, self._before_read)
        server.subscribe_server_callback(CallbackType.PreWrite, self._before_write)
        await server.start()

    async def _before_read(self, event, dispatcher):
        if not {"PV", "OP"} <= {each.NodeId.Identifier for each in event.request_params.NodesToRead}:
            return
        if self.script:
            self.script(self, self.samples)
        self.samples += 1
        if self.stamps:
            self._stamp = datetime.datetime.now(datetime.UTC)
        status = ua.StatusCode(getattr(ua.StatusCodes, self.status))
        level = ua.DataValue(ua.Variant(self.level), status, SourceTimestamp=self._stamp)
        await self._server.write_attribute_value(self._nodes["PV"].nodeid, level)
        valve = ua.DataValue(ua.Variant(self.valve, ua.VariantType.Float))
        await self._server.write_attribute_value(self._nodes["OP"].nodeid, valve)

    def _before_write(self, event, dispatcher):
        for each in event.request_params.NodesToWrite if event.is_external else ():
            name = each.NodeId.Identifier
            if name == "OP" and self.refuses:
                raise ua.uaerrors.BadUserAccessDenied
            self.writes.append((name, each.Value.Value.Value))
            if name == "OP":
                self.valve = each.Value.Value.Value
