"""Ctrl-C for a command that must finish what it is doing."""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Within the block, a first Ctrl-C or termination only sets the event. A second interrupts at once."""
    requested = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield requested
        return

    def note(number: int, frame: object) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        # Setting it here could wait for ever on a lock that the interrupted code holds.
        threading.Thread(target=requested.set).start()

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield requested
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
