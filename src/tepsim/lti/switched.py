"""A linear plant under a switch between linear gains: the matrices that its estimates and bounds share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import is_stable, spectral_radius, stationary_covariance, symmetrised


@dataclass(frozen=True, eq=False)
class GainLoop:
    """x[k+1] = A x + B u + w under u = +K x, with stage cost x'Qx + u'Ru and noise covariance W."""

    A: Matrix
    B: Matrix
    K: Matrix
    Q: Matrix
    R: Matrix
    W: Matrix

    @cached_property
    def closed(self) -> Matrix:
        return self.A + self.B @ self.K

    @cached_property
    def radius(self) -> float:
        return spectral_radius(self.closed)

    @property
    def stable(self) -> bool:
        return is_stable(self.radius)

    @cached_property
    def weight(self) -> Matrix:
        """The stage cost is x' weight x."""
        return symmetrised(self.Q + self.K.T @ self.R @ self.K)

    @cached_property
    def cost_to_go(self) -> Matrix:
        return stationary_covariance(self.closed.T, self.weight)

    @cached_property
    def covariance(self) -> Matrix:
        """Of the state, in the long run."""
        return stationary_covariance(self.closed, self.W)

    @property
    def cost(self) -> float:
        return float(np.sum(self.W * self.cost_to_go))

    def covariance_after(self, steps: int) -> Matrix:
        """Of the state, that many steps after a known one. Summed by doubling, so nothing cancels."""
        total, block, power = np.zeros_like(self.W), self.W, self.closed
        while steps:
            if steps % 2:
                total = block + power @ total @ power.T
            if steps := steps // 2:
                block, power = block + power @ block @ power.T, power @ power
        return symmetrised(total)

    @cached_property
    def advantage(self) -> tuple[Matrix, Matrix]:
        """(H, G): departing from K x by e, once, adds e'He + 2 e'Gx to the expected total cost."""
        P = self.cost_to_go
        return symmetrised(self.R + self.B.T @ P @ self.B), self.R @ self.K + self.B.T @ P @ self.closed


class TriggerCost(NamedTuple):
    """A trigger at x adds x' quadratic x + constant to the expected total cost of the primary."""

    quadratic: Matrix
    constant: float


@dataclass(frozen=True, eq=False)
class SwitchedLoop:
    """Both loops have the same plant, weights and noise. The fallback is stable."""

    fallback: GainLoop
    primary: GainLoop

    @cached_property
    def difference(self) -> Matrix:
        """L = K1 − K0: the switch compares |L x| with its threshold."""
        return self.primary.K - self.fallback.K

    def over_dwell(self, dwell: int) -> Matrix:
        return np.linalg.matrix_power(self.fallback.closed, dwell)

    def trigger_cost(self, dwell: int) -> TriggerCost:
        """For a stable primary."""
        L, (H, G), A0 = self.difference, self.primary.advantage, self.fallback.closed
        per_step = symmetrised(L.T @ (H @ L - 2 * G))
        for_ever, held = stationary_covariance(A0.T, per_step), self.over_dwell(dwell)
        quadratic = symmetrised(for_ever - held.T @ for_ever @ held)
        if dwell == 1:
            return TriggerCost(per_step, 0.0)
        return TriggerCost(quadratic, float(np.sum((dwell * per_step - quadratic) * self.fallback.covariance)))
