import signal
import subprocess
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support import (
    TEPSIM,
    command,
    contents,
    gain,
    read_csv,
    scenario,
    switch,
    write,
)

import tepsim
from tepsim.studies.simulation import run_controller


def test_repeats_report_means_intervals_and_shares():
    table = scenario({"A": 0, "B": 1, "outputs": [{"tag": "y", "alarm_high": 2}]}, noise={}, steps=20)
    result = tepsim.run(table, repeats=400)
    repeats = result["zero"].repeats
    assert repeats.rows["cost"][0] == result["zero"].cost
    assert repeats.means["cost"].low < 19 / 20 < repeats.means["cost"].high
    assert repeats.means["cost"].se == pytest.approx(np.sqrt(2 * 19) / 20 / 20, rel=0.15)
    share = repeats.crossed["y high alarm"]
    assert share.low < 1 - (1 - 0.02275) ** 20 < share.high
    assert repeats.status["diverged"].high == pytest.approx(1 - 0.025 ** (1 / 400))
    assert f"passed the high alarm limit of y in {100 * share.mean:.1f} % of the runs" in result.verdict[0]
    assert result.verdict[1].startswith("Over 400 noise realisations")
    assert tepsim.run(table, repeats=400, workers=2).summary() == result.summary()
    result.save("out", plots=False)
    assert len(read_csv("out/repeats/zero.csv")) == 400
    assert tepsim.load_result("out").summary() == result.summary()


def noisy(**keys):
    """Each repeat is a block of its own."""
    plant = {"A": 0.9, "B": 1, "outputs": [{"tag": "y", "alarm_high": 6}]}
    controllers = {"fallback": gain(0), "primary": gain(-0.54), "safe": switch(dwell=3)}
    return scenario(plant, controllers, **{"noise": {}, "steps": 4000} | keys)


def blocks_at_start(table, repeats, **options):
    """How many blocks a run found finished in the folder "kept"."""
    seen = []

    def note(task, done, total):
        if task == "Repeating":
            seen.append(done)

    tepsim.run(table, repeats=repeats, checkpoint="kept", progress=note, **options)
    return seen[0]


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 2), (signal.SIGKILL, 1)])
def test_the_same_command_resumes_to_the_identical_result(capfd, monkeypatch, number, workers):
    path = write("s.toml", noisy())
    arguments = ["run", path, "--no-plots", "--out", "out", "--repeats", 20]
    with subprocess.Popen(
        [*TEPSIM, *map(str, arguments), "--workers", str(workers)],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        while child.poll() is None and not list(Path().glob(".out.resume/*.npz")):
            time.sleep(0.01)
        child.send_signal(number)
    assert child.returncode == (130 if number == signal.SIGINT else -9)
    assert not Path("out").exists()

    assert command(capfd, "run", path, "--no-plots", "--out", "out").status == 0
    assert Path(".out.resume").exists()

    with monkeypatch.context() as patch:
        spy = mock.Mock(wraps=run_controller)
        patch.setattr("tepsim.studies.run.repeats.run_controller", spy)
        assert command(capfd, *arguments, "--workers", 1).status == 0
    assert min(call.kwargs["repeat"] for call in spy.call_args_list) > 0
    assert not Path(".out.resume").exists()
    tepsim.run(path, repeats=20, workers=1).save("whole", plots=False)
    assert contents("out") == contents("whole")


def test_only_the_same_scenario_and_number_of_repeats_resume():
    short = noisy(steps=10)
    assert blocks_at_start(short, 3) == 0
    assert blocks_at_start(short, 3) == 1
    assert blocks_at_start(short, 4) == 0
    assert blocks_at_start(short | {"seed": 5}, 3) == 0
    assert blocks_at_start(short, 3, compare=["safe"]) == 0


def test_code_that_cannot_be_saved_is_never_resumed():
    tepsim.run(noisy(steps=10), controllers={"primary": lambda x: -0.5 * x}, repeats=3, checkpoint="kept")
    assert not Path("kept").exists()
