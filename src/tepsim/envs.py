"""Importing this gives Gymnasium the id "tepsim/Scenario-v0", which takes the arguments of `tepsim.make_env`.

`gymnasium.make("tepsim.envs:tepsim/Scenario-v0", scenario="custom-policy")` imports it by itself.
"""

import gymnasium

gymnasium.register(
    "tepsim/Scenario-v0", entry_point="tepsim.api.environments:make_env", kwargs={"scenario": "custom-policy"}
)
