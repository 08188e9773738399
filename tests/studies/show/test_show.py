import pytest
from support import command, strict_json


def test_show(capfd):
    facts = strict_json(command(capfd, "show", "optimal-primary", "--json").out)
    assert facts["plant"]["sample_time"] == 0.6
    assert facts["controllers"]["primary"]["exact_cost"] == pytest.approx(12.9085, abs=5e-5)
    assert "gain" not in facts["controllers"]["switched"]
    late = "disturbances=[{at='1 h', input='purge_valve', step=2}]"
    text = command(capfd, "show", "unstable-primary", "--set", late).out
    assert "spectral radius: 1.01075" in text
    assert "disturbances[1].at = 1 h lies between samples; it takes effect at the next one, 1.2 h" in text
