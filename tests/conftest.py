import os
from pathlib import Path

import pytest

# Tests already run in parallel; more threads inside each only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def named_folder(variable, holding):
    folder = os.environ.get(variable)
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"{variable} does not name the folder of {holding}")
    return Path(folder)


@pytest.fixture
def outside_plants():
    return named_folder("TEPSIM_OUTSIDE_PLANTS", "public benchmark plants")


@pytest.fixture
def outside_logs():
    return named_folder("TEPSIM_OUTSIDE_LOGS", "public logs")


@pytest.fixture(scope="session")
def browser():
    from browser import chromium

    with chromium() as driver:
        yield driver
