"""A scenario's plant as an OPC UA server."""

import asyncio
import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import dataclass

from asyncua import Server, ua

from tepsim.core.errors import InputError
from tepsim.links.opcua.certificates import Certificates
from tepsim.links.opcua.gate import Gatekeeper, GuardedServer
from tepsim.links.opcua.served import Served
from tepsim.links.opcua.space import Space
from tepsim.scenario.build.scenario import Scenario

_SECURE = (
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
)
# However late a sample comes, clients have this share of the period to answer it.
_LEAST_SHARE = 0.5
# In seconds: how soon what follows from a write shows, and how soon a request to stop is seen.
_GLANCE = 0.1
_TRIP_SEVERITY = 1000


@dataclass(frozen=True)
class Listening:
    """Where the server is. Without `certificates` it has no security."""

    host: str
    port: int
    certificates: Certificates | None

    @property
    def endpoint(self) -> str:
        """Its URL."""
        return f"opc.tcp://[{self.host}]:{self.port}" if ":" in self.host else f"opc.tcp://{self.host}:{self.port}"


class PlantServer:
    """Runs the plant at `factor` times real time. `say` is told of refused clients, trips and restarts."""

    def __init__(self, scenario: Scenario, listening: Listening, factor: float, say: Callable[[str], None]) -> None:
        self._scenario = scenario
        self._listening = listening
        self._period = scenario.plant.sampling.seconds / factor
        self._say = say
        self._restart = asyncio.Event()
        self._served = Served(scenario.experiment, factor, self._restart.set)
        # The first sample of a compiled plant takes seconds.
        self._served.advance()
        self._served.restart()

    async def run(self, on_ready: Callable[[], None], should_stop: Callable[[], bool]) -> None:
        """Serve until `should_stop`. Raises `InputError` if the address cannot be used."""
        core = GuardedServer(Gatekeeper(self._listening.certificates, self._say))
        server = Server(core)
        await self._configure(server)
        space = await Space.of(server, core)
        await self._served.add_nodes(space)
        await space.publish(is_new_sample=True)
        try:
            await server.start()
        except OSError as error:
            why = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
            raise InputError(
                f"cannot listen on {self._listening.endpoint}: {why}. Choose another --port or --host."
            ) from None
        try:
            on_ready()
            await self._keep_time(server, space, should_stop)
        finally:
            await server.stop()
            self._served.plant.close()

    async def _configure(self, server: Server) -> None:
        await server.init()
        server.set_endpoint(self._listening.endpoint)
        server.set_server_name(f"tepsim: {self._scenario.title}")
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        if self._listening.certificates is None:
            server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
            return
        identity = self._listening.certificates.identity("server")
        await server.set_application_uri(identity.uri)
        await server.load_certificate(identity.certificate)
        await server.load_private_key(identity.key)
        server.set_security_policy(list(_SECURE))

    async def _keep_time(self, server: Server, space: Space, should_stop: Callable[[], bool]) -> None:
        served = self._served
        due = time.monotonic() + self._period
        has_lagged = False
        while not should_stop():
            wait = min(due - time.monotonic(), _GLANCE) if served.plant.is_running else _GLANCE
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._restart.wait(), max(wait, 1e-4))
            if self._restart.is_set():
                self._restart.clear()
                served.restart()
                await space.publish(is_new_sample=True)
                self._say("A client has started the plant again from sample 0.")
                due = time.monotonic() + self._period
            elif served.plant.is_running and time.monotonic() >= due:
                await self._advance(server, space)
                if time.monotonic() > due + self._period and not has_lagged:
                    has_lagged = True
                    self._say("The plant has fallen behind the wall clock. It skips no sample, so it runs slower.")
                due = max(due + self._period, time.monotonic() + _LEAST_SHARE * self._period)
            else:
                await space.publish(is_new_sample=False)

    async def _advance(self, server: Server, space: Space) -> None:
        served = self._served
        had_tripped = bool(served.trip_reason)
        was_lost = served.is_heartbeat_lost
        served.advance()
        await space.publish(is_new_sample=True)
        sampling = self._scenario.plant.sampling
        now = sampling.moment(sampling.time_of(served.plant.step))
        if served.trip_reason and not had_tripped:
            message = f"The plant tripped at {now}: {served.trip_reason}."
            events = await server.get_event_generator()
            events.event.Severity = _TRIP_SEVERITY
            await events.trigger(message=message)
            self._say(message)
        elif not served.plant.is_running:
            self._say(f"The plant stops at {now}. Its last values stay until a client restarts it.")
        if served.is_heartbeat_lost and not was_lost:
            self._say(f"At {now} the heartbeat has stopped. The inputs stay where they are.")
