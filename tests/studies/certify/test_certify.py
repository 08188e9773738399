from pathlib import Path

import pytest
from browser import open_page, text_of
from support import command, gain, reference, strict_json, switch
from switched_scenarios import guarded

import tepsim


def test_the_shipped_plant_at_threshold_1(capfd):
    expected = reference("tennessee-eastman.json")["certificate_at_threshold_1"]
    found = strict_json(command(capfd, "certify", "unstable-primary", "--json").out)["controllers"]["switched"]
    assert found["published"]["cost_bound"] == pytest.approx(91_305.3, abs=0.05)
    assert 262.4 < found["cost_bound"] <= 262.6
    assert list(found["output_deviation"].values()) == pytest.approx(expected["output_deviation"], rel=2e-4)
    assert found["output_deviation"]["pressure"] <= 47.22
    assert (found["primary"]["stabilises"], found["primary"]["gap_bound"]) == (False, None)
    printed = command(capfd, "report", "results/unstable-primary/certify").out
    assert "at most 47.22 kPa" in printed
    assert "at most 262.5" in printed


def test_the_worst_case_comes_close_and_stays_inside(browser):
    long = tepsim.run(tepsim.load("worst-case", set={"steps": 30_000}))["switched"]
    assert long.switches == 0
    assert long.cost == pytest.approx(254, abs=3)
    result = tepsim.run(tepsim.load("worst-case", set={"steps": 200}))
    band = result.figures(tags=["pressure"])["trends"].axes[-1].collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(result["fallback"]["pressure"].max() + 47.21, abs=0.01)
    result.save("out", tags=["pressure"])
    open_page(browser, Path("out/report.html"), 390)
    assert "at most 47.22 kPa" in text_of(browser, ".certificate")


def test_what_cannot_be_certified_says_why():
    def said(**keys):
        found = tepsim.certify(guarded(0.5, 1, 0, -0.3, 1) | keys)["safe"]
        return found, " ".join(
            f"{each['text']}: {each['reason']}" for group in found["groups"] for each in group["statements"]
        )

    found, text = said(disturbances=[{"at": 1, "input": "u1", "step": 1}])
    assert (found["cost_bound"], found["output_deviation"]["y1"]) == (None, pytest.approx(2))
    assert "not certified: The scenario has disturbances" in text
    assert "no fourth moment" in said(noise={"kind": "student-t", "dof": 3})[1]
    assert "is not linear" in said(controllers={"fallback": lambda x: 0, "primary": gain(1), "safe": switch()})[1]
    found, text = said(cost={"Q": 0})
    assert (found["published"]["cost_bound"], found["cost_bound"]) == (None, pytest.approx(1, abs=1e-3))
