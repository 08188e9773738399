"""Long-run figures of a scalar switched loop with B = W = 1, from its stationary law at decision times."""

from types import SimpleNamespace

import numpy as np


def stationary(A, K0, K1, M, t, Q=1.0, R=1.0):
    A0, A1, edge = A + K0, A + K1, M / abs(K1 - K0)
    gathered = np.cumsum(np.r_[0, A0 ** (2 * np.arange(t))])
    far = edge + 12 * np.sqrt(max(gathered[-1], 1 / (1 - A0**2), 1 / (1 - min(A1**2, 0.9))))
    cuts = np.r_[np.linspace(0, edge, 9)[:-1], np.linspace(edge, far, 25)]
    cuts = np.r_[-cuts[:0:-1], cuts]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(cuts)[:, None] / 2
    y, width = (cuts[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    fires = np.abs(y) >= edge
    mean, variance = np.where(fires, A0**t, A1) * y, np.where(fires, gathered[-1], 1)
    move = width[:, None] * np.exp(-((y[:, None] - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    law = width / width.sum()
    for _ in range(600):
        law = move @ law
        law /= law.sum()
    length, Q0, Q1 = law @ np.where(fires, t, 1), Q + R * K0**2, Q + R * K1**2
    dwell_squares = gathered[-1] * y**2 + gathered[:-1].sum()
    result = SimpleNamespace(
        cost=law @ np.where(fires, Q0 * dwell_squares, Q1 * y**2) / length,
        fraction=t * law[fires].sum() / length,
        gap=None,
    )
    if abs(A1) < 1:
        result.gap = (Q0 + (A0**2 - 1) * Q1 / (1 - A1**2)) * (law * dwell_squares)[fires].sum() / length
    return result
