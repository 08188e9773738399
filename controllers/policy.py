"""An example for the kind `python`: a one-layer policy whose output cannot leave ±limit."""

import numpy as np


class Policy:
    def __init__(self, weights, limit=5.0):
        self.weights = np.array(weights, dtype=float)
        self.limit = limit

    def reset(self):
        """Called before each run. This policy has nothing to forget."""

    def step(self, sample):
        return self.act(sample.feedback)

    def act(self, feedback):
        return self.limit * np.tanh(self.weights @ feedback / self.limit)
