"""A result is replaced whole or not at all, and users' files are never lost."""

import json
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import TEPSIM, contents, process, scenario, write

import tepsim
from tepsim.files.writing import folder as folders
from tepsim.files.writing.folder import MANIFEST, replacing


def save(folder, **files):
    with replacing(Path(folder)) as staging:
        for name, text in files.items():
            write(staging / name, text)


def visible(folder):
    return {name: content.decode() for name, content in contents(folder).items() if name != MANIFEST}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_new_result_replaces_the_old_one(monkeypatch, tmp_path, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(folders, "_exchange", lambda first, second: False)
    save("out", a="1", b="1")
    save("out", a="2", c="2")
    assert visible("out") == {"a": "2", "c": "2"}
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_files_that_a_user_added_stay():
    save("out", a="1", b="1")
    write("out/notes/mine.txt", "keep")
    save("out", a="2")
    assert visible("out") == {"a": "2", "notes/mine.txt": "keep"}
    write("out/b", "mine now")
    with pytest.raises(tepsim.InputError, match="files of yours"):
        save("out", a="3", b="3")
    assert visible("out") == {"a": "2", "b": "mine now", "notes/mine.txt": "keep"}


def test_a_foreign_folder_or_file_is_refused():
    write("thesis/summary.json", "{}")
    for target in ("thesis", "thesis/summary.json", "thesis/summary.json/out"):
        with pytest.raises(tepsim.InputError, match=r"did not write|is not a folder"):
            save(target, a="1")
    assert visible("thesis") == {"summary.json": "{}"}


def test_an_edited_manifest_cannot_reach_outside():
    save("out", a="1")
    write("precious", "keep")
    write("out/mine", "keep")
    write(f"out/{MANIFEST}", json.dumps({"files": ["a", "../precious"]}))
    save("out", b="2")
    assert Path("precious").read_text() == "keep"


def test_the_working_directory_can_be_the_result_folder():
    save(".", a="1", b="1")
    save(".", a="2")
    assert visible(".") == {"a": "2"}


def test_a_full_disk_leaves_the_previous_result_whole(tmp_path):
    tepsim.run(scenario()).save("out", plots=False)
    before = contents(tmp_path)
    full = process(
        "run",
        "bad-update",
        "--no-plots",
        "--out",
        "out",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert full.returncode == 1
    assert full.stderr == "error: File too large. Any earlier result is unchanged.\n"
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupt_while_writing_leaves_the_previous_result_whole(tmp_path, number, status):
    result = tepsim.run(scenario())
    result.save("out", plots=False)
    before = contents("out")
    arguments = ["run", "optimal-primary", "--set", "steps=20000", "--no-plots", "--out", "out"]
    with subprocess.Popen(
        [*TEPSIM, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        while child.poll() is None and not list(tmp_path.glob(".tepsim-writing-*/*.csv")):
            time.sleep(0.005)
        child.send_signal(number)
        assert "Traceback" not in child.communicate()[1]
    assert child.returncode == status
    assert contents("out") == before
    result.save("out", plots=False)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
