"""Run a job's blocks on threads, in processes or on a Dask cluster, and hand the results back in order.

A block's result depends only on its number, and results are combined in order of that number. So the answer is
the same to the last digit wherever, and on however many workers, it is computed.
"""

import contextlib
import functools
import itertools
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, Protocol, TypeVar

from tepsim.core.errors import InputError, TepsimError, shown
from tepsim.core.version import __version__
from tepsim.execution.cluster import Cluster

Outcome = TypeVar("Outcome", covariant=True)
T = TypeVar("T")
Submit = Callable[[int], Callable[[], Any]]


class Job(Protocol[Outcome]):
    @property
    def blocks(self) -> int: ...

    def run(self, block: int, check: Callable[[], None]) -> Outcome:
        """`check` raises once the result is no longer wanted."""


@dataclass(frozen=True)
class Pool:
    workers: int
    cluster: Cluster | None

    def results(self, job: Job[T], first: int, threads: bool) -> Generator[T, None, None]:
        """Of the blocks from `first` on. `threads` suits a job that releases the GIL."""
        blocks = iter(range(first, job.blocks))
        workers = self.cluster.threads() if self.cluster else min(self.workers, job.blocks - first)
        if not self.cluster and workers <= 1:
            yield from (job.run(block, lambda: None) for block in blocks)
            return
        start = self._on_cluster if self.cluster else _on_threads if threads else _in_processes
        with start(job, workers) as submit:
            # Only a few blocks are ever waiting, so memory does not grow with their number.
            waiting = deque(map(submit, itertools.islice(blocks, 4 * workers)))
            while waiting:
                result = waiting.popleft()()
                waiting.extend(map(submit, itertools.islice(blocks, 1)))
                yield result

    @contextlib.contextmanager
    def _on_cluster(self, job: Job[Any], workers: int) -> Iterator[Submit]:
        assert self.cluster is not None
        yield functools.partial(self.cluster.submit, run_packed, __version__, _packed(job))


@contextlib.contextmanager
def open_pool(workers: int | None, scheduler: str | None = None) -> Iterator[Pool]:
    if workers is None:
        import loky

        workers = loky.cpu_count()
    elif type(workers) is not int or not 1 <= workers <= 1024:
        raise InputError(f"found {shown(workers)}, need a whole number from 1 to 1,024", key="workers")
    with contextlib.closing(Cluster(scheduler)) if scheduler is not None else contextlib.nullcontext() as cluster:
        yield Pool(workers, cluster)


@contextlib.contextmanager
def _on_threads(job: Job[Any], workers: int) -> Iterator[Submit]:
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
def _in_processes(job: Job[Any], workers: int) -> Iterator[Submit]:
    # Unlike multiprocessing, loky does not run the user's main script again in each worker.
    import loky

    packed, one_thread = (
        _packed(job),
        dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    )
    executor = loky.ProcessPoolExecutor(workers, initializer=_prepare_worker, env=one_thread)
    finished, others = False, set(multiprocessing.active_children())
    try:
        yield lambda block: executor.submit(run_packed, __version__, packed, block).result
        finished = True
    except loky.BrokenProcessPool:
        raise TepsimError("a worker process died. A controller may have crashed it; try --workers 1.") from None
    finally:
        if not finished:
            _kill({each for each in multiprocessing.active_children() if each.name.startswith("Loky")} - others)
        executor.shutdown(kill_workers=not finished)


def _kill(workers: set[BaseProcess]) -> None:
    """The workers alone. loky would kill their children first, and with them those that clean up after a controller."""
    for worker in workers:
        with contextlib.suppress(OSError):
            if worker.pid:
                os.kill(worker.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    for worker in workers:
        wait([worker.sentinel], timeout=1)


def _prepare_worker() -> None:
    def leave_with(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # The parent handles Ctrl-C. If it is killed outright, nobody is left to stop this process.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with, args=(os.getppid(),), daemon=True).start()


def _packed(job: Job[Any]) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(f"a controller or plant cannot be sent to a worker ({error}); use workers=1") from error


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job[Any]:
    job: Job[Any] = pickle.loads(packed)
    return job


def run_packed(version: str, packed: bytes, block: int) -> Any:
    if version != __version__:
        raise TepsimError(f"a worker has tepsim {__version__}, need {version}")
    return _unpacked(packed).run(block, lambda: None)
