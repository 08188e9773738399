"""Who may use the server, and what a client may write."""

import dataclasses
import datetime
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.server.internal_server import InternalServer
from asyncua.server.user_managers import UserManager
from typing_extensions import override

from tepsim.links.opcua.certificates import Certificates

#: Takes a written value, and returns the one to store. It raises `TypeError` or `ValueError` to refuse it.
Setter = Callable[[Any], ua.Variant]


class Gatekeeper(UserManager):
    """Admits the clients whose channel has a trusted certificate; or, without `certificates`, all."""

    def __init__(self, certificates: Certificates | None, say: Callable[[str], None]) -> None:
        self._certificates = certificates
        self._say = say
        self._last_said = ""

    @override
    def get_user(
        self, iserver: InternalServer, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        if self._certificates is None:
            return User(role=UserRole.User)
        # asyncua opens a channel without security for anyone who asks, since discovery needs one.
        objection = self._certificates.objection_to(certificate) if certificate else "it uses no security"
        if objection and objection != self._last_said:
            self._last_said = objection
            self._say(f"Refused a client: {objection}.")
        return None if objection else User(role=UserRole.User)


class GuardedServer(InternalServer):
    """asyncua's core, with `setters` for the nodes that clients may write."""

    def __init__(self, gatekeeper: Gatekeeper) -> None:
        super().__init__(user_manager=gatekeeper)
        self.setters: dict[ua.NodeId, Setter] = {}
        self.attribute_service = _CheckedWrites(self.aspace, self.setters)

    @override
    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        """No session moves to another channel.

        asyncua numbers its tokens in turn, and hands a session over before it has checked who asks. An untrusted
        client could so write through a trusted one's. A client that reconnects makes a new session.
        """
        return


class _CheckedWrites(AttributeService):
    def __init__(self, aspace: AddressSpace, setters: dict[ua.NodeId, Setter]) -> None:
        super().__init__(aspace)
        self._setters = setters

    @override
    async def write(self, params: ua.WriteParameters, user: User | None = None) -> list[ua.StatusCode]:
        if user is None or user.role == UserRole.Admin:
            return list(await super().write(params))
        return [await self._write_one(each) for each in params.NodesToWrite]

    async def _write_one(self, wish: ua.WriteValue) -> ua.StatusCode:
        setter = self._setters.get(wish.NodeId)
        if setter is None or wish.AttributeId != ua.AttributeIds.Value:
            return _status("BadNotWritable" if wish.NodeId in self._aspace else "BadNodeIdUnknown")
        if wish.Value.Value is None or (wish.Value.StatusCode and not wish.Value.StatusCode.is_good()):
            return _status("BadWriteNotSupported")
        try:
            stored = setter(wish.Value.Value.Value)
        except TypeError:
            return _status("BadTypeMismatch")
        except ValueError:
            return _status("BadOutOfRange")
        await super().write(ua.WriteParameters([dataclasses.replace(wish, Value=stamped(stored))]))
        return _status("Good" if stored.Value == wish.Value.Value.Value else "GoodClamped")


def stamped(value: ua.Variant) -> ua.DataValue:
    """A good value of this moment."""
    now = datetime.datetime.now(datetime.UTC)
    return ua.DataValue(value, SourceTimestamp=now, ServerTimestamp=now)


def _status(name: str) -> ua.StatusCode:
    return ua.StatusCode(getattr(ua.StatusCodes, name))
