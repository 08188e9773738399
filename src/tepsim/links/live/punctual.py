"""A primary that cannot hold up its protection."""

import queue
import threading
import time

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample, Wrapper
from tepsim.controllers.remote import remotes_in
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault


class Punctual(Wrapper):
    """Steps `inner` in a thread, and waits for it until `deadline` on the monotonic clock. A late answer is a fault.

    With a reason to keep it out, in `excuse`, `inner` is not stepped at all.
    """

    deadline = 0.0
    excuse: str | None = None

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self._thread: threading.Thread | None = None
        self._owes_reset = False

    @property
    def _is_busy(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    @override
    def reset(self) -> None:
        """After the first, it happens within the next step, since it may take as long as starting a program.

        A link cannot wait for that: it steps its controller before this one is stepped.
        """
        if self._thread is None or any(remotes_in(self)):
            super().reset()
        else:
            self._owes_reset = True

    @override
    def close(self) -> None:
        if not self._is_busy:
            super().close()

    @override
    def step(self, sample: Sample) -> Vector:
        if self.excuse:
            raise ControllerFault(self.excuse)
        if self._is_busy:
            raise ControllerFault("it is still busy with an earlier sample")
        answers: queue.SimpleQueue[Vector | Exception] = queue.SimpleQueue()
        # A daemon, so that one that never returns cannot keep the process alive.
        self._thread = threading.Thread(target=self._answer, args=(sample, answers), name="primary", daemon=True)
        self._thread.start()
        self._thread.join(max(self.deadline - time.monotonic(), 0))
        if answers.empty():
            raise ControllerFault("it gave no answer in time")
        self._thread.join()
        answer = answers.get()
        if isinstance(answer, Exception):
            raise ControllerFault(str(answer) or type(answer).__name__)
        return answer

    def _answer(self, sample: Sample, answers: "queue.SimpleQueue[Vector | Exception]") -> None:
        try:
            if self._owes_reset:
                self._owes_reset = False
                self.inner.reset()
                self.inner.start_without_bump()
            with np.errstate(over="ignore", invalid="ignore"):
                answers.put(self.inner.step(sample))
        except Exception as error:
            answers.put(error)
