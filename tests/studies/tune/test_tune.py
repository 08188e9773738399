import math
import tomllib
from pathlib import Path

import pytest
from browser import open_page
from quadrature import stationary
from support import (
    assert_tidy,
    command,
)
from switched_scenarios import guarded

import tepsim
from tepsim.results.shared.statements import rounded


def test_tune_finds_both_sides(capfd, browser):
    limits = {"y1": {"alarm_high": 40, "trip_high": 60}}
    table = guarded(0.9, 1, 0, -0.54, 1, 5, limits=limits, steps=500, tune={"risk": 1e-4, "loss": 0.01})
    tuned = tepsim.tune(table)
    assert tuned.safe_threshold == rounded((40 - 3.7190165 / math.sqrt(0.19)) / 10, up=False)
    assert (tuned.meets, tuned.binding, tuned.dwell, tuned.least_dwell) == (True, "y1 high alarm (40)", 5, 1)
    gaps = [stationary(0.9, 0, -0.54, tuned.cheap_threshold * share, 5).gap / 1.483915441 for share in (1, 0.94)]
    assert gaps[0] <= 0.01 < gaps[1]
    pasted = tomllib.loads(tuned.toml)["controllers"]["safe"]
    certified = tepsim.certify(
        tepsim.load(table, set={f"controllers.safe.{key}": value for key, value in pasted.items()})
    )
    assert -4.02 < certified["safe"]["limit_chance"]["y1"]["alarm_high"]["log10"] <= -4
    assert_tidy(tuned.figures()["tune"])
    tuned.save("out", plots=False)
    assert "[controllers.safe]\nthreshold = 3.146\ndwell = 5" in command(capfd, "report", "out").out
    open_page(browser, Path("out/report.html"), 390)

    tight = tepsim.tune(table | {"tune": table["tune"] | {"deviation": {"y1": 5}}})
    assert (tight.meets, tight.threshold) == (False, 0.4999)
    assert tight.verdict[0].startswith("Safety and performance do not meet: y1 within 5 of the fallback's")
    hopeless = tepsim.tune(table | {"limits": {"y1": {"alarm_high": 3}}, "tune": {"trajectories": 64}})
    assert (hopeless.threshold, hopeless.toml) == (None, None)
    with pytest.raises(tepsim.InputError, match="need a limit"):
        tepsim.tune(table | {"limits": {}})
