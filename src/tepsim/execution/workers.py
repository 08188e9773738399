"""The three places where a job's blocks can run side by side: threads, processes and a cluster.

Each is a context that gives a `Submit`, and that abandons unfinished blocks when it is left.
"""

import contextlib
import functools
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from tepsim.core.errors import InputError, TepsimError
from tepsim.core.version import __version__
from tepsim.execution.cluster import Cluster
from tepsim.execution.job import Job, always_wanted

#: Starts the block with this number, and returns a function that waits for its outcome.
Submit = Callable[[int], Callable[[], Any]]

# The workers fill the cores between them, so more threads inside each would only compete.
_ONE_THREAD_EACH = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

_ONE_AT_A_TIME = threading.Lock()


@contextlib.contextmanager
def on_threads(job: Job[Any], workers: int) -> Iterator[Submit]:
    """For a job that releases the GIL. A block under way ends at its next `check`."""
    stop = threading.Event()

    def check() -> None:
        if stop.is_set():
            raise CancelledError

    with ThreadPoolExecutor(workers) as executor:
        try:
            yield lambda block: executor.submit(job.run, block, check).result
        finally:
            stop.set()


@contextlib.contextmanager
def in_processes(job: Job[Any], workers: int) -> Iterator[Submit]:
    """For any job that can be packed. Raises `TepsimError` if a worker dies."""
    # Unlike multiprocessing, loky does not run the user's main script again in each worker.
    import loky

    packed = _pack(job)
    # Nothing is ever sent. On any system, the workers' end closes when this process is gone.
    lifeline, held = multiprocessing.Pipe(duplex=False)
    executor = loky.ProcessPoolExecutor(
        workers, initializer=_prepare_worker, initargs=(lifeline,), env=_ONE_THREAD_EACH
    )
    not_ours = _loky_workers()
    finished = False
    try:
        yield lambda block: executor.submit(_run_packed, __version__, packed, block).result
        finished = True
    except loky.BrokenProcessPool:
        raise TepsimError("a worker process died. A controller may have crashed it; try --workers 1.") from None
    finally:
        if not finished:
            _kill(_loky_workers() - not_ours)
        executor.shutdown(kill_workers=not finished)
        held.close()
        lifeline.close()


@contextlib.contextmanager
def on_cluster(job: Job[Any], cluster: Cluster, releases_gil: bool) -> Iterator[Submit]:
    """For any job that can be packed. Dask drops a block once nobody waits for it."""
    yield functools.partial(cluster.submit, _run_packed if releases_gil else _run_alone, __version__, _pack(job))


def _loky_workers() -> set[BaseProcess]:
    return {child for child in multiprocessing.active_children() if child.name.startswith("Loky")}


def _kill(workers: set[BaseProcess]) -> None:
    """The workers alone. loky would kill their children first, and with them those that clean up after a controller."""
    for worker in workers:
        with contextlib.suppress(OSError):
            if worker.pid:
                os.kill(worker.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    for worker in workers:
        wait([worker.sentinel], timeout=1)


def _prepare_worker(lifeline: Connection) -> None:
    # The parent handles Ctrl-C. If it is killed outright, nobody is left to stop this process.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with, args=(lifeline,), daemon=True).start()


def _leave_with(lifeline: Connection) -> None:
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _pack(job: Job[Any]) -> bytes:
    """The job with all that it refers to. Raises `InputError` if some of that cannot leave this process."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(f"a controller or plant cannot be sent to a worker ({error}); use workers=1") from error


def _run_packed(version: str, packed: bytes, block: int) -> Any:
    """In a worker: the outcome of one block. Raises `TepsimError` unless the worker has the sender's `version`."""
    if version != __version__:
        raise TepsimError(f"a worker has tepsim {__version__}, need {version}")
    return _unpack(packed).run(block, always_wanted)


def _run_alone(version: str, packed: bytes, block: int) -> Any:
    """As `_run_packed`, but one at a time in a worker with threads, since users' code shares modules and a folder."""
    with _ONE_AT_A_TIME:
        return _run_packed(version, packed, block)


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job[Any]:
    job: Job[Any] = pickle.loads(packed)
    return job
