"""Rewrite the figures in this folder from the shipped scenarios: `make plots`."""

import sys
import tempfile
from pathlib import Path

import tepsim
from tepsim.report.sweep.figures import curves

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))
RUNS = {
    "bad-update": ["trends", "switching-switched"],
    "reactor-trim": ["overview"],
    "downs-vogel-trim": ["overview"],
    "more-production": ["overview"],
    "unstable-primary": ["comparison"],
    "optimal-primary": ["comparison"],
}


def save(figure, name):
    figure.savefig(HERE / f"{name}.png", metadata={"Software": None})
    print(f"plots/{name}.png")


def save_screens(scenario):
    """The first screen of its page, and the trends after a click on its last event."""
    from browser import chromium

    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        page = tepsim.run(scenario).save(Path(folder) / "out") / "report.html"
        screen = {"width": 1366, "height": 750, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        browser.get(page.as_uri())
        browser.save_screenshot(HERE / "page.png")
        browser.find_element("css selector", "#events tr:last-child button").click()
        browser.execute_script("document.getElementById('trends').scrollIntoView()")
        browser.save_screenshot(HERE / "page-trends.png")


save_screens("downs-vogel-trim")
for scenario, names in RUNS.items():
    figures = tepsim.run(scenario).figures()
    for name in names:
        save(figures[name], scenario if name in ("comparison", "overview") else f"{scenario}-{name.split('-')[0]}")

save(tepsim.trial("more-production").figures()["cases"], "trial")
save(tepsim.sweep("threshold-sweep").figures()["sweep"], "threshold-sweep")
tails = {"Gaussian": tepsim.sweep("threshold-tail"), "Student-t (5)": tepsim.sweep("threshold-heavy-tail")}
save(
    curves(tails, "The gap falls faster than exponentially under Gaussian noise, and as a power under heavy tails"),
    "tails",
)
save(tepsim.tune(tepsim.load("optimal-primary", set={"tune.loss": 0.15})).figures()["tune"], "tune")
hostile = tepsim.run(tepsim.load("worst-case", set={"steps": 200}))
save(hostile.figures(tags=["pressure", "purge_a", "feed1_valve"])["trends"], "worst-case")
