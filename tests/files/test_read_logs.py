"""Logs as historians, spreadsheets and tepsim itself write them."""

import datetime
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
from support import write

import tepsim
from tepsim.core.times import Sampling
from tepsim.files.writing.formats import write_csv
from tepsim.plant.signals import Signal
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.section import Place, Section

DATA = np.arange(12).reshape(6, 2) + 0.5
TIMES = [datetime.datetime(2024, 2, 29, 23, 30) + datetime.timedelta(minutes=10 * row) for row in range(6)]


def log(value, tags=("level", "feed"), period=10):
    section = Section({"log": value}, Place("s.toml", Path()))
    read = Reader().log(section, "log", [Signal(tag) for tag in tags], Sampling(Fraction(period), "min"))
    return [part.tolist() for part in read.stretches()]


def exported(times, heading="Timestamp", rows=range(6), separator=","):
    lines = [[heading, "FEED", "Level"], *([str(times[row]), str(DATA[row, 1]), str(DATA[row, 0])] for row in rows)]
    return str(write("log.csv", "\n".join(map(separator.join, lines))))


def refused(value, **keys):
    with pytest.raises(tepsim.InputError) as caught:
        log(value, **keys)
    return str(caught.value)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H:%M+01:00", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M"),
        *("%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H:%M", "%d-%b-%y %H:%M:%S", '"%B %d, %Y %I:%M %p"', "%H:%M:%S"),
    ],
)
def test_timestamps(spelling):
    assert log(exported([time.strftime(spelling) for time in TIMES])) == [DATA.tolist()]
    assert "row 4, column 1" in refused(exported([time.strftime(spelling) for time in TIMES], rows=[0, 1, 3, 4, 5]))


def test_other_clocks_and_layouts():
    steps = np.arange(6)
    whole = [DATA.tolist()]
    assert log(exported(10 * steps, "time")) == whole
    assert log(exported(600 * steps, "Time (s)")) == whole
    assert log(exported(45351 + steps / 144)) == whole
    assert log(exported(1_700_000_000 + 600 * steps)) == whole
    assert log(exported(TIMES, rows=range(5, -1, -1))) == whole
    assert log(exported(TIMES, separator=" ")) == whole
    assert log(exported([f"{time:%d.%m.%Y;%H:%M}" for time in TIMES], "Date;Time", separator=";")) == whole
    assert "10 min apart, but the plant's sample_time is 5 min" in refused(exported(TIMES), period=5)
    assert "10.5 min apart" in refused(exported(10.5 * steps))


def test_day_or_month_first():
    stamps = [f"{time + datetime.timedelta(days=2):%d/%m/%Y %H:%M}" for time in TIMES]
    message = refused(exported(stamps))
    assert "log.csv, row 2, column 1" in message
    assert 'dates = "day-first"' in message
    assert log({"file": "log.csv", "dates": "day-first"}) == [DATA.tolist()]


@pytest.mark.parametrize("cell", ["Bad", "", "NaN", "I/O Timeout"])
def test_a_bad_cell_is_refused_or_splits_the_log(cell):
    write("log.csv", Path(exported(TIMES)).read_text().replace("4.5", cell))
    message = refused("log.csv")
    assert "log.csv, row 4, column 3 (Level)" in message
    assert 'gaps = "skip"' in message
    assert log({"file": "log.csv", "gaps": "skip"}) == [DATA[:2].tolist(), DATA[3:].tolist()]


def test_a_gap_in_time_is_refused_or_splits_the_log():
    assert 'gaps = "skip"' in refused(exported(TIMES, rows=[5, 4, 2, 1, 0]))
    assert log({"file": "log.csv", "gaps": "skip"}) == [DATA[:3].tolist(), DATA[4:].tolist()]


def test_a_quality_column_marks_bad_samples():
    write("log.csv", "level,level.Quality,feed,other status\n1,Good,2,Bad\n1,Bad,3,Good\n4,Good,5,Good\n")
    assert "row 3, column 2" in refused("log.csv")
    assert log({"file": "log.csv", "gaps": "skip"}) == [[[1, 2]], [[4, 5]]]


def test_skipping_never_hides_a_doubtful_number():
    write("log.csv", 'level,feed\n1,2\n"1,234",3\n')
    assert "decimal" in refused({"file": "log.csv", "gaps": "skip"})
    write("log.csv", "level,feed\n1,2\n(1.5),3\n")
    assert "row 3, column 1" in refused({"file": "log.csv", "gaps": "skip"})


def test_columns_with_other_names_are_not_taken_in_order():
    assert "need pressure, steam" in refused(exported(TIMES), tags=("pressure", "steam"))


def test_binary_logs():
    columns = {"feed": DATA[:, 1], "Level": DATA[:, 0], "t": 10.0 * np.arange(6)}
    np.save("log.npy", DATA)
    np.savez("log.npz", **columns)
    scipy.io.savemat("log.mat", {"run": columns})
    records = [{"time": str(time), "level": row[0], "feed": row[1]} for time, row in zip(TIMES, DATA, strict=True)]
    write("log.json", json.dumps(records))
    book = openpyxl.Workbook()
    for row in [["Historian export"], list(records[0]), *([time, *row] for time, row in zip(TIMES, DATA, strict=True))]:
        book.active.append(row)
    book.save("log.xlsx")
    for value in (DATA, DATA.tolist(), "log.npy", "log.npz", "log.mat", "log.json", "log.xlsx"):
        assert log(value) == [DATA.tolist()]
    for name in ("log.npz", "log.mat", "log.json", "log.xlsx"):
        assert "sample_time" in refused(name, period=1)
    assert "transpose" in refused(DATA.T)


@pytest.mark.parametrize("extra", [{}, {"disturbances": ["", "a;b", 'x,"y"\nz'] * 10_000}])
def test_tepsims_own_rows_read_back_exactly(extra):
    values = np.random.default_rng(1).normal(size=(30_000, 2))
    steps = np.arange(30_000)
    write_csv(Path("log.csv"), {"step": steps, "time": steps / 10, "=x": values[:, 0], "T": values[:, 1], **extra})
    assert log("log.csv", ("=x", "T"), Fraction(1, 10)) == [values.tolist()]


@pytest.mark.parametrize("odd", ["1,2", "1", "1,2,3", "", "1,", "1,True", "1,2e", "1,2-3", "1,1e999", "1.2.3,4", "1,-"])
def test_the_short_cut_through_plain_numbers_changes_nothing(monkeypatch, odd):
    pytest.importorskip("pandas", "3.1")
    random = np.random.default_rng(0)
    lines = [
        f"{a!r},{b!r}" for a, b in (random.normal(size=(400, 2)) * 10.0 ** random.integers(-50, 50, (400, 2))).tolist()
    ]
    write("log.csv", "\n".join(["level,feed", *lines[:300], odd, *lines[300:], ""]))

    def outcome():
        try:
            return log("log.csv")
        except tepsim.InputError as error:
            return str(error)

    expected = outcome()
    monkeypatch.setattr("tepsim.files.tables.lines._WORTHWHILE_CHARACTERS", 0)
    monkeypatch.setattr("tepsim.files.tables.lines._CHARACTERS_FOR_A_THREAD", 3000)
    if odd == "1,2":
        monkeypatch.delattr("tepsim.files.tables.lines._at_once")
    assert outcome() == expected
