import base64
import io
import re
import unicodedata
from pathlib import Path

import pypdf
import pytest
from browser import open_page, text_of
from crowded import HOSTILE
from support import assert_tidy, command, gain, scenario

import tepsim
from tepsim.report.trial.tables import case_table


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


UPSETS = [
    "the cooling water of the second condenser runs warm",
    "the feed from upstream is lost",
    "a slug of inerts arrives",
]
BOX = (
    "const box = document.querySelector(arguments[0]).getBoundingClientRect(); return [box.left, box.right, box.bottom]"
)


def crowded(new):
    """Long names, limits on several tags, money, and cases in which one or both trip."""
    limits = {"trip_high": 45, "alarm_high": 40, "alarm_low": -40, "tolerance": 9}
    outputs = [{"tag": f"t{n}", "description": f"Temperature of tray {n}", "unit": "°C", **limits} for n in range(4)]
    outputs += [{"tag": "bill", "unit": "$/h", "operating_point": 100}, {"tag": "made", "operating_point": 10}]
    plant = {
        "A": 0.9,
        "B": 1,
        "C": [[1]] * 4 + [[0]] * 2,
        "outputs": outputs,
        "running_cost": "bill",
        "production": "made",
    }
    steps = dict(zip(UPSETS, (5, 99, 90), strict=True)) | {"a smaller upset": 6, "the last upset": 7, "a nudge": 1}
    cases = [{"name": name, "disturbances": [{"at": 5, "input": "u1", "step": step}]} for name, step in steps.items()]
    table = scenario(plant, {"today": gain(-0.1), "new": gain(new)}, steps=40, noise={"kind": "gaussian"})
    return table | {"trial": {"seeds": 4, "cases": cases}}


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trials")
    calm = {"cases": [{"name": "calm"}], "seeds": 4}
    tables = [crowded(0), crowded(-0.5) | {"trial": calm}, crowded(-0.5) | {"trial": calm | {"risk": 0.01}}]
    trials = {trial.decision: trial for trial in (tepsim.trial(table, workers=1) for table in tables)}
    for decision, trial in trials.items():
        trial.save(folder / decision)
    return {decision: (trial, folder / decision / "report.html") for decision, trial in trials.items()}


def test_the_first_screen_has_all_that_a_review_asks_and_the_decisions_differ_without_colour(browser, pages):
    looks = set()
    for decision in ("go", "no-go", "undecided"):
        open_page(browser, pages[decision][1], 1280)
        for part in (".decision", "#next .command", "#grounds", "#worth", "#not-covered"):
            assert browser.execute_script(BOX, part)[2] <= 800
        assert text_of(browser, "#next .command").startswith("tepsim ")
        assert text_of(browser, ".sign").strip() == decision.upper()
        looks.add(browser.execute_script("return document.querySelector('.sign svg').innerHTML"))
        # The word is kept for money.
        prose = text_of(browser, "#verdict") + text_of(browser, "#cases") + text_of(browser, "#worst")
        assert set(re.findall(r"(\w+) costs?\b", prose, re.I)) <= {"running"}
    assert len(looks) == 3


def test_every_trip_is_among_the_worst_runs(browser, pages):
    trial, page = pages["no-go"]
    assert [run.case in UPSETS[1:] for run in trial.worst] == [False] * 3 + [True] * 2
    open_page(browser, page, 1280)
    seeds = browser.execute_script(
        "return [...document.querySelectorAll('#worst #trips td:first-of-type')].map(c => +c.innerText)"
    )
    assert sorted(seeds) == [
        seed for seed, tripped in zip(trial.runs["seed"], trial.runs["tripped"], strict=True) if tripped
    ]


def test_a_tablet_keeps_each_rows_name_in_view(browser, pages):
    open_page(browser, pages["no-go"][1], 620)
    scrolled = "const box = document.querySelector('#figures').parentNode; box.scrollLeft = 9999; return box.scrollLeft"
    assert browser.execute_script(scrolled) > 0
    left, right, _ = browser.execute_script(BOX, "#figures tbody th")
    assert 0 <= left < right - 150


def test_it_prints_whole_on_a4(browser, pages):
    trial, page = pages["no-go"]
    open_page(browser, page, 1280)
    cells = browser.execute_script("return [...document.querySelectorAll('th, td')].map(cell => cell.innerText)")
    printed = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})
    sheets = pypdf.PdfReader(io.BytesIO(base64.b64decode(printed["data"]))).pages
    texts = [" ".join(unicodedata.normalize("NFKC", sheet.extract_text()).split()) for sheet in sheets]
    # No word is broken, and no column is cut off.
    words = set(re.findall(r"[A-Za-z]{4,}", " ".join(cells)))
    assert words - set(re.findall(r"[A-Za-z]+", " ".join(texts))) == set()
    for run in trial.worst:
        (sheet,) = [number for number, text in enumerate(texts) if f"{run.case}, seed {run.seed}" in text]
        assert f"seed={run.seed}" in texts[sheet]
        assert sheets[sheet].images
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        # A4 less the margins.
        open_page(browser, page, 688)
        assert browser.execute_script("return [...document.querySelectorAll('table')].every(t => t.offsetWidth <= 688)")
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


def test_a_shipped_plants_cases_have_plain_names():
    settings = {"duration": 1, "trial.seeds": 2, "trial.cases": [{"disturbances": [{"at": 0, "name": "feed2_loss"}]}]}
    trial = tepsim.trial(tepsim.load("reactor-trim", set=settings, compare=["pi-layer", "switched"]), workers=1)
    assert [row.label for row in case_table(trial, whole=True)[1]] == ["the feed of pure A is lost (feed2_loss)"]
