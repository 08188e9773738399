import contextlib
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
from support import TEPSIM, command, contents, gain, scenario, strict_json, write

from tepsim.scenario.shipped import catalogue


def test_run_prints_a_table_and_writes_the_folder(capfd):
    done = command(capfd, "run", "bad-update")
    assert (done.status, done.err) == (0, "")
    assert any(line.split() == ["fallback", "primary", "switched"] for line in done.out.splitlines())
    assert {
        "summary.json",
        "fallback.csv",
        "primary.csv",
        "switched.csv",
        "comparison.png",
        "report.html",
        "scenario.toml",
    } <= set(contents("results/bad-update/run"))


def test_json_is_the_summary_and_stays_strict_when_a_loop_diverges(capfd):
    done = command(
        capfd,
        "run",
        "unstable-primary",
        "--json",
        "--no-plots",
        "--out",
        "out",
        "--compare",
        "primary,optimal",
        "--set",
        "controllers.primary.offset=50",
    )
    summary = strict_json(done.out)
    assert done.status == 0
    assert summary == strict_json(Path("out/summary.json").read_text())
    assert [(name, each["status"]) for name, each in summary["controllers"].items()] == [
        ("primary", "diverged"),
        ("optimal", "ok"),
    ]
    assert summary["controllers"]["primary"]["cost"] is None
    assert not list(Path("out").glob("*.png"))


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "nothing"],
        ["show", "bad-update", "--set", "steps=x"],
        ["run", "--bogus"],
        ["run", "bad-update", "--tags", "presure"],
        ["run", "bad-update", "--format", "gif"],
        ["report", "."],
        ["run", "bad-update", "--json", "--compare", ","],
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(capfd, tmp_path, arguments):
    done = command(capfd, *arguments)
    assert (done.status, done.out) == (2, "")
    assert "rror: " in done.err
    assert not list(tmp_path.iterdir())


def test_markup_and_escape_codes_are_printed_as_text(capfd):
    write("s.toml", scenario(controllers={"[/bold] :smile:": gain(0)}, title="\x1b[2J[red]x"))
    out = command(capfd, "run", "s.toml", "--no-plots").out
    assert out.startswith("\\x1b[2J[red]x\n")
    assert out.count("[/bold] :smile:") == 3


def test_list_and_init(capfd, monkeypatch):
    assert {"bad-update", "tennessee-eastman", "offset-gain"} <= set(command(capfd, "list").out.split())
    assert command(capfd, "init", "bench").status == 0
    edited = write("bench/controllers/optimal.toml", gain(0))
    again = command(capfd, "init", "bench")
    assert again.status == 2
    assert "Nothing was copied" in again.err
    assert "linear" in edited.read_text()
    monkeypatch.chdir("bench")
    assert strict_json(command(capfd, "show", "bad-update", "--json").out)["controllers"]["optimal"]["kind"] == "linear"


@pytest.mark.parametrize("name", catalogue()["scenarios"])
def test_every_shipped_scenario_runs(capfd, name):
    done = command(capfd, "run", name, "--no-plots", "--json", "--set", "steps=60")
    assert done.status == 0, done.err
    assert "ok" in {each["status"] for each in strict_json(done.out)["controllers"].values()}


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *TEPSIM[1:], "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "control", "matplotlib", "scipy"}
    assert "run" in done.stdout.split()


def test_a_long_run_shows_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    write("s.toml", scenario(steps=300_000))
    with subprocess.Popen(
        [*TEPSIM, "run", "s.toml", "--no-plots", "--json"],
        stderr=theirs,
        stdout=subprocess.PIPE,
        env=os.environ | {"TERM": "xterm"},
    ) as child:
        os.close(theirs)
        seen = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                seen += chunk
        assert strict_json(child.stdout.read())["steps"] == 300_000
    os.close(ours)
    assert b"Simulating" in seen
    assert b"left" in seen
