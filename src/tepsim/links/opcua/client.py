"""A connection to an OPC UA server, for a caller that does not use asyncio."""

import asyncio
import contextlib
import threading
from collections.abc import Coroutine, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import urlparse

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties

from tepsim.core.errors import InputError, TepsimError
from tepsim.links.opcua.certificates import Certificates

T = TypeVar("T")

_USUAL_PORT = 4840
_POLICIES = (
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
# In seconds.
_REQUEST_TIMEOUT = 4.0
_CONNECT_TIMEOUT = 15.0
_SESSION_TIMEOUT = 60
_REFUSALS = ("Denied", "Certificate", "Security", "Identity")


class Disconnected(TepsimError):
    """The server cannot be reached, or does not answer."""


@dataclass(frozen=True)
class Endpoint:
    """A server, and how to prove to it who we are. Without `certificates` there is no security."""

    url: str
    certificates: Certificates | None
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)


def checked_url(typed: str) -> str:
    """With scheme and port. Raises `InputError` without repeating the text, which may hold a password."""
    need = "need an address such as opc.tcp://127.0.0.1:4840"
    if "@" in typed:
        raise InputError(
            "a user or password does not belong in the address. Set TEPSIM_OPCUA_USER and TEPSIM_OPCUA_PASSWORD.",
            key="--endpoint",
        )
    try:
        url = urlparse(typed.strip() if "://" in typed else f"opc.tcp://{typed.strip()}")
        port = url.port
    except ValueError:
        raise InputError(need, key="--endpoint") from None
    if url.scheme != "opc.tcp" or not url.hostname or url.query or url.fragment:
        raise InputError(need, key="--endpoint")
    return url._replace(netloc=url.netloc if port else f"{url.netloc}:{_USUAL_PORT}").geturl()


def content_of(value: ua.DataValue) -> Any:
    """What was read, as a value of Python's. None if the server sent nothing."""
    return value.Value.Value if value.Value else None


class Connection:
    """asyncua's client in a thread of its own, which keeps the session alive while the caller computes or waits.

    A call that gets no answer drops the session and raises `Disconnected`.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._client: Client | None = None
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda loop, context: None)
        threading.Thread(target=self._loop.run_forever, name="OPC UA", daemon=True).start()

    @property
    def is_open(self) -> bool:
        """Whether there was a session at the last call."""
        return self._client is not None

    def open(self) -> None:
        """Raises `InputError` if either side does not trust the other."""
        self._client = self._call(self._connect(), _CONNECT_TIMEOUT)

    def drop(self) -> None:
        """End the session, without waiting long for a server that has gone."""
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception):
                asyncio.run_coroutine_threadsafe(client.disconnect(), self._loop).result(0.5)

    def close(self) -> None:
        """For good."""
        self.drop()
        self._loop.call_soon_threadsafe(self._loop.stop)

    def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        """In one request, and from the source rather than a cache."""
        wishes = [ua.ReadValueId(NodeId=node, AttributeId=attribute) for node in nodes]
        request = ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Source, NodesToRead=wishes)
        return self._call(self._session.uaclient.read(request)) if nodes else []

    def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        """In one request, and without time stamps, which many servers refuse. Returns the status of each."""
        wishes = [ua.WriteValue(node, ua.AttributeIds.Value, Value=ua.DataValue(value)) for node, value in values]
        return self._call(self._written(self._session, wishes))

    def namespaces(self) -> list[str]:
        """Their URIs, by index."""
        return list(self._call(self._session.get_namespace_array()))

    @property
    def _session(self) -> Client:
        if self._client is None:
            raise Disconnected("there is no connection")
        return self._client

    def _call(self, work: Coroutine[Any, Any, T], timeout: float = _REQUEST_TIMEOUT) -> T:
        future = asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout), self._loop)
        try:
            return future.result()
        except InputError:
            raise
        except Exception as error:
            self.drop()
            why = "it does not answer" if isinstance(error, TimeoutError) else str(error) or type(error).__name__
            raise Disconnected("nothing listens there" if isinstance(error, ConnectionRefusedError) else why) from None

    @staticmethod
    async def _written(client: Client, wishes: list[ua.WriteValue]) -> list[ua.StatusCode]:
        try:
            return list(await client.uaclient.write(ua.WriteParameters(wishes)))
        except ua.UaStatusCodeError as error:
            # The server has refused the whole request. If the session is at fault, the next read shows that.
            return [ua.StatusCode(error.code)] * len(wishes)

    async def _connect(self) -> Client:
        endpoint = self._endpoint
        client = Client(endpoint.url, timeout=_REQUEST_TIMEOUT, watchdog_intervall=_REQUEST_TIMEOUT)
        client.name = client.description = "tepsim live"
        client.session_timeout = 1000 * _SESSION_TIMEOUT
        offered = await client.connect_and_get_server_endpoints()
        advice = ""
        if endpoint.certificates:
            advice = await _secure(client, offered, endpoint.certificates, endpoint.url)
        elif not any(each.SecurityMode == ua.MessageSecurityMode.None_ for each in offered):
            raise InputError("this server takes only secure connections. Leave out --insecure.", endpoint.url)
        if endpoint.user:
            client.set_user(endpoint.user)
            client.set_password(endpoint.password or "")
        try:
            await client.connect()
        except ua.UaStatusCodeError as error:
            status = ua.StatusCode(error.code).name
            if not any(word in status for word in _REFUSALS):
                raise
            login = "If it needs a user, set TEPSIM_OPCUA_USER and TEPSIM_OPCUA_PASSWORD."
            raise InputError(f"the server has refused tepsim ({status}). {advice}{login}", endpoint.url) from None
        return client


async def _secure(client: Client, offered: list[ua.EndpointDescription], certificates: Certificates, url: str) -> str:
    """Sign and encrypt, towards a trusted server. Returns the advice to give if that refuses us."""
    encrypted = {
        each.SecurityPolicyUri: each for each in offered if each.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    }
    policy = next((policy for policy in _POLICIES if policy.URI in encrypted), None)
    if policy is None:
        raise InputError("this server offers no signed and encrypted connection. To do without, add --insecure.", url)
    identity = certificates.identity("client")
    theirs = _first_of_chain(encrypted[policy.URI].ServerCertificate or b"")
    objection = certificates.objection_to(theirs)
    if objection:
        raise InputError(f"{objection}. The server must also trust {identity.certificate}.", url)
    client.application_uri = identity.uri
    await client.set_security(
        policy, identity.certificate, identity.key, server_certificate=CertProperties(theirs, "der")
    )
    return f"Have it trust the certificate {identity.certificate}. "


def _first_of_chain(chain: bytes) -> bytes:
    """A server may send its issuers' certificates after its own. Bytes 2 and 3 of one give the length of its rest."""
    return chain[: 4 + int.from_bytes(chain[2:4])]
