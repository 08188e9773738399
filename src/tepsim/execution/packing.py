"""Sending a job to another process, on this machine or on a cluster."""

import functools
import pickle
import threading
from typing import Any

from tepsim.core.errors import InputError, TepsimError
from tepsim.core.version import __version__
from tepsim.execution.job import Job, always_wanted

_ONE_AT_A_TIME = threading.Lock()


def pack(job: Job[Any]) -> bytes:
    """The job with all that it refers to. Raises `InputError` if some of that cannot leave this process."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(f"a controller or plant cannot be sent to a worker ({error}); use workers=1") from error


def run_packed(version: str, packed: bytes, block: int) -> Any:
    """In a worker: the outcome of one block. Raises `TepsimError` unless the worker has the sender's `version`."""
    if version != __version__:
        raise TepsimError(f"a worker has tepsim {__version__}, need {version}")
    return _unpack(packed).run(block, always_wanted)


def run_alone(version: str, packed: bytes, block: int) -> Any:
    """As `run_packed`, but one at a time in a worker with threads, since users' code shares modules and a folder."""
    with _ONE_AT_A_TIME:
        return run_packed(version, packed, block)


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job[Any]:
    job: Job[Any] = pickle.loads(packed)
    return job
