"""The runner alone, on jobs that know nothing of scenarios."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tepsim
from tepsim.execution import checkpoint
from tepsim.execution.checkpoint import Checkpoints, RunningTotal, discard_checkpoints
from tepsim.execution.job import Split
from tepsim.execution.runner import Task, open_runner
from tepsim.execution.storage import FieldStorage, RowStorage

KEPT = Checkpoints(Path("kept"), "f" * 24)


def rows_of(job, releases_gil=False, **options):
    with open_runner("test", **options) as runner:
        return runner.total(Task("rows", "Counting", RowStorage(), releases_gil), job)


def counting(items):
    split = Split(items, block_size=3)

    def run(block, check):
        return [{"item": item, "process": os.getpid()} for item in split.items_in(block)]

    return SimpleNamespace(blocks=split.blocks, run=run)


@pytest.mark.parametrize(("workers", "releases_gil"), [(1, False), (2, True), (2, False)])
def test_blocks_are_added_in_order_wherever_they_run(workers, releases_gil):
    rows = rows_of(counting(100), releases_gil, workers=workers)
    assert [row["item"] for row in rows] == list(range(100))
    assert (rows[0]["process"] == os.getpid()) == (workers == 1 or releases_gil)


def test_an_interrupt_loses_no_finished_block():
    seen = []

    def interrupt_once(task, done, total):
        seen.append(done)
        if seen == [0, 1, 2]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rows_of(counting(10), workers=1, checkpoints=KEPT, progress=interrupt_once)
    rows = rows_of(counting(10), workers=1, checkpoints=KEPT, progress=interrupt_once)
    assert seen == [0, 1, 2, 2, 3, 4]
    assert [row["item"] for row in rows] == list(range(10))
    discard_checkpoints(KEPT.folder)
    assert not KEPT.folder.exists()


def test_an_interrupt_while_a_block_is_being_added_never_counts_it_twice():
    def interrupted_rows():
        yield {"item": 1}
        raise KeyboardInterrupt

    path = Path("total.npz")
    total = RunningTotal(path, RowStorage())
    total.add([{"item": 0}])
    total.save()
    with pytest.raises(KeyboardInterrupt):
        total.add(interrupted_rows())
    total.save()
    resumed = RunningTotal(path, RowStorage())
    assert (resumed.blocks, resumed.value) == (1, [{"item": 0}])


def reopened(value, storage):
    total = RunningTotal(Path("total.npz"), storage)
    total.add(value)
    total.save()
    return RunningTotal(Path("total.npz"), storage).value


def test_rows_come_back_to_the_last_bit():
    rows = [{"a": 0.1 + 0.2, "b": math.nan, "c": -math.inf, "d": None}, {"text": "é\n\udc80", "big": 2**70, "z": -0.0}]
    assert repr(reopened([*rows, {"n": np.int64(3)}], RowStorage())) == repr([*rows, {"n": 3}])


def test_fields_come_back_as_numbers_and_arrays():
    @dataclass
    class Tally:
        count: int
        sums: np.ndarray

    tally = reopened(Tally(7, np.array([[1 / 3]])), FieldStorage(Tally))
    assert (type(tally.count), tally.count, tally.sums.tolist()) == (int, 7, [[1 / 3]])


def test_a_checkpoint_that_needs_pickle_is_not_read():
    np.savez("total.npz", blocks=1, rows=np.array([{"item": 0}]))
    assert RunningTotal(Path("total.npz"), RowStorage()).blocks == 0


def test_saving_a_growing_total_takes_a_small_share_of_the_time(monkeypatch):
    clock = SimpleNamespace(working=0.0, saving=0.0)
    monkeypatch.setattr(checkpoint, "time", SimpleNamespace(monotonic=lambda: clock.working + clock.saving))

    class Slow(RowStorage):
        def to_arrays(self, total):
            clock.saving += 0.001 * len(total)
            return super().to_arrays(total)

    total = RunningTotal(Path("total.npz"), Slow())
    for item in range(10_000):
        clock.working += 0.2
        total.add([{"item": item}])
    assert clock.saving < 0.06 * clock.working
    assert RunningTotal(Path("total.npz"), RowStorage()).blocks > 8000


@pytest.mark.parametrize("workers", [0, 1025, True, 1.5])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(tepsim.InputError, match="need a whole number from 1 to 1,024"):
        rows_of(counting(1), workers=workers)
