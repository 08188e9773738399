import functools

import pytest
from live_support import Rig


@pytest.fixture
def rig(monkeypatch):
    return functools.partial(Rig, monkeypatch)
