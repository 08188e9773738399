"""How the processes meet."""

from collections.abc import Generator
from typing import Any, Generic, TypeVar

import simpy

Message = TypeVar("Message")
Process = Generator[simpy.Event, Any, None]


class Port(Generic[Message]):
    """Carries messages from one process to all that wait on `next`, in the order they began to wait.

    `latest` holds the last message, as a zero-order hold does.
    """

    __slots__ = ("_env", "latest", "next")
    latest: Message

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.next = simpy.Event(env)

    def publish(self, message: Message) -> None:
        """Wake all who wait on `next`, with `message` as its value. Whoever waits after this gets the next one."""
        self.latest = message
        self.next.succeed(message)
        self.next = simpy.Event(self._env)
