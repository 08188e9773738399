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
            try:
                return future.result(timeout=_RESULT_SECONDS)
            except TimeoutError:
                self.threads()
            except (CancelledError, OSError, ImportError, distributed.KilledWorker) as error:
                raise self._lost(error) from None

    def _lost(self, error: BaseException) -> TepsimError:
        return TepsimError(
            f"the cluster at {self._address} stopped working ({type(error).__name__}: {str(error)[:200]}). "
            f"Each worker needs tepsim installed. The same command resumes the {self._study}."
        )
