import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from crowded import crowded
from support import REFERENCE, command, contents, gain, scenario, strict_json, write

import tepsim
import tepsim.cosim.loop

FORMAT_1 = REFERENCE / "result-format-1"


def test_a_saved_result_reads_back_whole():
    result = tepsim.run(
        crowded(), controllers={"dead": lambda x: 1 / 0, "guarded": tepsim.Switched(lambda x: 1 / 0, 0, 1, 1)}
    )
    result.save("first", plots=False)
    loaded = tepsim.load_result("first")
    assert loaded.summary() == result.summary()
    assert np.array_equal(loaded["safe"].outputs, result["safe"].outputs)
    loaded.save("second", plots=False)
    assert contents("second") == contents("first")


def test_format_1_opens_redraws_and_repeats(capfd, monkeypatch):
    """The folder was written by the first release. Never regenerate it."""
    stored, result = json.loads((FORMAT_1 / "summary.json").read_text()), tepsim.load_result(FORMAT_1)
    again = tepsim.run(FORMAT_1 / "scenario.toml")
    for name, figures in stored["controllers"].items():
        assert (result[name].status, result[name].cost, result[name].switches) == (
            figures["status"],
            pytest.approx(figures["cost"]),
            figures.get("switches"),
        )
        assert again[name].outputs == pytest.approx(result[name].outputs, rel=1e-7)
    assert result["primary"].status == "diverged"
    shutil.copytree(FORMAT_1, "old")
    monkeypatch.delattr(tepsim.cosim.loop, "Loop")
    assert command(capfd, "report", "old", "--tags", "pressure", "--from", "3 h", "--to", "12").status == 0
    after = contents("old")
    assert "3 h to 12 h" in after["report.html"].decode()
    assert all(after[name] == content for name, content in contents(FORMAT_1).items() if not name.startswith("."))


def test_report_compares_across_folders(capfd):
    for folder, value, seed in (("a/run", 0, 1), ("b/run", -0.3, 2)):
        tepsim.run(scenario(controllers={"k": gain(value)}, noise={}, seed=seed)).save(folder, plots=False)
    summary = strict_json(command(capfd, "report", "a/run", "b/run", "--json").out)
    assert list(summary["controllers"]) == ["a: k", "b: k"]
    assert summary["controllers"]["b: k"]["cost"] == tepsim.load_result("b/run")["k"].cost
    assert summary["notes"] == ["b differs from a in: seed. Compare them with care."]
    assert Path("results/comparison/report/report.html").exists()
    assert "another result" in command(capfd, "report", "a/run", "--out", "b/run").err
    assert "different plants" in command(capfd, "report", "a/run", FORMAT_1).err


@pytest.mark.parametrize(
    ("name", "damage", "expected"),
    [
        ("summary.json", lambda text: text[:100], "not a summary as tepsim writes it"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 9'), "Upgrade tepsim"),
        ("summary.json", lambda text: text.replace('"controllers"', '"x"'), "it has no 'controllers'"),
        ("switched.csv", lambda text: "\n".join(text.splitlines()[:5]), "found 4 rows, but summary.json says 41"),
        ("switched.csv", lambda text: text.replace(",", ";"), "not as tepsim wrote it"),
    ],
)
def test_a_damaged_result_is_refused(name, damage, expected):
    shutil.copytree(FORMAT_1, "old")
    write(f"old/{name}", damage(Path("old", name).read_text()))
    with pytest.raises(tepsim.InputError, match=expected):
        tepsim.load_result("old")
