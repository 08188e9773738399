"""The Downs–Vogel reference results, and the generator that the seeded ones were drawn with."""

from fractions import Fraction

import numba
import numpy as np
from support import REFERENCE, read_csv

from tepsim.plant.downs_vogel import DownsVogel
from tepsim.plant.downs_vogel.process import DownsVogelRun
from tepsim.plant.signals import operating_points, tags_of

XMEAS = [f"xmeas{k}" for k in range(1, 42)]
XMV = [f"xmv{k}" for k in range(1, 13)]


def rows_of(name, **wanted):
    rows = read_csv(REFERENCE / "downs-vogel" / f"{name}.csv")
    return [row for row in rows if all(row[key] == str(value) for key, value in wanted.items())]


def numbers(row, names):
    return np.array([float(row[name]) for name in names])


def error(values, reference):
    return np.max(np.abs(values - reference) / (1 + np.abs(reference)))


class Driver:
    """One run of the process, by the second and by tag."""

    def __init__(
        self, base_layer=True, noise=0.0, random=None, state=None, on=(), layer="braatz", mode="base", **trims
    ):
        self.process = DownsVogel(base_layer, layer, mode)
        signals = self.process.signals
        state = operating_points(signals.states) if state is None else state
        if random:
            self.run = DownsVogelRun(self.process.operation.started(state, noise), random)
        else:
            self.run = self.process.start(state, noise, np.random.default_rng(1))
        self.run.switch_on(set(on))
        self.trims = np.zeros(len(signals.inputs))
        self.trim(**trims)
        self.second, self.trip, self.historical = 0, None, isinstance(random, HistoricalGenerator)

    def trim(self, **trims):
        for tag, value in trims.items():
            self.trims[tags_of(self.process.signals.inputs).index(tag)] = value

    def until(self, second):
        # One generator serves the drifts and the sensors there, so each knot must be drawn at its own time.
        while self.historical and not self.trip and self.second < second:
            self.run._drifts.original.renew(self.second + 1, self.run._active)
            if (stop := self.run._drifts.original.next_knot - 1) >= second:
                break
            self._advance(stop)
        return self.run.readings if self.trip else self._advance(second)

    def _advance(self, second):
        self.trip = self.run.advance(self.trims, Fraction(second - self.second, 3600))
        self.second = second
        return self.run.readings

    def record(self, end, every=180):
        return np.array([self.until(second) for second in range(self.second + every, end + 1, every)])

    def logged_row(self, second):
        """The original logs the readings of the second before, and the commands that it is about to send."""
        return np.concatenate([self.until(second - 1)[:41], self.until(second + 1)[41:53]])

    def __getitem__(self, tag):
        return self.run.readings[tags_of(self.process.signals.outputs).index(tag)]


@numba.njit
def _sums_of_uniforms(state, count, terms):
    sums = np.zeros(count)
    for i in range(count):
        for _ in range(terms):
            # The product is rounded to a double before the remainder is taken, and the sequence depends on that.
            state = np.int64(9228907.0 * state) & 0xFFFFFFFF
            sums[i] += state / 2.0**32
    return state, sums


class HistoricalGenerator:
    """Stands in for numpy's generator. Its cycle is only about 141 plant hours long."""

    def __init__(self, seed=4651207995):
        self.state = seed

    def _draw(self, count, terms):
        self.state, sums = _sums_of_uniforms(self.state, count, terms)
        return sums

    def spawn(self, count):
        return np.random.default_rng(0).spawn(count)

    def standard_normal(self, size):
        return self._draw(size, 12) - 6

    def uniform(self, low, high, size=None):
        # For the two numbers of a wandering signal, the original draws a third and drops it.
        values = low + (high - low) * self._draw(1 if size is None else size + 1, 1)
        return values[0] if size is None else values[:size]
