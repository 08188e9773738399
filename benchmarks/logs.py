"""Reading a log, beside pandas' read_csv with its options set by hand, at three lengths."""

import tempfile
import tracemalloc
from fractions import Fraction
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from _timing import best_times

from tepsim.core.times import Sampling
from tepsim.plant.signals import Signal
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.section import Place, Section

TAGS = ["x1", "x2", "x3", "x4", "u1", "u2"]


def plain(values):
    yield ",".join(["time", *TAGS])
    for step, row in enumerate(values.tolist()):
        yield ",".join(map(repr, [60 * step, *row]))


def historian(values):
    """A title, day-first timestamps, semicolons, decimal commas, and one Bad cell in a thousand rows."""
    yield "Unit 3, one-minute export"
    yield ";".join(["Timestamp", *TAGS])
    stamps = (np.datetime64("2024-01-13T00:00") + np.arange(len(values))).astype(str).tolist()
    for step, (stamp, row) in enumerate(zip(stamps, values.tolist(), strict=True)):
        cells = ["Bad" if step % 1000 == 500 else repr(row[0]), *map(repr, row[1:])]
        yield f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]};" + ";".join(cells).replace(".", ",")


AS_TEXT = {"sep": ";", "decimal": ",", "skiprows": 1, "na_values": ["Bad"]}
PEERS = {
    plain: {"pandas": {}},
    historian: {
        "pandas": AS_TEXT | {"parse_dates": ["Timestamp"], "date_format": "%d.%m.%Y %H:%M"},
        "pandas with the dates left as text": AS_TEXT,
    },
}


def read(path):
    section = Section({"log": {"file": path.name, "gaps": "skip"}}, Place("benchmark", path.parent))
    return Reader().log(section, "log", [Signal(tag) for tag in TAGS], Sampling(Fraction(60), "s")).values


def read_alone(path):
    with mock.patch("tepsim.files.tables.lines._has_exact_pandas", return_value=False):
        return read(path)


with tempfile.TemporaryDirectory() as folder:
    for form, peers in PEERS.items():
        before = None
        for rows in (10_000, 100_000, 1_000_000):
            path = Path(folder) / "log.csv"
            path.write_text("\n".join(form(np.random.default_rng(0).normal(size=(rows, len(TAGS))).round(6))))
            others = {name: partial(pd.read_csv, path, **options) for name, options in peers.items()}
            times = best_times({"tepsim": partial(read, path), "alone": partial(read_alone, path)} | others, rounds=5)
            tracemalloc.start()
            values = read(path)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            assert np.allclose(values, others["pandas"]().dropna()[TAGS], rtol=1e-15, atol=0)
            seconds = times["tepsim"]
            ratios = "".join(f"  {seconds / times[name]:.2f} x {name}" for name in others)
            ratios += f"  ({times['alone'] / times['pandas']:.2f} x where tepsim finds no pandas)"
            growth = f"  x{seconds / before[0]:.1f} time, x{peak / before[1]:.1f} memory" if before else ""
            print(f"{form.__name__:9} {rows:9,} rows {seconds:6.2f} s {peak:6.1f} MB{ratios}{growth}", flush=True)
            before = seconds, peak
