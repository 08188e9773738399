"""However a log of one plant is laid out, it gives that plant's gain, or says why not."""

import datetime
import json
import sys

import numpy as np
import openpyxl
import pytest
from support import gain, notes_of, refusal, scenario, write

import tepsim

GAIN = pytest.approx(-0.624220, abs=1e-6)
FEED = np.random.default_rng(0).normal(size=80)
LEVEL = np.array([sum(0.5 * 0.9 ** (step - 1 - past) * FEED[past] for past in range(step)) for step in range(80)])
ROWS = [(step, float(level), float(feed)) for step, (level, feed) in enumerate(zip(LEVEL, FEED, strict=True))]
START = datetime.datetime(2024, 3, 14, 23, 30)


def stamp(minutes, start=START):
    return start + datetime.timedelta(minutes=minutes)


def table(header, rows, name="log.csv", separator=","):
    lines = [header] if header else []
    write(name, "\n".join(lines + [separator.join(map(str, row)) for row in rows]))
    return name


def learner(log, level=None, feed=None, **keys):
    signals = {"states": [{"tag": "level", **(level or {})}], "inputs": [{"tag": "feed", **(feed or {})}]}
    plant = {"A": 0.9, "B": 0.5, "sample_time": "1 min", **signals}
    return scenario(plant, {"c": {"kind": "learned", "log": log, **keys}}, initial_state=1, steps=1)


def learned(log, **keys):
    return tepsim.run(learner(log, **keys))["c"].inputs[0, 0] - keys.get("feed", {}).get("operating_point", 0)


def using(**settings):
    return {"file": "log.csv", **settings}


CLOCKS = {"t_stamp": (1.71e12, 60_000), "Elapsed Time (s)": (0, 60), "Seconds": (0, 60), "epoch": (1.71e9, 60)}


@pytest.mark.parametrize(("label", "clock"), [*CLOCKS.items(), ("ts", (0, 60)), ("Unnamed: 0,ts", (1.71e9, 60))])
def test_a_numeric_clock_under_another_name(label, clock):
    def export(rows, speed=1):
        index = "," in label
        lines = [
            [at] * index + [f"{clock[0] + clock[1] * row[0] / speed:.0f}", *row[1:]] for at, row in enumerate(rows)
        ]
        return table(f"{label},level,feed", lines)

    assert learned(export(ROWS[::-1])) == GAIN
    assert "taken as the clock" in notes_of(learner("log.csv"))
    assert 'gaps = "skip"' in refusal(learner(export([row for row in ROWS if row[0] % 7])))
    assert learned(using(gaps="skip")) == GAIN
    if label == "ts":
        assert "steps of 10 were taken for the sample_time" in notes_of(learner(export(ROWS, speed=6)))
        assert "0.166667 min apart" in refusal(learner(using(time="ts", time_unit="s")))
    else:
        assert "0.166667 min apart" in refusal(learner(export(ROWS, speed=6)))
    assert learned(using(time=False)) == GAIN


def test_a_steady_column_of_any_name_is_told_and_can_be_named_the_clock():
    table("kello,level,feed", ROWS[::-1])
    assert 'time = "kello"' in notes_of(learner("log.csv"))
    assert learned(using(time="kello")) == learned(using(time=1)) == GAIN
    assert "Did you mean 'kello'" in refusal(learner(using(time="kelo")))


def test_columns_that_only_look_like_clocks_change_nothing():
    rows = [(80 - step, f"{step / 60:.2f}", 7 + level, level, feed) for step, level, feed in ROWS]
    assert learned(table("remaining,Hours,Residence time (s),level,feed", rows)) == GAIN


def long_rows(quality="Good"):
    return [(tag, stamp(row[0]), row[at], quality) for row in ROWS for at, tag in ((1, "level"), (2, "feed"))]


def test_a_row_for_each_tag_and_time():
    rows = long_rows()
    assert learned(table("Tag;Time;Value;Quality", rows, separator=";")) == GAIN
    rows[0] = (*rows[0][:2], "Pt Created", "Good")
    assert "row 2, column 3" in refusal(learner(table("Tag;Time;Value;Quality", rows, separator=";")))
    rows[0] = (*rows[0][:2], "Bad", "Bad")
    rows[41] = (*rows[41][:2], 99, "Comm Fail")
    assert 'gaps = "skip"' in refusal(learner(table("Tag;Time;Value;Quality", rows, separator=";")))
    assert learned(using(gaps="skip")) == GAIN
    table("", [(f"U3.{tag}.PV", *rest) for tag, *rest in long_rows()])
    assert 'level = "U3.level.PV", feed = "U3.feed.PV"' in refusal(learner("log.csv"))
    assert learned(using(columns={"level": "U3.level.PV", "feed": "U3.feed.PV"})) == GAIN
    records = [{"tag": tag, "time": str(time), "value": value} for tag, time, value, _ in long_rows()]
    assert learned(str(write("log.json", json.dumps(records)))) == GAIN


@pytest.mark.parametrize(
    "header", ["Time,level,Time,feed", "Time,level,Time.1,feed", "level time,level,feed time,feed"]
)
@pytest.mark.parametrize("spelt", [stamp, int])
def test_a_clock_for_each_tag(header, spelt):
    rows = [(spelt(step), LEVEL[step], spelt(step + 1), FEED[step + 1]) for step in range(79)]
    assert learned(table(header, rows)) == GAIN
    assert "paired with level by time" in notes_of(learner("log.csv"))
    shorter = [(*row[:2], "", "") if step > 30 else row for step, row in enumerate(rows)]
    assert learned(table(header, shorter)) == GAIN


def test_names_for_a_log_without_a_header():
    table("", [(60 * step, feed, level) for step, level, feed in ROWS])
    assert "columns = [" in refusal(learner("log.csv"))
    assert learned(using(columns=["time (s)", "feed", "level"])) == GAIN
    assert learned(using(columns={"feed": 2, "level": 3}, time=1, time_unit="s")) == GAIN
    assert "found 2 names, but log.csv has 3 columns" in refusal(learner(using(columns=["feed", "level"])))


def test_a_map_from_tag_to_column():
    table("time,level.PV,level.SP,feed.OP", [(step, level, 0, feed) for step, level, feed in ROWS])
    assert 'columns = { level = "level.PV", feed = "feed.OP" }' in refusal(learner("log.csv"))
    mapped = using(columns={"level": "level.PV", "feed": "feed.OP"})
    tepsim.run(learner(mapped)).save("out", plots=False)
    assert tepsim.run("out/scenario.toml")["c"].inputs[0, 0] == GAIN
    assert "need the tag first" in refusal(learner(using(columns={"level.PV": "level"})))
    assert "for both level and feed" in refusal(learner(using(columns={"level": "level.PV", "feed": "level.PV"})))


@pytest.mark.parametrize("method", ["hold", "linear", "mean"])
def test_a_faster_log_is_resampled_on_request(method):
    rows = [(stamp(step + part / 6), level, feed) for step, level, feed in ROWS for part in range(6)]
    assert 'resample = "hold"' in refusal(learner(table("time,level,feed", rows)))
    assert learned(using(resample=method)) == GAIN
    table("time,level,feed", rows[:100] + rows[200:])
    assert "had to last for up to 16.5 min" in notes_of(learner(using(resample=method)))
    assert learned(using(resample=method, gaps="skip")) == GAIN


def test_a_log_of_changes_is_resampled_on_request():
    feed = np.repeat(FEED[:20], np.random.default_rng(1).integers(1, 8, 20))
    level = [0.0]
    for each in feed:
        level.append(0.9 * level[-1] + 0.5 * each)
    changes = [
        ("feed", stamp(step - 0.3), each) for step, each in enumerate(feed) if not step or each != feed[step - 1]
    ]
    rows = [("level", stamp(step), each) for step, each in enumerate(level)] + changes
    assert "unevenly spaced" in refusal(learner(table("tag,time,value", rows)))
    assert learned(using(resample="hold")) == GAIN
    table("time,level,feed", [(time, value, "") if tag == "level" else (time, "", value) for tag, time, value in rows])
    assert learned(using(resample="hold")) == GAIN


@pytest.mark.parametrize(
    ("label", "good", "bad"),
    [
        *(("Quality", 192, 0), ("Quality", 192, 24), ("Status", "OK", "Comm Fail"), ("OPC Quality", "Good", "Bad")),
        *(("StatusCode", 0, 2147483648), ("StatusCode", "0x00000000", "0x80050000"), ("level.Quality", 216, 0)),
        ("Status Code", "Good", "BadNotConnected"),
    ],
)
def test_marks_of_bad_quality(label, good, bad):
    rows = [(step, *((9, feed, bad) if step % 9 == 4 else (level, feed, good))) for step, level, feed in ROWS]
    assert "row 6, column 4" in refusal(learner(table(f"time,level,feed,{label}", rows)))
    assert learned(using(gaps="skip")) == GAIN


def test_unknown_marks_are_told_and_a_measured_quality_is_no_mark():
    table(
        "time,level,feed,Quality",
        [(step, *((9, feed, 0) if step == 4 else (level, feed, 1))) for step, level, feed in ROWS],
    )
    assert "rows marked 0, 1 under Quality were used" in notes_of(learner("log.csv"))
    assert learned(using(good=1, gaps="skip")) == GAIN
    assert not notes_of(learner(table("time,level,feed,Quality", [(*row, abs(row[2])) for row in ROWS])))


@pytest.mark.parametrize(
    ("logged", "unit", "factor", "offset"),
    [
        ("m", "cm", 0.01, 0),
        ("°F", "degC", 1.8, 32),
        ("K", "°C", 1, 273.15),
        ("barg", "kPa gauge", 0.01, 0),
        ("l/min", "m3/h", 1000 / 60, 0),
    ],
)
def test_units_are_converted(logged, unit, factor, offset):
    signal = {"unit": unit, "operating_point": 50}
    rows = [(step, level, (50 + feed) * factor + offset) for step, level, feed in ROWS]
    assert learned(table(f"time,level,feed ({logged})", rows), feed=signal) == GAIN
    assert "It was converted" in notes_of(learner("log.csv", feed=signal))
    assert learned(table(f"time,level,feed\nmin,,{logged}", rows), feed=signal) == GAIN
    # A state is a deviation, and so takes no offset.
    table(f"time,level [{logged}],feed", [(step, level * factor, feed) for step, level, feed in ROWS])
    assert learned("log.csv", level=signal) == GAIN


@pytest.mark.parametrize(("logged", "unit"), [("kscmh", "kg/h"), ("psia", "barg"), ("9**9**9**9", "m")])
def test_units_that_cannot_be_converted_are_told(logged, unit):
    source = learner(table(f"time,level ({logged}),feed", ROWS), level={"unit": unit})
    assert "It was not converted" in notes_of(source)


def workbook(rows, percent_column=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active[percent_column] if percent_column else ():
        cell.number_format = "0.0%"
    book.save("log.xlsx")
    return "log.xlsx"


def test_percent():
    workbook([("time", "level", "feed"), *((step, level / 100, feed) for step, level, feed in ROWS)], "B")
    assert learned("log.xlsx", level={"unit": "%"}) == GAIN
    assert "50 % was read as 0.5" in notes_of(learner("log.xlsx"))
    table("time,level,feed", [(step, f"{level}%", feed) for step, level, feed in ROWS])
    assert learned("log.csv", level={"unit": "%"}) == GAIN


@pytest.mark.parametrize("point", [0.5, 2, 500])
def test_a_state_in_engineering_units(point):
    signal = {"operating_point": point}
    table("time,level,feed", [(step, level + point, feed) for step, level, feed in ROWS])
    assert learned("log.csv", level=signal) == learned("log.csv", level=signal, logged_states="engineering") == GAIN
    assert "taken in engineering units" in notes_of(learner("log.csv", level=signal))
    assert learned(table("time,level,feed", ROWS), level=signal) == GAIN


def across_summer_time(step, winter="CET", summer="CEST"):
    time = stamp(step + (step >= 30) * 60, datetime.datetime(2024, 3, 31, 1, 30))
    return f"{time:%d.%m.%Y %H:%M} {summer if step >= 30 else winter}"


def named_month(names):
    def spelt(step):
        time = stamp(step, datetime.datetime(2024, 6, 30, 23, 30))
        return f"{time.day} {names[time.month - 6]} 2024 {time:%H:%M}"

    return spelt


@pytest.mark.parametrize(
    "spelt",
    [
        across_summer_time,
        lambda step: across_summer_time(step, "EST", "EDT"),
        *map(named_month, [("juin", "juil."), ("giugno", "luglio"), ("июня", "июля")]),
        lambda step: f"{stamp(step):%Y%m%d%H%M%S}",
        lambda step: f"{stamp(step):%Y%m%d%H%M}",
        lambda step: f"{stamp(step):%a %b %d %H:%M:%S CET %Y}",
        lambda step: f"{stamp(step):%m/%d/%Y %H:%M}".removesuffix(" 00:00"),
    ],
)
def test_timestamps(spelt):
    assert learned(table("time,level,feed", [(spelt(step), level, feed) for step, level, feed in ROWS[::-1]])) == GAIN


@pytest.mark.parametrize("seed", range(16))
def test_any_order_of_rows_and_columns_wide_or_long(seed):
    random = np.random.default_rng(seed)
    noisy = [(stamp(step), level + 0.1 * random.normal(), feed) for step, level, feed in ROWS if random.random() > 0.05]
    expected = learned({"file": table("time,level,feed", noisy), "gaps": "skip"})
    assert expected != GAIN
    if seed % 2:
        rows = [
            (tag, row[0], value)
            for row in noisy
            for tag, value in zip(("level", "feed", "x"), (*row[1:], 1), strict=True)
        ]
    header, rows = (("Tag", "Time", "Value"), rows) if seed % 2 else (("time", "level", "feed"), noisy)
    order = random.permutation(3)
    rows = [[row[column] for column in order] for row in [header, *(rows[at] for at in random.permutation(len(rows)))]]
    name = workbook(rows) if seed % 4 > 1 else table("", rows)
    assert learned({"file": name, "gaps": "skip"}) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_log_with_a_little_of_everything(quote):
    """Its lines are split many at a time, but for those that need care."""
    random = np.random.default_rng(2)
    values = random.normal(size=(9000, 2))
    lines = [
        ";".join(f"{quote}{cell}{quote}".replace(".", ",") for cell in (step, *row)) for step, row in enumerate(values)
    ]
    lines[2000] += "\n# 1;2;3"
    lines[3500] += "\ntime;level;feed\n;;"
    lines[5000] = lines[5000].replace("-", "−") + ";"
    lines[8000] += "\n"
    source = learner(table("time;level;feed", [[line] for line in lines]))
    assert tepsim.run(source)["c"].inputs[0, 0] == pytest.approx(learned(values), rel=1e-12, abs=0)
    lines[8500] = lines[8500].replace(";", ";x", 1)
    assert "row 8506, column 2" in refusal(learner(table("time;level;feed", [[line] for line in lines])))


TWO = {"A": [[0.9, 0], [0, 0.5]], "B": [1, 1], "states": ["level", "temp"], "sample_time": "1 min"}


def first_input(value):
    return tepsim.run(scenario(TWO, {"c": gain(value)}, initial_state=[1, 10], steps=1))["c"].inputs[0, 0]


def test_labels_of_a_gain_are_matched_or_told():
    assert first_input(table("temp.PV,level.PV", [(-0.25, -0.5)], "K.csv")) == -3
    table("TI-7,LI-3", [(-0.25, -0.5)], "K.csv")
    assert "taken in the file's order as level, temp" in notes_of(scenario(TWO, {"c": gain("K.csv")}))
    assert first_input({"file": "K.csv", "columns": {"level": "LI-3", "temp": "TI-7"}}) == -3
    assert first_input({"file": "K.csv", "columns": ["temp", "level"]}) == -3
    assert "is for a log" in refusal(scenario(TWO, {"c": gain({"file": "K.csv", "resample": "hold"})}))


@pytest.mark.parametrize("rows", [[(4, 1), (1, 2)], [(4, 2)]])
def test_labels_of_a_weight_and_a_state_are_matched(rows):
    keys = {"cost": {"Q": table("temp,level", rows, "Q.csv")}, "initial_state": table("temp,level", [(10, 1)], "x.csv")}
    run = tepsim.run(scenario(TWO, **keys))["zero"]
    assert (run.states[0].tolist(), run.stage_cost[0]) == ([1, 10], 402 + 20 * (len(rows) - 1))


def test_recorded_noise_is_checked_as_a_log_is():
    def source(**settings):
        return scenario(TWO, noise={"kind": "recorded", "file": using(**settings)}, steps=1)

    table("time (s),temp,level", [(10 * step, *rest) for step, *rest in ROWS])
    assert "0.166667 min apart" in refusal(source())
    assert tepsim.run(source(resample="hold"))["zero"].states[1].tolist() == [FEED[0], LEVEL[0]]
    table("time,w1,w2,Quality", [(*row, "Good" if row[0] else "Bad") for row in ROWS])
    assert "row 2, column 4" in refusal(source())
    assert tepsim.run(source(gaps="skip"))["zero"].states[1].tolist() == [LEVEL[1], FEED[1]]


def fitted(log, states, inputs, sample_time):
    """The first input of a gain that is learned on a plant with these signals."""
    plant = {"A": 0.5 * np.eye(len(states)), "B": np.ones((len(states), len(inputs))), "sample_time": sample_time}
    controller = {"kind": "learned", "log": log, "deviations": False}
    source = scenario(
        plant | {"states": states, "inputs": inputs}, {"c": controller}, initial_state=[1] * len(states), steps=1
    )
    return tepsim.run(source)["c"].inputs[0]


def test_the_public_heater_logs(outside_logs):
    states = [{"tag": f"Temperature {number}", "unit": "°C", "operating_point": 20} for number in (1, 2)]
    inputs = [{"tag": f"Heater {number}", "unit": "%"} for number in (1, 2)]
    tags = [each["tag"] for each in inputs + states]
    path = outside_logs / "tclab_two_heaters.txt"
    with_header = fitted(str(path), states, inputs, "1 s")
    assert with_header == pytest.approx(
        fitted(np.loadtxt(path, delimiter=",", skiprows=1)[:, [3, 4, 1, 2]], states, inputs, "1 s")
    )
    bare = {"file": str(outside_logs / "tclab_no_header.csv"), "columns": ["time", *tags], "gaps": "skip"}
    assert fitted(bare, states, inputs, "1 s") == pytest.approx(with_header, rel=0.2)


def test_the_public_tennessee_eastman_log(outside_logs):
    path = outside_logs / "d01_te.dat"
    names = [f"xmeas{number}" for number in range(1, 42)] + [f"xmv{number}" for number in range(1, 12)]
    signals = [{"tag": "xmeas7", "operating_point": 2705}], [{"tag": "xmv6", "operating_point": 40}], "3 min"
    assert fitted({"file": str(path), "columns": names}, *signals) == fitted(np.loadtxt(path)[:, [6, 46]], *signals)


def test_matlab_tables(outside_logs, monkeypatch):
    path = outside_logs / "matio_tables_v7.mat"
    plant = {"A": 0.5 * np.eye(2), "B": [1, 1], "states": ["Y", "X"]}
    source = scenario(plant, noise={"kind": "recorded", "file": f"{path}:table_var_names"}, steps=1)
    assert tepsim.run(source)["zero"].states[1].tolist() == [100, 10]
    assert "holds the tables table_empty, table_numeric" in refusal(learner(str(path)))
    timed = scenario(
        {"A": 0.5, "B": 1, "sample_time": "7 s"}, noise={"kind": "recorded", "file": f"{path}:timetable_duration"}
    )
    assert "10 s apart" in refusal(timed)
    monkeypatch.setitem(sys.modules, "matio", None)
    assert "tepsim[matlab]" in refusal(source)
