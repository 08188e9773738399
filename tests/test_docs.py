"""The examples in the README and the docs run, page by page and in order.

A block whose first line is a comment naming a file is saved as that file. Any other TOML block is merged into a
shipped scenario and loaded. Lines of `sh` blocks are run; `console` blocks set up a machine, and are not.
"""

import doctest
import re
import shlex
import tomllib
from unittest import mock

import pytest
from support import ROOT, command, write

import tepsim
import tepsim.api.guarded
import tepsim.protection.switch.standalone
from tepsim.protection.kinds import KINDS
from tepsim.scenario.kinds import CONTROLLERS, PLANTS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BASE = tomllib.loads((ROOT / "scenarios/optimal-primary.toml").read_text())


@pytest.fixture(autouse=True)
def only_the_shipped_kinds():
    """The recipes register kinds of their own."""
    with mock.patch.dict(CONTROLLERS), mock.patch.dict(PLANTS), mock.patch.dict(KINDS):
        yield


def run_line(capfd, line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "tepsim"
    # Drawing has its own tests, and would take most of the time here.
    quick = ["--no-plots"] if arguments[0] in ("run", "show", "sweep", "tune", "trial") else []
    done = command(capfd, *arguments, *quick)
    assert done.status == 0, (line, done.err)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(toml|python|sh)", page.read_text())], ids=lambda page: page.stem
)
def test_examples(capfd, page):
    names = {"__name__": "example"}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        if file := re.match(r"# ([\w/-]+\.\w+)\n", block):
            write(file[1], block)
        elif language == "toml":
            part = tomllib.loads(block)
            tepsim.load(BASE | part | {"controllers": BASE["controllers"] | part.get("controllers", {})})
        elif language == "python":
            exec(block, names)
        elif language == "sh":
            for line in block.splitlines():
                run_line(capfd, line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"))
    assert len(paths) > 10
    assert [path for path in paths if not (ROOT / "src/tepsim" / path).exists() and not (ROOT / path).exists()] == []


@pytest.mark.parametrize("module", [tepsim.protection.switch.standalone, tepsim.api.guarded])
def test_docstring_example(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)
