"""An installed copy runs the shipped scenarios from any directory."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, process, strict_json

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installed_copy(tmp_path, route):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("src", "plant", "controllers", "scenarios"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", "dist", source], check=True)
        target = next(tmp_path.glob("dist/*.whl"))
    elif shutil.which("git"):
        identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
        for arguments in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "All"]):
            subprocess.run(["git", "-C", source, *arguments], check=True)
        target = f"git+{source.as_uri()}"
    else:
        pytest.skip("git is not installed")
    subprocess.run([*PIP, "install", *OFFLINE, "--no-compile", "--target", site, target], check=True)
    shutil.rmtree(source)
    # A mark that only the installed copy has.
    shipped = site / "tepsim/workbench/scenarios/bad-update.toml"
    shipped.write_text(shipped.read_text().replace("seed = 1", "seed = 77"))
    plots = [] if route == "wheel" else ["--no-plots"]
    done = process("run", "bad-update", "--json", *plots, env=os.environ | {"PYTHONPATH": str(site)})
    assert done.returncode == 0, done.stderr
    assert strict_json(done.stdout)["seed"] == 77
