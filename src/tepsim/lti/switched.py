"""A linear plant under a switch between linear gains: the matrices that its estimates and bounds share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import is_stable, spectral_radius, stationary_covariance, symmetrised


@dataclass(frozen=True, eq=False)
class GainLoop:
    """x[k+1] = A x + B u + w under u = +K x, with stage cost x'Qx + u'Ru and noise covariance W.

    What describes the long run (`cost_to_go`, `covariance`, `cost`, `advantage`) needs a stable loop.
    """

    A: Matrix
    B: Matrix
    K: Matrix
    Q: Matrix
    R: Matrix
    W: Matrix

    @cached_property
    def closed(self) -> Matrix:
        """A + B K, so that x[k+1] = closed x + w."""
        return self.A + self.B @ self.K

    @cached_property
    def radius(self) -> float:
        """The spectral radius of A + B K."""
        return spectral_radius(self.closed)

    @property
    def stable(self) -> bool:
        """Whether every mode of A + B K decays."""
        return is_stable(self.radius)

    @cached_property
    def weight(self) -> Matrix:
        """Q + K'RK, so that the stage cost is x' weight x."""
        return symmetrised(self.Q + self.K.T @ self.R @ self.K)

    @cached_property
    def cost_to_go(self) -> Matrix:
        """P = closed' P closed + weight. Without noise, the total cost from x is x'Px."""
        return stationary_covariance(self.closed.T, self.weight)

    @cached_property
    def covariance(self) -> Matrix:
        """S = closed S closed' + W: the covariance of the state in the long run."""
        return stationary_covariance(self.closed, self.W)

    @property
    def cost(self) -> float:
        """J = tr(W P): the mean stage cost in the long run."""
        return float(np.sum(self.W * self.cost_to_go))

    def covariance_after(self, steps: int) -> Matrix:
        """Of the state, that many steps after a known one. Summed by doubling, so nothing cancels."""
        total = np.zeros_like(self.W)
        # The noise gathered over 1, 2, 4, … steps, and the transition over as many.
        gathered = self.W
        transition = self.closed
        while steps:
            if steps % 2:
                total = gathered + transition @ total @ transition.T
            steps //= 2
            if steps:
                gathered = gathered + transition @ gathered @ transition.T
                transition = transition @ transition
        return symmetrised(total)

    @cached_property
    def advantage(self) -> tuple[Matrix, Matrix]:
        """(H, G): applying u = K x + e, once, adds e'He + 2 e'Gx to the expected total cost.

        H = R + B'PB and G = R K + B'P (A + B K). G is zero for the optimal gain.
        """
        P = self.cost_to_go
        H = symmetrised(self.R + self.B.T @ P @ self.B)
        G = self.R @ self.K + self.B.T @ P @ self.closed
        return H, G


class TriggerCost(NamedTuple):
    """A trigger at x adds x' quadratic x + constant to the expected total cost of the primary."""

    quadratic: Matrix
    constant: float


@dataclass(frozen=True, eq=False)
class SwitchedLoop:
    """The fallback u = +K0 x and the primary u = +K1 x, with the same plant, weights and noise.

    A0 and A1 are their closed loops. The fallback is stable.
    """

    fallback: GainLoop
    primary: GainLoop

    @cached_property
    def difference(self) -> Matrix:
        """L = K1 − K0: the switch compares |L x| with its threshold."""
        return self.primary.K - self.fallback.K

    def over_dwell(self, dwell: int) -> Matrix:
        """A0^dwell: what that many steps of the fallback do to the state, without noise."""
        return np.linalg.matrix_power(self.fallback.closed, dwell)

    def trigger_cost(self, dwell: int) -> TriggerCost:
        """What `dwell` steps of the fallback add to the cost of a stable primary. Each departs by e = −L x."""
        L = self.difference
        H, G = self.primary.advantage
        per_step = symmetrised(L.T @ (H @ L - 2 * G))
        if dwell == 1:
            return TriggerCost(quadratic=per_step, constant=0.0)
        for_ever = stationary_covariance(self.fallback.closed.T, per_step)
        held = self.over_dwell(dwell)
        quadratic = symmetrised(for_ever - held.T @ for_ever @ held)
        from_noise = np.sum((dwell * per_step - quadratic) * self.fallback.covariance)
        return TriggerCost(quadratic=quadratic, constant=float(from_noise))
