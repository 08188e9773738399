"""A connection to a Dask scheduler."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from tepsim.core.errors import InputError, TepsimError

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'tepsim[cluster]'") from None
        if not address.rpartition(":")[2].isdecimal():
            raise InputError(f"found {address!r}, need an address such as tcp://127.0.0.1:8786", key="scheduler")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address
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
        deadline = time.monotonic() + _WORKER_SECONDS
        try:
            while not (threads := sum(self._client.nthreads().values())):
                if time.monotonic() > deadline:
                    raise TepsimError(f"the scheduler at {self._address} has no workers. Start `dask worker`.")
                time.sleep(0.2)
        except (OSError, RuntimeError) as error:
            raise self._lost(error) from None
        return int(threads)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Returns a function that waits for the result. Dask reruns the task if its worker dies."""
        import distributed

        try:
            future = self._client.submit(function, *arguments, pure=False)
        except Exception as error:
            raise self._lost(error) from None

        def result() -> Any:
            while True:
                try:
                    return future.result(timeout=5)
                except TimeoutError:
                    self.threads()
                except (CancelledError, OSError, ImportError, distributed.KilledWorker) as error:
                    raise self._lost(error) from None

        return result

    def _lost(self, error: BaseException) -> TepsimError:
        return TepsimError(
            f"the cluster at {self._address} stopped working ({type(error).__name__}: {str(error)[:200]}). "
            "Each worker needs tepsim installed. The same command resumes the sweep."
        )

    def close(self) -> None:
        self._client.close()
