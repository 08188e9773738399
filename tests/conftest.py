import os
from pathlib import Path

import pytest

# Tests already run in parallel; more threads inside each only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def outside_plants():
    folder = os.environ.get("TEPSIM_OUTSIDE_PLANTS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TEPSIM_OUTSIDE_PLANTS does not name the folder of public benchmark plants")
    return Path(folder)


@pytest.fixture(scope="session")
def browser():
    from browser import chromium

    with chromium() as driver:
        yield driver
