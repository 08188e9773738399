"""How long a report takes to open in Chromium: a run of a million steps against the demo."""

import statistics
import sys
import tempfile
from pathlib import Path

import tepsim

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from browser import chromium

ROUNDS = 15
# From the start of the navigation until the frame with the trends has been painted.
PAINTED = "const done = arguments[0]; requestAnimationFrame(() => setTimeout(() => done(performance.now())))"

with tempfile.TemporaryDirectory() as name:
    long = tepsim.load("optimal-primary", set={"steps": 1_000_000, "controllers.switched.threshold": 3})
    pages = {
        label: tepsim.run(scenario).save(Path(name) / label) / "report.html"
        for label, scenario in (("demo", "bad-update"), ("million", long))
    }
    times = {label: [] for label in pages}
    with chromium() as browser:
        browser.set_window_size(1366, 800)
        for _ in range(ROUNDS):
            for label, page in pages.items():
                browser.get("about:blank")
                browser.get(page.as_uri())
                times[label].append(browser.execute_async_script(PAINTED))
                assert browser.execute_script("return explorer.plots.length") > 0
    demo = statistics.median(times["demo"])
    for label, page in pages.items():
        median = statistics.median(times[label])
        print(f"{label:8} {page.stat().st_size / 1e6:.1f} MB, {median:.0f} ms: {median / demo:.2f} times the demo's")
