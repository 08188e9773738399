from pathlib import Path

from browser import open_page, text_of
from crowded import HOSTILE, NAMES, crowded
from support import read_csv

import tepsim


def said(hours):
    return "{} h {} min".format(*divmod(round(60 * float(hours)), 60))


def test_the_page_shows_the_verdict_that_the_data_implies(browser):
    tepsim.run("bad-update").save("out")
    pressure = {
        name: [(float(row["pressure"]), row["time"]) for row in read_csv(f"out/{name}.csv")]
        for name in ("fallback", "primary", "switched")
    }
    alarm, trip = (next(time for value, time in pressure["primary"] if value > limit) for limit in (2900, 3000))
    assert max(pressure["fallback"] + pressure["switched"])[0] < 2900
    for width in (1366, 390):
        open_page(browser, Path("out/report.html"), width)
        details = text_of(browser, "#details")
        assert "“switched” had the lowest cost" in details
        assert "“fallback” and “switched” stayed inside every limit" in details
        assert f"(2900 kPa) at {said(alarm)} and its high trip limit (3000 kPa) at {said(trip)}" in details
        assert "one noise realisation (seed 1)" in text_of(browser, "#verdict")
        assert f"{max(pressure['switched'])[0]:.0f}" in text_of(browser, "#scorecard")
        assert "The schedule changes to offset-gain" in text_of(browser, "#events")
        assert "15.5 million" in text_of(browser, "#engineering")
        assert "norm" not in text_of(browser, "#verdict") + details
        assert (
            browser.execute_script("return document.querySelector('#proof img').getBoundingClientRect().bottom") < 800
        )
    assert browser.execute_script(
        "const box = document.querySelector('.scroll'); return box.scrollWidth <= box.clientWidth"
    )


def test_a_crowded_page_fits_a_phone_and_keeps_text_as_text(browser):
    tepsim.run(crowded()).save("out")
    open_page(browser, Path("out/report.html"), 390)
    assert browser.title == text_of(browser, "h1") == HOSTILE
    assert browser.execute_script("return document.querySelectorAll('main script, b').length") == 0
    assert browser.execute_script("return RUN.controllers.map(each => each.name)")[: len(NAMES)] == NAMES
    assert all(name in text_of(browser, "#scorecard") for name in NAMES)
