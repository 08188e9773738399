import signal
import subprocess
import time
import tracemalloc
from pathlib import Path

import pytest
from browser import open_page, text_of
from support import TEPSIM, assert_tidy, command, contents, gain, read_csv, scenario, strict_json, switch, write

import tepsim


def small(primary=-0.54, sweep=(), **keys):
    controllers = {
        "fallback": gain(0),
        "primary": gain(primary) if isinstance(primary, float) else primary,
        "safe": switch(dwell=3),
    }
    sweep = {"threshold": [1, 2, 4], "trajectories": 200} | dict(sweep)
    return scenario({"A": 0.9, "B": 1}, controllers, **{"steps": 100, "noise": {}, "sweep": sweep} | keys)


def test_any_number_of_workers_gives_the_same_digits():
    table = small(sweep={"trajectories": 30_001})
    first = tepsim.sweep(table, workers=1)
    assert set(first["method"]) == {"plain", "conditional"}
    assert first.points == tepsim.sweep(table, workers=2).points == tepsim.sweep(table, workers=5).points


def test_memory_does_not_grow_with_trajectories_or_steps():
    def peak(trajectories, steps):
        loaded = tepsim.load(small(sweep={"trajectories": trajectories, "threshold": 1}, steps=steps))
        tracemalloc.start()
        tepsim.sweep(loaded, workers=1)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(64, 100)
    assert max(peak(20_000, 100), peak(64, 100_000)) < 1.5 * peak(640, 1000)


def test_other_controllers_go_through_the_co_simulation_in_workers_and_agree():
    table = small(lambda x: -0.54 * x, {"threshold": [1, 9], "trajectories": 150})
    result, compiled = tepsim.sweep(table, workers=2), tepsim.sweep(small(sweep={"trajectories": 20_000})).points[0]
    point, unseen = result.points
    assert "because primary is not a plain gain" in result.warnings[0]
    assert point.method == "co-simulation"
    assert abs(point.relative_gap - compiled.relative_gap) < 4 * point.relative_gap_se < 0.3 * compiled.relative_gap
    assert abs(point.cost - compiled.cost) < 4 * point.cost_se
    assert (unseen.method, unseen.relative_gap) == ("no trigger seen", None)
    assert result.points == tepsim.sweep(table, workers=1).points


def test_disturbances_are_swept_from_the_start_as_run_sees_them():
    table = small(sweep={"threshold": 1, "trajectories": 4}, disturbances=[{"at": 5, "input": "u1", "step": 1}])
    assert tepsim.sweep(table).points[0].cost == pytest.approx(
        tepsim.run(table, repeats=4)["safe"].repeats.means["cost"].mean
    )


def test_what_was_not_seen_is_never_a_zero():
    result = tepsim.sweep(small(sweep={"threshold": [1, 500]}, noise={"kind": "student-t", "dof": 3}))
    result.save("out", plots=False)
    row = read_csv("out/sweep.csv")[1]
    assert list(row)[:8] == [
        "threshold",
        "dwell",
        "cost",
        "cost_se",
        "relative_gap",
        "relative_gap_se",
        "fallback_fraction",
        "method",
    ]
    assert (row["relative_gap"], row["fallback_fraction"], row["method"]) == ("", "", "no trigger seen")
    assert any("no fourth moment" in warning for warning in result.warnings)
    far, beyond = tepsim.sweep(small(sweep={"threshold": [18, 500]})).points
    assert 0 < far.relative_gap_se < far.relative_gap / 10 < 1e-200
    assert (beyond.method, beyond.relative_gap) == ("out of range", None)
    assert tepsim.sweep(small(0.0)).points[0].method == "exact"


def test_a_hidden_switching_orbit_limits_the_claim_to_the_horizon():
    plant = {"A": [[0, 2, 0], [-0.4, 0, 0], [0, 0, 0.3]], "B": [[0, -1.6, 0], [-16, 0, 0], [0, 0, -0.02]]}
    controllers = {"fallback": gain(0), "primary": gain([0.1, 1, 15]), "safe": switch(threshold=105)}
    table = scenario(plant, controllers, steps=200, noise={}, sweep={"trajectories": 64, "dwell": [1, 60]})
    result = tepsim.sweep(table)
    assert abs(result.points[0].relative_gap) < 1e-6
    assert [point.covers.endswith("steps only") for point in result.points] == [True, False]
    assert "dwell condition is not met for dwell 1," in result.warnings[0]
    in_orbit = tepsim.sweep(table | {"initial_state": [0, 110, 0]})
    assert in_orbit.points[0].relative_gap * in_orbit.primary_cost > 1e6


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_to_the_identical_result(capfd, monkeypatch, number):
    path = write("s.toml", small(sweep={"threshold": [1, 2], "trajectories": 150_000}, steps=1000))
    arguments = ["sweep", path, "--no-plots", "--out", "out", "--workers", "1"]
    with subprocess.Popen(
        [*TEPSIM, *map(str, arguments)], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as child:
        while child.poll() is None and not list(Path().glob(".out.resume/*.npz")):
            time.sleep(0.01)
        child.send_signal(number)
    assert child.returncode == (130 if number == signal.SIGINT else -9)
    assert not Path("out").exists()
    done = []
    tepsim.sweep(
        tepsim.load(path, set={"sweep.threshold": [1, 2.5], "sweep.trajectories": 9}),
        checkpoint=".out.resume",
        progress=lambda task, blocks, total: done.append(blocks),
    )
    assert done[0] == 0
    from tepsim.montecarlo.plain import PlainJob

    blocks, run = [], PlainJob.run
    with monkeypatch.context() as patch:
        patch.setattr(PlainJob, "run", lambda job, block, check: (blocks.append(block), run(job, block, check))[1])
        assert command(capfd, *arguments).status == 0
    assert min(blocks) > 0
    assert not Path(".out.resume").exists()
    tepsim.sweep(path).save("whole", plots=False)
    assert contents("out") == contents("whole")


def test_a_changed_file_or_a_damaged_checkpoint_is_not_reused():
    table = small(gain("K.csv"), {"threshold": 1})
    for text in ("-0.5", "-0.4"):
        write("K.csv", text)
        assert tepsim.sweep(table, checkpoint="kept").points == tepsim.sweep(table).points
    for path in Path("kept").iterdir():
        path.write_bytes(path.read_bytes()[:50])
    assert tepsim.sweep(table, checkpoint="kept").points == tepsim.sweep(table).points


def test_report_map_and_redraw(capfd, browser):
    path = write("s.toml", small(sweep={"dwell": {"from": 1, "to": 9, "step": 4}}))
    summary = strict_json(command(capfd, "sweep", path, "--json", "--out", "out", "--no-plots").out)
    assert [(point["dwell"], point["threshold"]) for point in summary["points"]] == [
        (t, M) for t in (1, 5, 9) for M in (1, 2, 4)
    ]
    assert "Relative gap" in command(capfd, "report", "out").out
    assert {"sweep.png", "sweep-map.png"} <= set(contents("out"))
    open_page(browser, Path("out/report.html"), 390)
    assert "Against its primary's cost of 1.484" in text_of(browser, "#verdict")
    loaded = tepsim.load_result("out")
    assert loaded.summary() == summary
    for figure in loaded.figures().values():
        assert_tidy(figure)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (scenario(), 'no controller with kind = "switched"'),
        (small(sweep={"controller": "primary"}), "sweep.controller: found 'primary', need a switched controller"),
        ("heavy-tailed-noise", "several: optimal-switched, offset-switched"),
    ],
)
def test_which_switch(table, expected):
    with pytest.raises(tepsim.InputError, match=expected):
        tepsim.sweep(table)
