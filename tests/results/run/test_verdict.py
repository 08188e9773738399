import numpy as np
import pytest
from crowded import crowded
from support import gain, read_csv, scenario, switch

import tepsim
from tepsim.files.writing.names import cell_text, text_cell

LEVEL = {"tag": "level", "unit": "m", "operating_point": 10, "alarm_high": 12, "trip_high": 14, "alarm_low": 7}


def driven(noise, controllers=None, **keys):
    """A plant whose state is the last noise plus the last input."""
    plant = {"A": 0, "B": 1, "sample_time": "2 min", "outputs": [LEVEL]}
    return tepsim.run(scenario(plant, controllers, steps=len(noise), noise={"kind": "recorded", "file": noise}, **keys))


def test_figures_by_hand():
    summary = driven([1, 2, 3, 5, -4, 0], {"zero": gain(0), "moves": gain(0.5)}).summary()
    zero, moves = summary["controllers"].values()
    assert zero["cost"] == pytest.approx(55 / 6)
    assert zero["peaks"] == {"level": {"high": 15, "low": 6}}
    assert [(on["kind"], on["side"], on["time"], on["duration"]) for on in zero["crossings"]] == [
        ("alarm", "high", 6, 4),
        ("trip", "high", 8, 2),
        ("alarm", "low", 10, 2),
    ]
    assert (zero["time_in_alarm"], zero["valve_travel"], zero["relative_cost"]) == (6, {"u1": 0}, 1)
    states = np.array([0, 1, 2.5, 4.25, 7.125, -0.4375, -0.21875])
    assert moves["valve_travel"]["u1"] == pytest.approx(np.abs(np.diff(states)).sum() / 2)
    assert moves["relative_cost"] == pytest.approx(1.25 * (states[:-1] ** 2).mean() / zero["cost"])
    assert summary["best"] is None
    assert summary["verdict"][0].startswith("No controller can be recommended")
    assert "Under “zero”, level crossed its low alarm limit (7 m) at 10 min; it reached 6 m." in summary["verdict"]


def test_the_cheapest_is_not_recommended_if_it_crossed_a_limit():
    result = driven([2.1, 0], {"cheap": gain(0), "careful": lambda x: -1}, cost={"R": 9})
    assert result["cheap"].cost < result["careful"].cost
    assert result.summary()["best"] == "careful"


def test_what_the_switch_cost():
    result = tepsim.run("optimal-primary")
    extra = 100 * (result["switched"].cost / result["primary"].cost - 1)
    assert any(f"It cost {extra:.1f} % more than “primary” alone" in sentence for sentence in result.verdict)
    quiet = tepsim.run(tepsim.load("optimal-primary", set={"controllers.switched.threshold": 99}))
    assert "The switch in “switched” never triggered, so it cost nothing." in quiet.verdict


def test_switches_are_grouped_into_episodes_with_the_leading_input():
    noise = np.zeros((60, 2))
    noise[[4, 8]], noise[39] = [3, 1], [1, -4]
    plant = {"A": [0, 0], "B": [[0, 0], [0, 0]], "inputs": ["steam", "water"]}
    controllers = {"primary": gain([1, 1]), "safe": switch(threshold=2, dwell=2)}
    result = tepsim.run(scenario(plant, controllers, steps=60, noise={"kind": "recorded", "file": noise}))
    assert [(event["time"], event["until"], event["text"]) for event in result.summary()["events"]] == [
        (5, 11, "The fallback takes over: 2 switches, mostly over steam. Distance up to 3.16, threshold 2"),
        (40, 42, "The fallback takes over: 1 switch, mostly over water. Distance 4.12, threshold 2"),
    ]


def test_no_csv_cell_is_a_formula():
    tepsim.run(crowded(compare=["safe"])).save("out", plots=False)
    rows = read_csv("out/safe.csv")
    assert {"'-cmd|x", "'@圧力$x$", "valve, main"} <= set(rows[0])
    assert rows[50]["disturbances"] == "'-cmd|x"
    assert all(cell_text(text_cell(text)) == text for text in ("=a", "'=a", "'a", " +1", "a", ""))
