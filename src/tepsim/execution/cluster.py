"""A connection to a Dask scheduler."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from tepsim.core.errors import InputError, TepsimError

_CONNECT_SECONDS = 4
_FIRST_WORKER_SECONDS = 30
_POLL_SECONDS = 0.2
# A result that takes this long prompts a check that the cluster still has workers.
_RESULT_SECONDS = 5


class Cluster:
    """The scheduler at `address`. `study` names the work in messages.

    Raises `InputError` for a bad address or without Dask, and `TepsimError` whenever the scheduler does not answer.
    """

    def __init__(self, address: str, study: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'tepsim[cluster]'") from None
        port = address.rpartition(":")[2]
        if not port.isdecimal():
            raise InputError(f"found {address!r}, need an address such as tcp://127.0.0.1:8786", key="scheduler")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address
        self._study = study
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"cannot use the address {address!r}: {error}", key="scheduler") from None
        except OSError:
            raise TepsimError(
                f"cannot reach a Dask scheduler at {address} within {_CONNECT_SECONDS} s. "
                "Check the address, and that `dask scheduler` is running."
            ) from None

    def threads(self) -> int:
        """How many tasks can run at once. Waits a little for a first worker."""
        deadline = time.monotonic() + _FIRST_WORKER_SECONDS
        while True:
            try:
                threads = sum(self._client.nthreads().values())
            except (OSError, RuntimeError) as error:
                raise self._lost(error) from None
            if threads:
                return int(threads)
            if time.monotonic() > deadline:
                raise TepsimError(f"the scheduler at {self._address} has no workers. Start `dask worker`.")
            time.sleep(_POLL_SECONDS)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Returns a function that waits for the result. Dask reruns the task if its worker dies."""
        try:
            future = self._client.submit(function, *arguments, pure=False)
        except Exception as error:
            raise self._lost(error) from None
        return lambda: self._wait_for(future)

    def close(self) -> None:
        """Disconnect. The scheduler and its workers run on."""
        self._client.close()

    def _wait_for(self, future: Any) -> Any:
        import distributed

        while True:
            has_ended = future.done()
            try:
                return future.result(timeout=_RESULT_SECONDS)
            except distributed.KilledWorker:
                raise TepsimError(
                    f"a task killed each worker of the cluster at {self._address} that tried it. A controller may have "
                    "crashed them, or they ran out of memory; see their logs, or try --workers 1 without a scheduler."
                ) from None
            except (CancelledError, OSError, ImportError) as error:
                if future.status == "error" and (has_ended or not isinstance(error, TimeoutError)):
                    raise _failed(error) from None
                if not isinstance(error, TimeoutError):
                    raise self._lost(error) from None
            self.threads()

    def _lost(self, error: BaseException) -> TepsimError:
        return TepsimError(
            f"the cluster at {self._address} stopped working ({_named(error)}). "
            f"The same command resumes the {self._study}."
        )


def _failed(error: BaseException) -> TepsimError:
    advice = " Each worker needs tepsim, and all that the controllers import." if isinstance(error, ImportError) else ""
    return TepsimError(f"a task on the cluster raised {_named(error)}.{advice}")


def _named(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error)[:200]}"
