"""No code that a file names runs without trust."""

import shutil
from pathlib import Path

import pytest
from own_code import loop
from support import ROOT, command, refusal, write

import tepsim

TRAP = "open('ran', 'w')\ndef act(x): return 0\nclass Policy: ...\n"
CODE = [
    {"kind": "python", "target": "trap.py:act"},
    {"kind": "python", "target": "trap.py:Policy", "isolate": True},
    {"kind": "python", "target": "trap:act"},
    {"kind": "process", "command": ["python", "trap.py"]},
    {"kind": "fmu", "file": "trap.fmu"},
]


@pytest.mark.parametrize("name", ["run", "show", "sweep", "certify", "tune"])
@pytest.mark.parametrize("table", CODE)
def test_no_code_runs_without_trust(capfd, monkeypatch, name, table):
    write("trap.py", TRAP)
    write("mine.py", "def act(x): return 0")
    monkeypatch.syspath_prepend(".")
    write("vendor.toml", table)
    write("controllers/wrapped.toml", {"use": "../vendor.toml"})
    for primary in (table, "vendor.toml", "wrapped"):
        write("s.toml", loop(primary))
        # Naming one's own code trusts no other.
        done = command(capfd, name, "s.toml", "--controller", "mine=mine.py:act")
        assert (done.status, "trap" in done.err, "--trust" in done.err) == (2, True, True)
    assert not Path("ran").exists()


def test_shipped_examples_are_recognised_by_content(capfd):
    command(capfd, "init", ".")
    for module in ("json", "numpy", "sitecustomize"):
        write(f"controllers/{module}.py", TRAP)
    for name, file in (("custom-policy", "policy.py"), ("remote-primary", "gain_program.py")):
        path = Path("controllers", file)
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
        result = tepsim.run(tepsim.load(f"scenarios/{name}.toml", set={"steps": 20}))
        assert {run.status for run in result.values()} == {"ok"}
        again = tepsim.run(result.save(name, plots=False) / "scenario.toml")
        assert again["switched"].cost == result["switched"].cost
        path.write_bytes(path.read_bytes() + b"#")
        assert "--trust" in refusal(f"scenarios/{name}.toml")
    assert not list(Path().rglob("ran"))


@pytest.mark.parametrize(
    "table",
    [
        {"kind": "python", "target": "policy.py:np.savetxt"},
        {"kind": "process", "command": ["sh", "gain_program.py"]},
        {"kind": "process", "command": ["python", "-c", "print()", "gain_program.py"]},
        {"kind": "process", "command": ["./python", "gain_program.py"]},
    ],
)
def test_a_shipped_example_lends_no_trust(table):
    for name in ("policy.py", "gain_program.py"):
        shutil.copy(ROOT / "controllers" / name, name)
    assert "--trust" in refusal(loop(table))
