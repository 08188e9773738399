"""The moving part of a run's page, in real Chromium."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import open_page, text_of
from selenium.webdriver import ActionChains, Keys
from support import ROOT, command, gain, scenario

import tepsim
from tepsim.report.run.explorer.thinning import Buckets
from tepsim.report.run.page import write_run_report

BREAKER = "</script><img src=x onerror=alert(1)><!-- \u2028 ${x} ]]>"


@pytest.fixture(scope="module")
def trim(tmp_path_factory):
    result = tepsim.run("downs-vogel-trim", compare=["pi-layer", "good", "bad", "bad-switched"])
    return result, result.save(tmp_path_factory.mktemp("trim") / "out") / "report.html"


@pytest.fixture
def page(browser, trim):
    open_page(browser, trim[1], 1366)
    yield browser
    assert browser.get_log("browser") == []
    assert not [entry for entry in browser.get_log("performance") if "Network.requestWillBeSent" in entry["message"]]


def find(browser, selector):
    element = browser.find_element("css selector", selector)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    return element


def window(browser):
    """The one window that every chart shows."""
    script = "setTimeout(() => arguments[0](explorer.plots.map(plot => [plot.scales.x.min, plot.scales.x.max])))"
    (shared,) = {tuple(each) for each in browser.execute_async_script(script)}
    return shared


def panels(browser):
    return browser.execute_script("return [...document.querySelectorAll('.panel')].map(panel => panel.dataset.tag)")


def readouts(browser, tag):
    return [each.text for each in browser.find_elements("css selector", f".panel[data-tag={tag}] .value")]


def test_the_first_screen_speaks_the_plants_language(page, trim):
    result, _ = trim
    before, after = (np.sqrt(np.mean((result[name]["xmeas7"] - 2705) ** 2)) for name in ("pi-layer", "good"))
    headline = text_of(page, ".headline")
    assert headline.startswith("Use “good” in place of “pi-layer”")
    assert f"swing of reactor pressure from {before:.3g} to {after:.3g} kPa" in headline
    assert "$/h" in headline
    assert "“bad” tripped the plant at 1 h 37 min, on reactor pressure" in text_of(page, "#others")
    assert "xmeas" not in text_of(page, "#verdict")
    assert text_of(page, "#events").count("The fallback takes over") == 1
    assert "less A and more C in the A/C feed (idv1)" in text_of(page, "#events")


def test_dragging_zooms_every_trend_and_one_cursor_reads_them_all(page, trim):
    result, _ = trim
    area = find(page, ".panel .u-over")
    quarter = area.size["width"] // 4
    ActionChains(page).move_to_element(area).click_and_hold().move_by_offset(quarter, 0).release().perform()
    assert window(page) == pytest.approx((12, 18), abs=0.1)
    ActionChains(page).move_to_element(area).perform()
    row = round(page.execute_script("return explorer.cursor") / 0.05)
    assert row == pytest.approx(300, abs=2)
    for tag, form in (("xmeas7", "{:.0f}"), ("xmeas8", "{:.1f}")):
        assert readouts(page, tag) == [
            "tripped" if run.ending else form.format(run[tag][row]) for run in result.values()
        ]
    pan = ActionChains(page).key_down(Keys.SHIFT).click_and_hold().move_by_offset(quarter, 0).release()
    pan.key_up(Keys.SHIFT).perform()
    assert window(page) == pytest.approx((10.5, 16.5), abs=0.15)


def test_the_keyboard_alone_adds_a_tag_zooms_and_moves_the_cursor(page):
    find(page, "#search").send_keys("compressor POWER", Keys.ENTER)
    assert panels(page)[0] == "xmeas20"
    find(page, "#search").send_keys("nothing like it")
    assert text_of(page, "#matches") == "No such tag"
    charts = find(page, "#charts")
    charts.send_keys("+", "+")
    assert np.ptp(window(page)) == pytest.approx(6)
    before = page.execute_script("return explorer.cursor")
    charts.send_keys(Keys.RIGHT)
    assert page.execute_script("return explorer.cursor") > before
    charts.send_keys(Keys.HOME)
    assert window(page) == (0, 24)
    find(page, ".instrument[data-tag=xmeas11]").send_keys(Keys.ENTER)
    assert panels(page)[0] == "xmeas11"


def test_two_fingers_zoom(page):
    area = find(page, ".panel .u-over")
    box = page.execute_script("return arguments[0].getBoundingClientRect().toJSON()", area)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for kind, reach in (("touchStart", 50), ("touchMove", 75), ("touchMove", 100), ("touchEnd", None)):
        points = [{"x": x + side * reach, "y": y, "id": side + 1} for side in (-1, 1) if reach]
        page.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert window(page) == pytest.approx((6, 18), abs=0.2)


def test_a_click_on_the_trip_goes_there_and_the_diagram_shows_it(page, trim):
    tripped_at = trim[0]["bad"].ending.time
    find(page, "#controllers [data-index='2'] input").click()
    assert len(readouts(page, "xmeas7")) == 3
    find(page, "#events tr:last-child button").click()
    start, stop = window(page)
    assert start < tripped_at < stop < start + 3
    assert text_of(page, "#cursor-time") == "1 h 37 min"
    assert readouts(page, "xmeas7")[2] == "3000 high trip"
    assert "HIGH TRIP" in find(page, ".instrument.trip").text
    find(page, ".instrument[data-tag=xmeas12]").click()
    assert panels(page)[0] == "xmeas12"
    find(page, "#side-by-side").click()
    assert len(page.find_elements("css selector", ".panel:nth-child(2) canvas")) == 4


def test_the_strip_is_dark_while_the_fallback_is_in_charge(page, trim):
    page.execute_script("explorer.zoom(0.5); explorer.showAll()")
    window(page)
    dark = page.execute_script("""
        const { ctx, bbox } = explorer.plots.find(plot => plot.root.closest(".strips"));
        const pixels = ctx.getImageData(bbox.left, bbox.height / 2, bbox.width, 1).data;
        return pixels.filter((value, index) => index % 4 === 0 && value < 160).length / bbox.width""")
    assert dark == pytest.approx(trim[0]["bad-switched"].fallback_fraction, abs=0.02)


def test_the_scripts_fit_a_scale_as_the_figures_do(page, trim):
    view = trim[0]._view(None, None, None)
    for signal in view.signals[:4]:
        script = "return fittedScale(TAGS.get(arguments[0]), RUN.controllers, RUN.start, RUN.stop)"
        assert page.execute_script(script, signal.tag) == pytest.approx(view.scale(signal), rel=1e-6)


def test_without_scripts_the_verdict_and_the_trends_remain(browser, trim):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        open_page(browser, trim[1], 1366)
        visible = [
            image for image in browser.find_elements("css selector", "#proof img, #trends img") if image.size["height"]
        ]
        assert len(visible) == 5
        assert not browser.find_element("css selector", "#toolbar").is_displayed()
        assert "Use “good”" in text_of(browser, ".headline")
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})


def test_hostile_text_stays_text_in_the_data_too(browser):
    output = {"tag": BREAKER.replace("\u2028", ""), "description": BREAKER, "unit": BREAKER, "alarm_high": 0.5}
    plant = {"A": 0.5, "B": 1, "outputs": [output], "inputs": ["__proto__"]}
    tepsim.run(scenario(plant, {output["tag"]: gain(0)}, title=BREAKER, noise={})).save("out")
    open_page(browser, Path("out/report.html"), 1366)
    find(browser, "#search").send_keys("onerror")
    find(browser, "#matches button").click()
    find(browser, "#events button").click()
    assert browser.execute_script("return [RUN.tags[0].name, RUN.tags[0].unit]") == [BREAKER, BREAKER]
    assert browser.execute_script("return document.querySelector('.panel h3 span').textContent") == BREAKER
    assert browser.execute_script("return document.querySelectorAll('script, [onerror]').length") == 2
    assert browser.get_log("browser") == []


def test_a_result_of_the_first_release_gets_the_new_page(browser, capfd):
    shutil.copytree(ROOT / "tests/reference/nonlinear-format-1", "old")
    assert command(capfd, "report", "old").status == 0
    open_page(browser, Path("old/report.html"), 1366)
    assert panels(browser)
    assert browser.find_elements("css selector", ".instrument")


def test_a_million_rows_keep_their_peak_on_a_small_page(browser):
    short = tepsim.run(tepsim.load("optimal-primary", set={"steps": 4999, "controllers.switched.threshold": 3}))

    def stretched(holder):
        arrays = {key: value for key, value in vars(holder).items() if isinstance(value, np.ndarray)}
        longer = {key: np.concatenate([value] * 200) for key, value in arrays.items()}
        if "outputs" in longer:
            longer["outputs"][654_321, 1] = 2888
        return replace(holder, **longer)

    runs = {name: replace(stretched(run), switch=run.switch and stretched(run.switch)) for name, run in short.items()}
    write_run_report(replace(short, steps=999_999, trajectories=runs)._view(None, None, None), Path())
    assert Path("report.html").stat().st_size < 8e6
    open_page(browser, Path("report.html"), 1366)
    browser.execute_script("explorer.moveCursor(654321 * RUN.period)")
    assert all(text.endswith(" to 2888") for text in readouts(browser, "pressure"))
    assert text_of(browser, "#thinned").startswith("Thinned here: up to 334 samples")


def test_a_plant_of_very_many_tags_gives_a_small_page_that_says_what_it_lacks():
    random = np.random.default_rng(0)
    plant = {"A": [0.9, 0.5], "B": np.eye(2), "C": random.normal(size=(900, 2))}
    controllers = {f"gain {number}": gain([-0.1 * number, 0]) for number in range(3)}
    result = tepsim.run(scenario(plant, controllers, steps=500, noise={}))
    write_run_report(result._view(None, None, None), Path())
    assert Path("report.html").stat().st_size < 8e6
    assert "tags are only in the CSV files" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("seed", range(10))
def test_each_bucket_holds_the_extremes_of_its_rows(seed):
    random = np.random.default_rng(seed)
    first, end, stop = sorted(random.integers(0, 20_000, 3).tolist())
    values = random.normal(size=end)
    buckets = Buckets(first, stop, points=400, ends=[end], keys=[end])
    points = buckets.extremes(values)
    assert len(buckets.rows) < 500
    assert buckets.sizes.sum() == stop - first
    assert (buckets.rows[len(points) - 1], points[-1]) == (end - 1, values[-1])
    for index, (row, size) in enumerate(zip(buckets.rows[: len(points)], buckets.sizes, strict=False)):
        if size:
            held = points[index : index + min(size, 2)]
            assert (held.min(), held.max()) == (values[row : row + size].min(), values[row : row + size].max())
