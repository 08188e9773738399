import numpy as np

import tepsim


def test_the_lead_example_tells_its_story():
    result = tepsim.run("bad-update")
    primary, switched = result["primary"], result["switched"]
    assert np.array_equal(primary.states[:501], switched.states[:501])
    assert primary["pressure"].max() > 3000
    assert switched["pressure"].max() < 2900
    assert switched.cost < result["fallback"].cost < primary.cost / 1000
