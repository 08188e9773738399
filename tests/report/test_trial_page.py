from pathlib import Path

from browser import open_page, text_of
from crowded import HOSTILE
from support import assert_tidy, command, gain, scenario

import tepsim


def test_the_page_opens_with_the_decision_and_is_redrawn(browser, capfd):
    cases = [{"name": HOSTILE}, {"name": "push", "disturbances": [{"at": 5, "input": "u1", "step": 5}]}]
    plant = {"A": 0.9, "B": 1, "outputs": [{"tag": "level", "trip_high": 40}]}
    table = scenario(plant, {"today": gain(-0.1), "new": gain(0)}, steps=80, noise={"kind": "gaussian"})
    trial = tepsim.trial(table | {"trial": {"seeds": 4, "cases": cases}})
    assert_tidy(trial.figures()["cases"])
    trial.save("out", plots=False)
    assert command(capfd, "report", "out").status == 0
    assert tepsim.load_result("out").summary() == trial.summary()
    open_page(browser, Path("out/report.html"), 390)
    assert "No-go: “new” trips the plant in 4 runs where “today” does not, in “push”." in text_of(browser, "#verdict")
    page = text_of(browser, "body")
    assert HOSTILE in page
    assert f"--set seed={trial.worst[0].seed}" in page
    assert browser.execute_script("return document.querySelectorAll('script, b').length") == 0
