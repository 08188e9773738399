"""The kind `process`, with real child processes."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from fmu_builder import compile_c
from own_code import K, assert_survived, is_running, loop, run_loop, wait_until
from support import ROOT, TEPSIM, gain, refusal, strict_json, write

import tepsim

CHILD = """import json, os, subprocess, sys, time
greeting = json.loads(input())
json.dump(greeting | {"arguments": sys.argv[1:]}, open("greeting.json", "w"))
exec(greeting["parameters"].get("start", ""))
print('{"version": 1}', flush=True)
for request in map(json.loads, sys.stdin):
    reply = {"step": request["step"], "u": [0.1]}
    if request["step"] == 3:
        exec(greeting["parameters"].get("fault", ""))
    print(json.dumps(reply), flush=True)
exec(greeting["parameters"].get("end", ""))
"""
SPAWN = """helper = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])
print(os.getpid(), helper.pid, file=open('pids', 'a'), flush=True)"""


def child(*arguments, timeout=20, **parameters):
    write("child.py", CHILD)
    return {
        "kind": "process",
        "command": ["python", "child.py", *arguments],
        "parameters": parameters,
        "timeout": timeout,
    }


def pids():
    return Path("pids").read_text().split() if Path("pids").exists() else []


def test_a_program_in_c_gives_the_trajectory_of_the_gain():
    Path("bin").mkdir()
    compile_c(ROOT / "tests/programs/gain.c", "-o", "bin/gain")
    result = run_loop({"kind": "process", "command": ["bin/gain", *map(str, K)]}, steps=200)
    assert result["primary"].states == pytest.approx(run_loop(gain(K), steps=200)["primary"].states, abs=1e-13)
    result.save("out", plots=False)
    shutil.rmtree("bin")
    assert tepsim.run(tepsim.load("out/scenario.toml", trust=True))["primary"].cost == result["primary"].cost


def test_the_greeting_and_arguments_that_no_shell_touched():
    words = ["a b", "$HOME", "; touch shell", "*"]
    run_loop(child(*words, size=[1, 2]) | {"period": "4 min", "feedback": ["y2"]}, compare=["primary"])
    greeting = json.loads(Path("greeting.json").read_text())
    assert type(greeting.pop("seed")) is int
    assert greeting == {
        "protocol": "tepsim",
        "version": 1,
        "feedback": ["y2"],
        "inputs": ["u1"],
        "parameters": {"size": [1, 2]},
        "period": 4,
        "time_unit": "min",
        "arguments": words,
    }


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("reply = {'step': 3, 'error': 'infeasible'}", "infeasible"),
        ("reply['u'] = [float('nan')]", "not finite"),
        ("reply['u'] = [None]", "need real numbers"),
        ("reply['u'] = [1, 2]", "shape (2,)"),
        ("del reply['u']", 'neither "u" nor "error"'),
    ],
)
def test_faults_that_it_can_recover_from(fault, reason):
    assert_survived(run_loop(child(fault=fault)), reason)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("raise ValueError('singular')", "it exited with status 1: ValueError: singular"),
        ("sys.exit(0)", "it exited with status 0"),
        ("os.kill(os.getpid(), 9)", "by signal 9"),
        ("print('debug')", "it printed 'debug', need a JSON object"),
        ("time.sleep(600)", "no answer within 1 s"),
        ("print('{', end='', flush=True); time.sleep(600)", "no answer within 1 s"),
        ("while True: os.write(1, b'x' * 9999)", "a line of over 1,000,000 bytes"),
        ("while True: os.write(2, b'x' * 9999)", "no answer within 1 s"),
        ("while True: print(json.dumps(reply | {'step': 2}))", "it answered step 3 with step 2"),
        ("os.write(1, b'\\xff\\xfe\\n')", "need a JSON object"),
        ("os.close(1); time.sleep(600)", "it closed its input or output"),
    ],
)
def test_faults_that_end_it(capfd, fault, reason):
    assert_survived(run_loop(child(fault=fault, timeout=1 if "within" in reason else 20)), reason, lasting=True)
    assert len(capfd.readouterr().err) < 250_000


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ("print('{\"version\": 2}')", 'it answered with version 2, need {"version": 1}'),
        ('print(\'{"error": "no licence"}\')', "when starting, no licence"),
        ("time.sleep(600)", "when starting, it gave no answer within 0.5 s"),
    ],
)
def test_a_failed_handshake(start, reason):
    primary = child(start=start) | ({"start_timeout": "500 ms"} if "sleep" in start else {})
    assert_survived(run_loop(primary), reason, 0, lasting=True)


def test_one_that_never_reads_cannot_block_the_run():
    write("deaf.py", "import time; time.sleep(600)")
    primary = {
        "kind": "process",
        "command": ["python", "deaf.py"],
        "start_timeout": 0.3,
        "parameters": {"big": "x" * 10**6},
    }
    assert_survived(run_loop(primary), "no answer", 0, lasting=True)


def test_much_on_standard_error_is_no_fault():
    assert run_loop(child(fault="sys.stderr.write('x' * 5_000_000)"))["primary"].status == "ok"


def test_it_may_tidy_up_but_nothing_outlives_the_run():
    run_loop(child(start=SPAWN, end="open('tidied', 'w'); time.sleep(600)"))
    assert Path("tidied").exists()
    assert len(pids()) == 4
    wait_until(lambda: not any(map(is_running, pids())), 5)


@pytest.mark.parametrize(
    ("stop", "options"),
    [(signal.SIGINT, []), (signal.SIGTERM, []), (signal.SIGKILL, []), (signal.SIGINT, ["--trust", "--workers", "2"])],
)
def test_nothing_outlives_an_interrupt(stop, options):
    write("s.toml", loop(child(fault=f"{SPAWN}\ntime.sleep(600)", timeout=600), sweep={"trajectories": 500}))
    arguments = ["sweep", "s.toml", *options] if options else ["run", "s.toml", "--trust"]
    with subprocess.Popen([*TEPSIM, *arguments]) as running:
        try:
            wait_until(lambda: len(pids()) == (4 if options else 2))
            running.send_signal(stop)
            assert running.wait(30) == (-9 if stop == signal.SIGKILL else 130)
        finally:
            running.kill()
    wait_until(lambda: not any(map(is_running, pids())), 10)


def test_it_runs_in_the_folder_of_its_file_and_the_result_keeps_that_layout():
    write(
        "bench/code/main.py",
        CHILD.replace("[0.1]", "[float(open('size.txt').read())]").replace('"greeting.json"', "os.devnull"),
    )
    write("bench/scenarios/size.txt", "0.7")
    primary = {"kind": "process", "command": ["python", "..\\code\\main.py"], "files": ["size.txt"]}
    tepsim.run(tepsim.load(write("bench/scenarios/s.toml", loop(primary)), trust=True)).save("out", plots=False)
    shutil.rmtree("bench")
    assert tepsim.run(tepsim.load("out/scenario.toml", trust=True))["primary"].inputs[0, 0] == 0.7
    assert strict_json(Path("out/summary.json").read_text())["controllers"]["primary"]["status"] == "ok"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "python child.py"}, "need a list"),
        ({"command": ["python child.py"]}, "give each word as an item"),
        ({"command": ["no-such-program"]}, "there is no program 'no-such-program'"),
        ({"command": ["./child.py"]}, "is not executable"),
        ({"command": ["python", "chlid.py"]}, "command[2]: there is no file"),
        ({"directory": "gone"}, "there is no folder"),
        ({"timeout": 0}, "need a time above 0"),
        ({"parameters": {"limit": float("inf")}}, "JSON cannot carry"),
    ],
)
def test_mistakes(keys, message):
    assert message in refusal(loop(child() | keys), trust=True)
