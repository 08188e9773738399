"""Installs the lowest version that pyproject.toml allows of each dependency, and runs the main jobs on those."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("cluster", "fmi", "gym", "matlab", "onnx", "opcua")
TESTS = (
    "tests/files/test_logs_as_exported.py",
    "tests/links",
    "tests/controllers/test_fmu_dynamics.py",
    "tests/execution/test_cluster.py",
)

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
declared = project["dependencies"] + [each for extra in EXTRAS for each in project["optional-dependencies"][extra]]
assert all(">=" in each for each in declared), "each dependency needs a floor"


def check(requirements, *commands):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "venv", f"{folder}/venv"], check=True)
        python = f"{folder}/venv/bin/python"
        subprocess.run([python, "-m", "pip", "install", "-q", *requirements, ROOT], check=True)
        for arguments in commands:
            subprocess.run([python, "-m", *arguments], check=True, cwd=folder)


def floors(requirements):
    return [each.replace(">=", "==") for each in requirements]


JOBS = [("tepsim", job, name) for job, name in (("run", "bad-update"), ("certify", "bad-update"), ("run", "own-plant"))]
JOBS.append(("tepsim", "trial", "more-production", "--set", "trial.seeds=2"))
PYTEST = ("pytest", "-q", "-c", ROOT / "pyproject.toml")
check([*floors(project["dependencies"]), "pytest"], *JOBS, (*PYTEST, ROOT / "tests/files", "-k", "not matlab_tables"))
# An extra may need more than the floors of the rest.
extras = floors(declared[len(project["dependencies"]) :])
check([*extras, "pytest"], (*PYTEST, *(ROOT / each for each in TESTS)))
print("The lowest declared versions work.")
