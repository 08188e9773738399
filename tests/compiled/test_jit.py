"""Compiling and caching. Each part of numba that they rely on without its promise has a test here."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from support import ROOT, write

from tepsim.compiled.jit import for_arguments_like

POWERS = """
from tepsim.compiled.jit import compiled

@compiled()
def strict(x, n):
    return x**n

@compiled(fastmath={"reassoc"})
def fast(x, n):
    return x**n
"""


@pytest.mark.parametrize("order", [("strict", "fast"), ("fast", "strict")])
def test_a_function_keeps_its_own_rounding_rules_in_numbas_helpers(order):
    functions = runpy.run_path(str(write("powers.py", POWERS).resolve()))
    for name in order:
        assert functions[name](2.0, 5) == 32
        (code,) = functions[name].inspect_llvm().values()
        assert ("fmul reassoc" in code) == (name == "fast")


def loaded(source, file="functions.py"):
    """The functions in `source`, from a file of their own, and so with a cache of their own."""
    return runpy.run_path(str(write(file, "from tepsim.compiled.jit import compiled\n" + source).resolve()))


def test_the_counting_of_references_can_be_switched_off():
    """Without it no array can be made, which shows that the option was heard."""
    source = "import numpy as np\n@compiled(_nrt={})\ndef count(n): return len(np.empty(n))"
    assert loaded(source.format(True))["count"](3) == 3
    with pytest.raises(numba.NumbaError):
        loaded(source.format(False), "without.py")["count"](3)


def test_an_entry_point_runs_the_function_without_choosing_by_type():
    third = loaded("@compiled()\ndef third(x): return x / 3")["third"]
    entry_point = for_arguments_like(third, 1.0)
    assert entry_point(6) == 2
    assert third.signatures == [(numba.float64,)]
    assert not isinstance(entry_point, type(third))


def test_nothing_is_cached_if_numba_no_longer_has_the_stamp_of_its_cache(monkeypatch):
    source = "@compiled()\ndef twice(x): return 2 * x"
    assert loaded(source)["twice"].stats.cache_path
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile", lambda **_: object())
    twice = loaded(source)["twice"]
    assert (twice(2), twice.stats.cache_path) == (4, None)


def test_compiled_code_is_cached_when_neither_the_install_nor_the_home_can_be_written(tmp_path):
    shutil.copy(ROOT / "src/tepsim/compiled/jit.py", tmp_path)
    Path("loop.py").write_text("from jit import compiled\n@compiled()\ndef twice(x):\n    return 2 * x\n")
    # Plain files in the way stop even the superuser.
    for name in ("__pycache__", "home"):
        Path(name).touch()
    Path("temp").mkdir()
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temp")}
    script = "from loop import twice; print(twice(2), sum(twice.stats.cache_hits.values()))"
    printed = [subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) for _ in range(2)]
    assert printed == ["4 0\n", "4 1\n"]


def test_a_change_to_a_compiled_callee_in_another_file_takes_effect(tmp_path):
    shutil.copytree(ROOT / "src/tepsim", "tepsim", ignore=shutil.ignore_patterns("__pycache__"))
    header = "from tepsim.compiled.jit import compiled\n"
    Path("tepsim/outer.py").write_text(
        f"{header}from tepsim.inner import rate\n@compiled()\ndef step(x): return rate(x)\n"
    )
    script = "from tepsim.outer import step; print(step(1), sum(step.stats.cache_hits.values()))"
    printed = []
    for factor in (2, 2, 30):
        Path("tepsim/inner.py").write_text(f"{header}@compiled()\ndef rate(x): return {factor} * x\n")
        printed.append(subprocess.check_output([sys.executable, "-c", script], text=True))
    assert printed == ["2 0\n", "2 1\n", "30 0\n"]


def test_a_cache_that_names_a_class_which_is_gone_is_made_anew():
    """As after an upgrade, which leaves the old cache beside the new source."""
    source = "from collections import namedtuple\nfrom tepsim.compiled.jit import compiled\n"
    source += "{0} = namedtuple('{0}', 'x')\n@compiled()\ndef first(pair): return pair.x\nprint(first({0}(2)))"
    for name in ("Old", "Newer"):
        write("upgraded.py", source.format(name))
        assert subprocess.check_output([sys.executable, "-c", "import upgraded"], text=True) == "2\n"
