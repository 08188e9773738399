"""The one way for a study to spread work, show progress, stop on Ctrl-C and resume.

A block's outcome depends only on its number, and outcomes are added in order of that number. So the total is the
same to the last digit on however many workers, and however often it is interrupted, if their processors and libraries
are alike.
"""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from tepsim.core.errors import InputError, shown
from tepsim.execution.checkpoint import Checkpoints, RunningTotal
from tepsim.execution.cluster import Cluster
from tepsim.execution.job import Job, Progress, always_wanted, counter
from tepsim.execution.storage import Storage
from tepsim.execution.workers import Submit, in_processes, on_cluster, on_threads

_Total = TypeVar("_Total")

_MOST_WORKERS = 1024
# Only a few blocks are ever waiting, so memory does not grow with their number.
_WAITING_PER_WORKER = 4


@dataclass(frozen=True)
class Task(Generic[_Total]):
    """What a runner must know about a job. `label` stands beside its progress bar.

    `name` goes into its checkpoint's file name, and must tell it from every other job with the same fingerprint.
    A job that `releases_gil` runs on threads, which start at once; any other runs in processes.
    """

    name: str
    label: str
    storage: Storage[_Total]
    releases_gil: bool = False


@dataclass(frozen=True)
class Runner:
    """Runs jobs on `cluster`, or else on `workers` cores. `open_runner` makes one."""

    workers: int
    cluster: Cluster | None
    checkpoints: Checkpoints | None
    progress: Progress | None

    def total(self, task: Task[_Total], job: Job[_Total]) -> _Total:
        """The sum of the outcomes of all the job's blocks, in order. Blocks that a checkpoint holds do not run again.

        On any exception, Ctrl-C included, it stops the workers and saves the total so far.
        """
        path = self.checkpoints.path(task.name, job.blocks) if self.checkpoints else None
        total = RunningTotal(path, task.storage)
        advance = counter(self.progress, task.label, job.blocks)
        advance(total.blocks)
        remaining = range(total.blocks, job.blocks)
        try:
            with contextlib.closing(self._outcomes(task, job, remaining)) as outcomes:
                for outcome in outcomes:
                    total.add(outcome)
                    advance(1)
        finally:
            total.save()
        return total.value

    def _outcomes(self, task: Task[_Total], job: Job[_Total], blocks: range) -> Generator[_Total, None, None]:
        workers = self.cluster.threads() if self.cluster else min(self.workers, len(blocks))
        if self.cluster:
            place = on_cluster(job, self.cluster, task.releases_gil)
        elif workers <= 1:
            for block in blocks:
                yield job.run(block, always_wanted)
            return
        elif task.releases_gil:
            place = on_threads(job, workers)
        else:
            place = in_processes(job, workers)
        with place as submit:
            yield from _in_order(submit, blocks, ahead=_WAITING_PER_WORKER * workers)


@contextlib.contextmanager
def open_runner(
    study: str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: Checkpoints | None = None,
    progress: Progress | None = None,
) -> Iterator[Runner]:
    """A runner on all cores, on `workers` of them, or on the Dask cluster at `scheduler`.

    `study` names the work in messages. Raises `InputError` for a bad number or address, and `TepsimError` if the
    scheduler does not answer.
    """
    if workers is None:
        import loky

        workers = loky.cpu_count()
    elif type(workers) is not int or not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"found {shown(workers)}, need a whole number from 1 to {_MOST_WORKERS:,}", key="workers")
    cluster = None if scheduler is None else Cluster(scheduler, study)
    try:
        yield Runner(workers=workers, cluster=cluster, checkpoints=checkpoints, progress=progress)
    finally:
        if cluster:
            cluster.close()


def _in_order(submit: Submit, blocks: range, ahead: int) -> Iterator[_Total]:
    """The outcomes of `blocks`, with up to `ahead` of them under way."""
    waiting: deque[Callable[[], _Total]] = deque(submit(block) for block in blocks[:ahead])
    for block in blocks[ahead:]:
        outcome = waiting.popleft()()
        waiting.append(submit(block))
        yield outcome
    while waiting:
        yield waiting.popleft()()
