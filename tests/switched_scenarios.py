"""A scenario with one switch between two gains, for the tests of its guarantees."""

from support import gain, scenario, switch


def guarded(A, B, K0, K1, threshold, dwell=1, plant=(), **keys):
    primary = K1 if callable(K1) or isinstance(K1, dict) or hasattr(K1, "step") else gain(K1)
    controllers = {"fallback": gain(K0), "primary": primary, "safe": switch(threshold=threshold, dwell=dwell)}
    return scenario(
        {"A": A, "B": B, **dict(plant)}, controllers, **{"noise": {}, "compare": ["fallback", "safe"]} | keys
    )
