"""`tepsim live` against a control system that misbehaves on cue."""

import gc
import math
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from opcua_support import ControlSystem, free_port, running, served, wait_until
from support import command, contents, gain, guard, process, read_csv, scenario, strict_json, switch, write

import tepsim

PLANT = {
    "A": 0.5,
    "B": 1,
    "sample_time": "0.2 s",
    "inputs": [{"tag": "valve", "operating_point": 50}],
    "outputs": [{"tag": "level", "description": "Tank level", "operating_point": 10}],
}
NODES = {"nodes": {"level": "nsu=urn:dcs;s=PV", "valve": "ns=2;s=OP"}, "heartbeat": "ns=2;s=BEAT"}
# At a level of 11.
PRIMARY, FALLBACK = 49.5, 49.75


@pytest.fixture(scope="module")
def dcs():
    system = ControlSystem()
    yield system
    system.stop()


@pytest.fixture(autouse=True)
def no_collection():
    """After many tests, one full collection in this process, which holds the server, can outlast a sample."""
    gc.disable()
    yield
    gc.enable()


def table(steps=8, controllers=None, plant=PLANT, **live):
    usual = {
        "primary": gain(-0.5, feedback="level"),
        "fallback": gain(-0.25, feedback="level"),
        "safe": switch(threshold=5, dwell=2),
    }
    live = NODES | {"ease": 1, "patience": 2} | live
    live = {key: value for key, value in live.items() if value is not None}
    return write("s.toml", scenario(plant, usual | (controllers or {}), steps=steps, live=live, cost={"tags": "level"}))


@pytest.fixture
def fly(dcs, capfd):
    def fly(*arguments, script=None, valve=50.0, **keys):
        dcs.begin(script, valve)
        done = command(
            capfd, "live", table(**keys), "--endpoint", dcs.url, "--insecure", "--no-plots", "--out", "out", *arguments
        )
        done.rows = read_csv("out/safe.csv") if Path("out/safe.csv").exists() else None
        return done

    return fly


def column(rows, name):
    return [float(row[name]) if row[name] else None for row in rows]


def test_by_default_it_only_watches_and_records_what_it_would_have_done(dcs, fly):
    done = fly(valve=40.0, steps=3)
    assert (done.status, dcs.writes) == (0, [])
    assert column(done.rows, "valve") == [PRIMARY] * 4
    assert column(done.rows, "valve_last_applied") == [40] * 4
    assert "“safe” only watched" in done.out
    result = tepsim.load_result("out")
    assert (result["as-applied"]["valve"][0], result["safe"]["valve"][0]) == (40, PRIMARY)


def test_it_starts_without_a_bump_beats_and_leaves_the_fallbacks_input(dcs, fly):
    fly("--write", valve=41.5, ease=4, steps=5)
    assert dcs.written("OP") == [41.5, 43.5, 45.5, 47.5, PRIMARY, PRIMARY, FALLBACK]
    assert dcs.written("BEAT") == [1, 2, 3, 4, 5, 6, 0]


def test_an_integral_starts_from_the_input_that_it_finds(dcs, fly):
    loop = {"kind": "pi", "loops": [{"measure": "level", "input": "valve", "gain": 0.1, "integral_time": 0.2}]}
    fly("--write", valve=40.0, steps=3, controllers={"primary": loop, "fallback": loop})
    assert dcs.written("OP")[:4] == pytest.approx([40, 39.9, 39.8, 39.7], abs=1e-4)


@pytest.mark.parametrize("fault", [{"status": "BadSensorFailure"}, {"status": "Uncertain"}, {"level": math.nan}])
def test_a_bad_value_hands_over_and_a_lasting_one_lets_go(dcs, fly, fault):
    def script(dcs, sample):
        vars(dcs).update(fault if 2 <= sample < 6 else {"status": "Good", "level": 11.0})
        if sample == 5:
            dcs.valve = 30.0

    done = fly("--write", script=script, steps=8)
    assert column(done.rows, "valve") == [50, PRIMARY, FALLBACK, FALLBACK, None, None, 30, FALLBACK, PRIMARY]
    assert column(done.rows, "level")[1:7] == [11, None, None, None, None, 11]
    assert dcs.written("BEAT") == [1, 2, 3, 4, 5, 6, 7, 0]
    assert "Bad value of tank level; tepsim has let go" in done.err
    events = strict_json(Path("out/summary.json").read_text())["events"]
    assert (0.4, 0.8, "Bad value of tank level") in [(each["time"], each["until"], each["text"]) for each in events]


@pytest.mark.parametrize(
    ("bad_samples", "headline"),
    [
        ((), "ran the plant for 600 ms and stayed inside every limit"),
        ((1,), "had trouble in 25 % of the samples, and passed no limit in the values that were read"),
    ],
)
def test_the_headline_claims_no_more_than_was_read(fly, bad_samples, headline):
    def script(dcs, sample):
        dcs.status = "BadSensorFailure" if sample in bad_samples else "Good"

    limited = PLANT | {"outputs": [PLANT["outputs"][0] | {"alarm_high": 20}]}
    assert headline in fly("--write", script=script, steps=3, plant=limited).out


def test_a_record_with_no_measurement_gets_no_report(dcs, fly, capfd):
    done = fly("--write", script=lambda dcs, sample: setattr(dcs, "status", "BadSensorFailure"), steps=2)
    assert (done.status, done.out, dcs.written("OP")) == (1, "", [])
    assert "no measurement could be read" in done.err
    assert "no good measurement. Bad value of tank level" in command(capfd, "report", "out").err


def test_a_value_that_stands_still_with_its_time_stamp_is_stale(dcs, fly):
    done = fly("--write", script=lambda dcs, sample: setattr(dcs, "stamps", sample < 2), stale_after="0.6 s", steps=5)
    assert [row["condition"] for row in done.rows] == [""] * 4 + ["Stale value of tank level"] * 2
    assert dcs.written("OP")[3:6] == [PRIMARY, FALLBACK, FALLBACK]


def test_a_refused_write_stops_the_heartbeat_and_the_return_has_no_bump(dcs, fly):
    def script(dcs, sample):
        dcs.refuses = sample in (2, 3)
        if dcs.refuses:
            dcs.valve = 45.0

    done = fly("--write", script=script, steps=7)
    assert dcs.written("OP")[:5] == [50, PRIMARY, 45, PRIMARY, PRIMARY]
    assert len(dcs.written("BEAT")) == 6 + 1
    assert done.rows[2]["condition"] == "The server refused the write to valve (BadUserAccessDenied)"


def test_a_primary_that_hangs_is_late_and_the_fallback_goes_on(dcs):
    code = """
import time
calls = []
def act(x):
    calls.append(x)
    time.sleep(600 * (len(calls) == 3))
    return -0.5 * x
"""
    write("slow.py", code)
    primary = {"kind": "python", "target": "slow.py:act", "feedback": "level"}
    dcs.begin()
    # In a process of its own, since a primary that hangs is never unloaded.
    flags = ["--insecure", "--write", "--trust", "--no-plots", "--out", "out"]
    assert process("live", table(5, {"primary": primary}), "--endpoint", dcs.url, *flags).returncode == 0
    rows = read_csv("out/safe.csv")
    assert dcs.written("OP")[:6] == [50, PRIMARY, *[FALLBACK] * 4]
    assert rows[2]["fault"] == "it gave no answer in time"
    assert not any(row["condition"] for row in rows)


def test_an_overdue_move_is_not_written(dcs, fly):
    done = fly("--write", script=lambda dcs, sample: time.sleep(0.46 * (sample == 2)), steps=7)
    assert [row["condition"] for row in done.rows[1:4]] == ["", *["The deadline was missed"] * 2]
    assert len(done.rows) == 8
    assert len(dcs.written("BEAT")) == 6 + 1
    assert done.rows[4]["fallback"] == "1"


def test_the_guards_twin_follows_the_inputs_that_were_really_applied(fly):
    valves = [50, 52, 53, 51, 50, 50]
    levels = [0.0]
    for valve in valves[1:]:
        levels.append(0.5 * levels[-1] + valve - 50)

    def script(dcs, sample):
        dcs.valve, dcs.level = float(valves[sample]), 10 + levels[sample]

    # An operator moves the valve, and that is all that moves the level: the twin stays at rest.
    done = fly("--write", script=script, steps=5, controllers={"safe": guard(allowance=1)})
    assert max(column(done.rows, "level")) == 14
    assert column(done.rows, "twin_cost") == pytest.approx([0] * 6, abs=1e-12)


def test_a_slow_primary_keeps_its_period(dcs, fly):
    def script(dcs, sample):
        dcs.level = 10.0 + sample

    fly("--write", script=script, steps=5, controllers={"primary": gain(-0.5, feedback="level", period="0.4 s")})
    assert dcs.written("OP")[:6] == [50, 50, 49, 49, 48, 48]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"heartbeat": None}, "live.heartbeat: this key is missing"),
        ({"heartbeat": "ns=2;s=NAME"}, "found the type String for the heartbeat"),
        ({"nodes": {"valve": "ns=2;s=OP"}}, "no variable for level; the first was sought at ns=2;s=level"),
        ({"nodes": {"level": "ns=2;s=OP", "valve": "ns=2;s=PV"}}, "does not let tepsim write valve"),
        ({"nodes": {"levl": "ns=2;s=PV"}}, "Did you mean 'level'?"),
        ({"nodes": {"level": "PV"}}, "found 'PV', need a node"),
        ({"nodes": {"level": "nsu=urn:other;s=PV", "valve": "ns=2;s=OP"}}, "no namespace 'urn:other'"),
        ({"controller": "primary"}, "need a switched controller"),
    ],
)
def test_a_mistake_in_the_map_is_refused_before_anything_is_written(dcs, fly, keys, message):
    done = fly("--write", **keys)
    assert (done.status, done.rows, dcs.writes) == (2, None, [])
    assert message in done.err


def test_no_secret_is_repeated_and_security_is_not_dropped_in_silence(dcs, capfd, monkeypatch):
    typed = command(capfd, "live", table(), "--endpoint", dcs.url.replace("//", "//me:hunter2@"), "--pki", "pki")
    assert (typed.status, "hunter2" in typed.err + typed.out) == (2, False)
    monkeypatch.setenv("TEPSIM_OPCUA_USER", "me")
    monkeypatch.setenv("TEPSIM_OPCUA_PASSWORD", "hunter2")
    assert "never sent with --insecure" in command(capfd, "live", "s.toml", "--endpoint", dcs.url, "--insecure").err
    assert (
        "offers no signed and encrypted" in command(capfd, "live", "s.toml", "--endpoint", dcs.url, "--pki", "pki").err
    )
    nobody = command(capfd, "live", "s.toml", "--endpoint", f"127.0.0.1:{free_port()}", "--insecure")
    assert (nobody.status, "nothing listens there" in nobody.err) == (1, True)


def test_a_watched_trim_shows_as_the_command_that_it_would_have_given(capfd):
    with served("reactor-trim", "--insecure", "--realtime", 3600, "--set", "disturbances[1].at=0") as server:
        arguments = ["--compare", "bad-switched", "--set", "steps=4", "--out", "out"]
        arguments += ["--set", "controllers.bad-switched.threshold=999"]
        assert command(capfd, "live", "reactor-trim", "--endpoint", server.url, "--insecure", *arguments).status == 0
    real, own = tepsim.load_result("out").values()
    for valve in (each for each in own.signals.inputs if each.total):
        trims = own[valve.tag] - valve.operating_point
        assert (own[valve.total] - real[valve.total])[1:] == pytest.approx(trims[:-1])
    assert not np.array_equal(own.inputs, real.inputs)


def test_a_record_is_never_replaced(fly):
    fly(steps=1)
    before = contents("out")
    assert "holds an earlier record" in fly(steps=1).err
    assert contents("out") == before


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_record_serves_while_it_grows_and_after_any_end(dcs, capfd, how):
    def script(dcs, sample):
        dcs.level = 10 + math.sin(sample)

    dcs.begin(script)
    record = Path("out/safe.csv")
    with running("live", table(), "--endpoint", dcs.url, "--insecure", "--write", "--forever", "--out", "out") as child:
        wait_until(lambda: record.exists() and len(read_csv(record)) > 10)
        assert command(capfd, "report", "out").status == 0
        rows = len(read_csv(record))
        wait_until(lambda: len(read_csv(record)) > rows + 1)
        child.send_signal(how)
        assert child.wait(60) == (130 if how == signal.SIGTERM else -how)
    assert (dcs.written("BEAT")[-1] == 0) == (how == signal.SIGTERM)
    whole = len(read_csv(record))
    with record.open("a") as file:
        file.write("999,1" * (how == signal.SIGKILL))
    assert " the plant for " in command(capfd, "report", "out").out
    live = tepsim.load_result("out")["safe"]
    assert live.rows == whole
    again = scenario(PLANT | {"replay": str(record)}, {"zero": gain(0, feedback="level")}, cost={"tags": "level"})
    del again["steps"], again["noise"]
    logged = tepsim.run(again, compare=["as-logged"])["as-logged"]
    good = np.array([not row["condition"] for row in read_csv(record)[: live.rows - 1]])
    for tag in ("level", "valve"):
        assert logged[tag][: len(good)][good] == pytest.approx(live[tag][: len(good)][good], abs=1e-4)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux limits another process")
def test_a_full_disk_ends_control_in_good_order(dcs):
    dcs.begin()
    record = Path("out/safe.csv")
    with running("live", table(), "--endpoint", dcs.url, "--insecure", "--write", "--forever", "--out", "out") as child:
        wait_until(lambda: record.exists() and len(read_csv(record)) > 2)
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (1, 1))
        assert child.wait(60) == 1
        assert "tepsim has let go of the plant, since it cannot add to" in child.stderr.read()
    assert (dcs.written("OP")[-1], dcs.written("BEAT")[-1]) == (FALLBACK, 0)
    assert tepsim.load_result("out")["safe"].rows == len(read_csv(record))
