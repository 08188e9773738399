"""The kind `python`, in a scenario and through `--controller`."""

import os
import shutil
import sys
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from own_code import K, assert_survived, loop, run_loop
from support import command, contents, gain, process, refusal, scenario, strict_json, switch, write

import tepsim

FAULTY = """import os, sys, time
import numpy as np

class Policy:
    def __init__(self, fault):
        self.fault = fault
    def step(self, sample):
        x = sample.feedback
        return eval(self.fault) if sample.step == 3 else 0.1
"""


def python(source, attribute="act", file="policy.py", **keys):
    write(file, source)
    return {"kind": "python", "target": f"{file}:{attribute}", **keys}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("1 / 0", "it raised ZeroDivisionError: division by zero (policy.py, line 9)"),
        ("np.nan", "not finite"),
        ("[np.inf]", "not finite"),
        ("np.zeros(3)", "it returned shape (3,), need (1,)"),
        ("None", "it returned None"),
        ("sys.exit(4)", "it called exit(4)"),
        ("(x for x in ()).throw(GeneratorExit())", "it raised GeneratorExit"),
    ],
)
def test_faults(fault, reason):
    assert_survived(run_loop(python(FAULTY, "Policy", parameters={"fault": fault})), reason)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("os._exit(5)", "it exited with status 5"),
        ("os.abort()", "by signal 6"),
        ("time.sleep(600)", "no answer within 1 s"),
    ],
)
def test_isolated_code_may_crash_or_hang(fault, reason):
    primary = python(FAULTY, "Policy", parameters={"fault": fault}, isolate=True, timeout=1)
    assert_survived(run_loop(primary), reason, lasting=True)


def test_a_constructor_that_raises_is_a_fault():
    source = "class Policy:\n    def __init__(self): raise OSError('no licence')\n    def step(self, sample): ..."
    assert_survived(run_loop(python(source, "Policy")), "when starting, it raised OSError: no licence", 0, lasting=True)


def test_changing_its_array_changes_nothing_else():
    source = "def act(x):\n    u = -0.25 * x[0] - 0.5 * x[1]\n    x[:] = 1e9\n    return u"
    result = run_loop(python(source))
    assert result["switched"].states == pytest.approx(run_loop(gain(K))["switched"].states)


@pytest.mark.parametrize("isolate", [False, True])
def test_printing_leaves_json_clean(isolate):
    source = "import os\nprint(1)\ndef act(x):\n    print(2); os.write(1, b'native'); os.chdir('..')\n    return 0"
    write("s.toml", loop(python(f"import atexit\natexit.register(print, 3)\n{source}", isolate=isolate)))
    done = process("run", "s.toml", "--trust", "--json", "--no-plots", "--repeats", 2, "--workers", 2)
    assert {each["status"] for each in strict_json(done.stdout)["controllers"].values()} == {"ok"}
    assert "native" in done.stderr
    assert Path("results/s/run/summary.json").exists()


def test_no_state_leaks_between_runs_or_repeats():
    write("helper.py", "calls = []")
    source = """import helper
total = 0
def act(x, memory):
    global total
    total += 1; helper.calls.append(1); memory.append(1)
    return total + len(helper.calls) + len(memory)
"""
    loaded = tepsim.load(loop(python(source, parameters={"memory": []}), noise={"kind": "none"}), trust=True)
    result = tepsim.run(loaded, repeats=3)
    assert result["primary"].inputs[:3, 0].tolist() == result["switched"].inputs[:3, 0].tolist() == [3, 6, 9]
    assert len(set(result["primary"].repeats.rows["cost"])) == 1
    assert "helper" not in sys.modules
    assert str(Path.cwd()) not in sys.path


def test_an_installed_module_is_fresh_too(monkeypatch):
    write("site/vendor_pack/__init__.py", "")
    write(
        "site/vendor_pack/laws.py", "calls = []\ndef act(x, size):\n    calls.append(1)\n    return size * len(calls)"
    )
    monkeypatch.syspath_prepend("site")
    result = run_loop({"kind": "python", "target": "vendor_pack.laws:act", "parameters": {"size": 2}})
    assert result["primary"].inputs[:2, 0].tolist() == result["switched"].inputs[:2, 0].tolist() == [2, 4]


def test_a_dataclass_with_feedback_reset_and_close():
    source = """from __future__ import annotations
from dataclasses import dataclass
from pathlib import Path
@dataclass
class Policy:
    size: float
    feedback = ["y2"]
    def reset(self): self.ready = True
    def step(self, sample): return self.ready * self.size * sample.feedback
    def close(self): Path("closed").touch()
"""
    run = run_loop(python(source, "Policy", parameters={"size": -0.5}))["primary"]
    assert run.inputs[:, 0] == pytest.approx(-0.5 * run["y2"])
    assert Path("closed").exists()
    unseen = run_loop(python(source, "Policy", parameters={"size": 1}, isolate=True), compare=["primary"])["primary"]
    assert "set that key in the scenario" in unseen.ending.reason


@pytest.mark.parametrize("isolate", [False, True])
def test_the_result_folder_repeats_the_run_alone(isolate):
    write("mine/code/laws/__init__.py", "SIGN = -1")
    write("mine/data/size.txt", "0.3")
    source = """from pathlib import Path
from laws import SIGN
def act(x): return SIGN * float((Path(__file__).parent / "../data/size.txt").read_text()) * x[1]
"""
    first = run_loop(python(source, file="mine/code/policy.py", files=["mine/data/size.txt"], isolate=isolate))
    first.save("out", plots=False)
    shutil.rmtree("mine")
    assert "--trust" in refusal("out/scenario.toml")
    tepsim.run(tepsim.load("out/scenario.toml", trust=True)).save("again", plots=False)
    assert first["primary"].status == "ok"
    assert {**contents("again"), "summary.json": ""} == {**contents("out"), "summary.json": ""}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(encoding):
    Path("my code").mkdir()
    Path("my code/Policy.PY").write_bytes("# 20 °C\r\ndef act(x):\r\n    return 1\r\n".encode(encoding))
    assert run_loop({"kind": "Python", "target": "my code\\Policy.PY:act"})["primary"].status == "ok"


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("def act(x): ...", {"target": "policy.py"}, 'need a function or class, such as "policy.py:act"'),
        ("def act(x): ...", {"target": "polcy.py:act"}, "Did you mean 'policy.py'?"),
        ("def act(x): ...", {"target": "policy.py:atc"}, "Did you mean 'act'?"),
        ("def act(x): ...", {"target": "no_such_module:act"}, "No module named 'no_such_module'"),
        ("def act(x:", {}, "SyntaxError"),
        ("\nraise SystemExit(3)", {}, "it called exit(3) (policy.py, line 2)"),
        ("act = 5", {}, "found 5, need a function, or a class with step(sample)"),
        ("class act: ...", {}, "need a function, or a class with step(sample)"),
        ("def act(x, gain): ...", {"parameters": {"gian": 1}}, "parameters.gian: act has no such parameter. Did you"),
        ("def act(x, gain): ...", {}, "missing a required argument: 'gain'"),
        ("def act(x): ...", {"timeout": 1}, "add isolate = true"),
        ("def act(x): ...", {"files": ["gone.npz"]}, "files[1]: there is no file"),
    ],
)
def test_mistakes(source, keys, message):
    assert message in refusal(loop(python(source) | keys), trust=True)


def test_the_command_line_adds_and_replaces_controllers(capfd):
    write("policy.py", "def act(x, size=0):\n    return [size] * 4")
    write("gain.csv", "0,0,0,0,0,0,0,0\n" * 4)
    added = [
        "--controller",
        "mine=policy.py:act",
        "--controller",
        "primary=policy.py:act",
        "--controller",
        "k=gain.csv",
    ]
    changed = ["--set", "controllers.mine.parameters.size=1", "--set", "steps=50"]
    done = command(capfd, "run", "unstable-primary", *added, *changed, "--no-plots", "--json")
    costs = {name: each["cost"] for name, each in strict_json(done.out)["controllers"].items()}
    assert costs["fallback"] == costs["primary"] == costs["switched"] == costs["k"] != costs["mine"]
    for bad in ("policy.py:act", "mine=policy.py", "mine=gone.py:act"):
        done = command(capfd, "run", "unstable-primary", "--controller", bad)
        assert (done.status, "--controller" in done.err) == (2, True)


def test_own_code_runs_on_a_nonlinear_plant():
    primary = python("def act(y): return 0.05 * y", feedback=["pressure"], inputs=["purge_valve"])
    keys = {"plant": "reactor", "duration": 3, "disturbances": [{"at": 0, "name": "feed_composition"}]}
    same = gain(0.05, feedback=["pressure"], inputs=["purge_valve"])
    result = tepsim.run(tepsim.load(keys | {"controllers": {"python": primary, "linear": same}}, trust=True))
    assert np.array_equal(result["python"].outputs, result["linear"].outputs)
    assert os.listdir() == ["policy.py"]  # noqa: PTH208


UNLUCKY = """import numpy as np
class Policy:
    def __init__(self, seed): self.random = np.random.default_rng(seed)
    def step(self, sample):
        assert self.random.random() > 0.02, "unlucky"
        return 0
    def close(self): raise OSError("busy")
"""


def test_a_seeded_policy_repeats_and_its_later_faults_are_told():
    loaded = tepsim.load(loop(python(UNLUCKY, "Policy"), seed=2, sweep={"trajectories": 20, "burn_in": 0}), trust=True)
    result, again = (tepsim.run(loaded, repeats=20) for _ in range(2))
    statuses = result["primary"].repeats.rows["status"]
    assert statuses == again["primary"].repeats.rows["status"]
    told = f"came in repeat {statuses.index('failed')}: it raised AssertionError: unlucky (policy.py, line 5)."
    assert {f"The first fault in “{name}” {told}" for name in ("primary", "switched")} <= set(result.verdict)
    assert "in close(), it raised OSError: busy" in result["primary"].design.notes[0]
    assert f"A controller failed in {5 * statuses.count('failed')} % of the runs" in tepsim.sweep(loaded).warnings[1]


def test_a_failing_fallback_is_named():
    controllers = {"fallback": python("def act(x): return 1 / 0")}
    result = tepsim.run(tepsim.load(loop(gain(0)), controllers=controllers, trust=True))
    assert result["switched"].ending.reason.startswith("the fallback failed: it raised ZeroDivisionError")
    assert not any("cost nothing" in sentence for sentence in result.verdict)


_SECOND_INPUT = """
class Law:
    feedback = ["x2"]
    inputs = ["u2"]
    def step(self, sample):
        return -sample.feedback
    def close(self):
        raise OSError("the licence server is gone")
"""
TWO_INPUTS = {"A": [[0.5, 0], [0, 0.5]], "B": [[1, 0], [0, 1]]}


def test_the_attributes_feedback_and_inputs_wire_an_object_and_a_class():
    namespace = {}
    exec(_SECOND_INPUT, namespace)
    write("law.py", _SECOND_INPUT)
    law = namespace["Law"]()
    ways = {
        "object": law,
        "table": {"kind": "object", "object": law},
        "class": {"kind": "python", "target": "law.py:Law"},
    }
    for run in tepsim.run(tepsim.load(scenario(TWO_INPUTS, ways, initial_state=[1, 2]), trust=True)).values():
        assert run.inputs[0].tolist() == [0, -2]
    law.inputs = ["observation"]
    assert "the attribute inputs was not used" in tepsim.load(scenario(TWO_INPUTS, {"c": law})).notes[0]


@pytest.mark.parametrize("isolate", [False, True])
def test_an_error_in_close_is_told(isolate):
    write("law.py", _SECOND_INPUT)
    table = {"kind": "python", "target": "law.py:Law", "isolate": isolate, "feedback": "x2", "inputs": "u2"}
    notes = tepsim.run(tepsim.load(scenario(TWO_INPUTS, {"c": table}), trust=True))["c"].design.notes
    assert "in close(), it raised OSError: the licence server is gone" in " ".join(notes)


def test_code_on_two_windows_drives_is_laid_out_side_by_side():
    from tepsim.scenario.kinds.user_code import laid_out

    def places(*folders):
        return [place.as_posix() for place in laid_out([PureWindowsPath(folder) for folder in folders]).values()]

    assert places("C:/work/code", "D:/data") == ["C_/work/code", "D_/data"]
    assert places("C:/work/code", "c:/Work/data") == ["code", "data"]


def test_a_policys_objects_are_finalised_when_the_command_ends():
    code = """
class Diary:
    def __del__(self, open=open):
        with open("diary.txt", "a") as file:
            file.write("closed")
diary = Diary()
def act(x):
    return 0 * x
"""
    Path("mine.py").write_text(code)
    write("s.toml", scenario(controllers={"mine": {"kind": "python", "target": "mine.py:act"}}))
    assert process("run", "s.toml", "--trust", "--no-plots").returncode == 0
    assert Path("diary.txt").read_text() == "closed" * 2


EARLY = "import util\ndef act(x): return util.gain * x\n"
LATE = "def act(x):\n    import util\n    return util.gain * x\n"


def behind_one_switch(primary, fallback, fallback_gain=-0.4):
    """Two laws in two folders, each with its own util.py. The fallback acts whenever they differ."""
    tables = {"safe": switch(threshold=1e-9)}
    for name, law, value in (("primary", primary, -0.1), ("fallback", fallback, fallback_gain)):
        write(f"{name}/util.py", f"gain = {value}\n")
        tables[name] = {"kind": "python", "target": f"{write(f'{name}/law.py', law)}:act"}
    path = list(sys.path)
    loaded = tepsim.load(scenario({"A": 0.5, "B": 1}, tables, steps=5, noise={}), trust=True)
    run = tepsim.run(loaded, compare=["safe"])["safe"]
    assert sys.path == path
    return run


@pytest.mark.parametrize("primary", [EARLY, LATE])
def test_a_fallback_gets_its_own_helper_and_not_the_primarys_of_that_name(primary):
    run = behind_one_switch(primary, EARLY)
    assert run.switches > 0
    assert run.inputs == pytest.approx(-0.4 * run.states)


def test_a_late_import_that_would_find_the_other_folder_is_refused_unless_the_files_are_alike():
    assert "Import that at the top of each file, or rename it" in behind_one_switch(EARLY, LATE).ending.reason
    assert behind_one_switch(EARLY, LATE, fallback_gain=-0.1).ending is None
