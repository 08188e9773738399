"""Slips of the hand: each is named, and none loses a result."""

import itertools
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, command, contents, gain, notes_of, refusal, scenario, switch, write

import tepsim

PLAIN = "steps = 5\n[plant]\nA = 0.5\nB = 1\n[controllers.c]\ngain = 0\n"


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ('plant.sample_time = "30m"', 'For minutes, write "min"'),
        ("title = “Tank”", "typographic quotes"),
        ("plant.continuous = True", "lower case"),
        ("plant.A = .5  # the pole", "a digit before its point"),
        ("plant.A = 0,5", "decimal point"),
        ("plant.A = [5 1]", "commas between"),
        ("plant.A = [1, 2; 3, 4]", "brackets of its own"),
        ('[disturbances]\nat = 1\ninput = "u1"\nstep = 1', "[[disturbances]]"),
    ],
)
def test_a_slip_in_a_file_is_named(line, mend):
    pole = "" if "plant.A" in line else "plant.A = 0.5\n"
    assert mend in refusal(write("s.toml", f"steps = 5\ncontrollers.c.gain = 0\nplant.B = 1\n{pole}{line}\n"))


@pytest.mark.parametrize(
    ("setting", "mend"),
    [("plant.continuous=True", "lower case"), ("plant.A=.5", "before its point"), ("plant.A=[5 1]", "commas between")],
)
def test_a_slip_in_a_setting_is_named(setting, mend):
    assert mend in refusal(write("s.toml", PLAIN), set=[setting])


@pytest.mark.parametrize(
    ("title", "encoding"), [("Реактор", "cp1251"), ("反応器", "shift_jis"), ("Zawór główny", "cp1250")]
)
def test_a_legacy_code_page_is_told(title, encoding):
    Path("s.toml").write_bytes(f'title = "{title}"\n{PLAIN}'.encode(encoding))
    assert "save the file as UTF-8" in notes_of("s.toml")
    Path("s.toml").write_bytes(f'title = "Füllstand, 20 °C"\n{PLAIN}'.encode("cp1252"))
    assert (tepsim.load("s.toml").title, notes_of("s.toml")) == ("Füllstand, 20 °C", "")


def test_a_message_quotes_a_time_as_it_was_typed():
    assert "found 1.8 s" in refusal(scenario({"use": "downs-vogel", "sample_time": "1.8 s"}))


@pytest.mark.parametrize("study", ["show", "certify", "tune", "sweep", "trial"])
def test_one_commands_result_is_not_replaced_by_anothers(capfd, study):
    controllers = {"fallback": gain(0), "primary": gain(-0.1), "s": switch()}
    write("s.toml", scenario(None, controllers, noise={}, limits={"y1": {"alarm_high": 9}}))
    tepsim.run("s.toml").save("out", plots=False)
    before = contents("out")
    done = command(capfd, study, "s.toml", "--out", "out")
    assert (done.status, contents("out")) == (2, before)
    assert "of `tepsim run`, which would be lost" in done.err
    with pytest.raises(tepsim.InputError, match="would be lost"):
        tepsim.certify("s.toml").save("out", plots=False)


def test_a_result_that_was_sorted_in_a_spreadsheet_gives_the_same_figures():
    result = tepsim.run(scenario(None, {"c": gain(-0.3)}, noise={}, steps=50))
    result.save("out", plots=False)
    header, *rows = (line.split(",") for line in Path("out/c.csv").read_text(encoding="utf-8-sig").splitlines())
    rows.sort(key=lambda row: float(row[2]))
    for order in (slice(None), slice(None, None, -1)):
        write("out/c.csv", "\n".join(",".join(row[order]) for row in [header, *rows]))
        assert tepsim.load_result("out").summary()["controllers"] == result.summary()["controllers"]
    write("out/c.csv", "\n".join(map(",".join, [header, rows[1], *rows[1:]])))
    with pytest.raises(tepsim.InputError, match="does not count each"):
        tepsim.load_result("out")


def test_a_switch_says_that_its_feedback_is_not_finite():
    safe = tepsim.Switched([[-0.5]], [[-0.1]], threshold=1, dwell=1)
    safe([1])
    assert safe([math.nan]).tolist() == [-0.5]
    assert "the feedback is not finite" in safe.fault
    assert (safe([2]).tolist(), safe.fault) == ([-1], None)


@pytest.mark.parametrize("order", [1, -1])
def test_the_docs_and_the_code_agree_on_nesting(order):
    [depth] = map(int, re.findall(r"depth of nesting \| \d+; (\d+)", (ROOT / "docs/scenario.md").read_text()))
    names = [f"c{level}" for level in range(depth)]
    for inner, outer in itertools.pairwise([*names, "extra"]):
        write(f"{outer}.toml", switch(f"{inner}.toml", "c0.toml"))
    write("c0.toml", gain(0))
    chain = [f"{name}.toml" for name in names][-1:0:-50][::order]
    assert tepsim.run(scenario(compare=chain, steps=1))[chain[0]].status == "ok"
    assert f"nested more than {depth} deep" in refusal(scenario(compare=[*chain, "extra.toml"][::order]))


_INTERRUPTED_WHILE_LOADING = """
import signal, sys
class Interrupt:
    def find_spec(self, name, *_):
        if name == "typer":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise {error}
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupt())
from tepsim.cli import main
main()
"""


@pytest.mark.parametrize("error", ["KeyboardInterrupt", "ImportError"])
def test_ctrl_c_while_the_command_loads(error):
    done = subprocess.run([sys.executable, "-c", _INTERRUPTED_WHILE_LOADING.format(error=error)], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")
