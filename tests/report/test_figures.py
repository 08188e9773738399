import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from crowded import HOSTILE, crowded
from support import assert_tidy, gain, scenario

import tepsim
from tepsim.report.run.view import thinned
from tepsim.report.shared.style import AMBER, RED, line_style


@pytest.mark.parametrize(
    "source",
    ["bad-update", crowded(compare=[HOSTILE, "wild", "safe"]), scenario(steps=1)],
    ids=["shipped", "crowded", "bare"],
)
def test_no_label_overlaps(source):
    for figure in tepsim.run(source).figures().values():
        assert_tidy(figure)


def test_trends_share_scales_clip_a_runaway_and_draw_inputs_as_steps():
    result = tepsim.run("bad-update")
    figures = result.figures(tags=["pressure", "purge_valve"])
    _, pressures, valves = zip(*np.reshape(figures["trends"].axes, (3, 3)), strict=True)
    assert len({axes.get_ylim() for axes in pressures}) == len({axes.get_ylim() for axes in valves}) == 1
    low, high = pressures[0].get_ylim()
    assert 2600 < low < result["switched"]["pressure"].min() < 3000 < high < 3100
    envelope = result["fallback"]["pressure"].max() + result["switched"].certificate["output_deviation"]["pressure"]
    assert pressures[2].collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(envelope)
    left = result["primary"].time[
        np.argmax((result["primary"]["pressure"] < low) | (result["primary"]["pressure"] > high))
    ]
    assert [line.get_xdata()[0] for line in pressures[1].lines if line.get_marker() in ("^", "v")] == [left]
    assert "steps-post" in {line.get_drawstyle() for line in valves[2].lines}
    assert {"alarm 2900", "trip 3000", "Reactor pressure", "kPa · pressure"} <= {
        text.get_text() for text in figures["trends"].texts
    }
    for axes in (pressures[2], figures["comparison"].axes[1], figures["running-cost"].axes[0]):
        assert line_style(2)["color"] in {line.get_color() for line in axes.lines}
    assert figures["comparison"].axes[1].get_yscale() == "log"


def test_a_scale_fits_the_data_and_names_a_far_limit_at_its_edge():
    result = tepsim.run("optimal-primary")
    figure = result.figures(tags=["pressure"])["overview"]
    pressures = np.concatenate([run["pressure"] for run in result.values()])
    assert np.ptp(pressures) < np.ptp(figure.axes[0].get_ylim()) < 1.2 * np.ptp(pressures)
    assert "▲ alarm 2900" in {text.get_text() for text in figure.texts}
    colours = {line.get_color() for line in figure.axes[0].lines} | {text.get_color() for text in figure.texts}
    assert not colours & {AMBER, RED}


def test_a_trim_is_drawn_as_all_that_its_valve_is_told():
    result = tepsim.run("reactor-trim", compare=["bad"])
    axes = result.figures(tags=["purge_valve"])["overview"].axes[0]
    drawn = next(line.get_ydata() for line in axes.lines if line.get_drawstyle() == "steps-post")
    assert np.array_equal(drawn, result["bad"]["purge_command"])
    assert not np.allclose(drawn, result["bad"]["purge_valve"])


def test_controllers_differ_in_both_colour_and_dashes():
    for key in ("color", "linestyle"):
        assert len({line_style(index)[key] for index in range(8)}) == 8


def test_limited_and_chosen_tags_come_first():
    view = tepsim.run(crowded(compare=["safe"]))._view(None, None, None)
    assert [signal.tag for signal in view.signals] == [
        "@圧力$x$",
        "T30",
        "T0",
        "T1",
        "T2",
        "T3",
        "-cmd|x",
        "valve, main",
    ]


def test_a_window_narrows_every_panel():
    figures = tepsim.run("bad-update").figures(tags=["level"], start="18000 min", stop=320)
    assert {axes.get_xlim() for figure in figures.values() for axes in figure.axes} == {(300, 320)}


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_the_extremes_of_every_stretch(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=int(random.integers(3000, 300_000)))
    spikes = np.arange(50) * (len(values) // 50) + random.integers(0, len(values) // 100, 50)
    values[spikes] = random.choice([-9, 9], 50)
    kept = thinned(values)
    assert len(kept) <= 2002
    assert {0, len(values) - 1, *spikes} <= set(kept)


def test_svg_and_pdf_on_request_whatever_the_users_settings():
    controllers = {"zero": gain(0), "dead": lambda x: 1 / 0}
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        tepsim.run(scenario(controllers=controllers)).save("out", formats=["svg", "PDF"])
        assert matplotlib.rcParams["lines.linewidth"] == 9
    assert Path("out/trends.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/comparison.svg").read_text()


def test_tepsim_leaves_matplotlib_as_it_found_it():
    script = """
import matplotlib
matplotlib.use("svg")
before = dict(matplotlib.rcParams)
import tepsim
tepsim.run(tepsim.load("bad-update", compare=["fallback"])).figures(tags=["level"])
import matplotlib.pyplot
assert dict(matplotlib.rcParams) == before and matplotlib.get_backend() == "svg" and not matplotlib.pyplot.get_fignums()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
