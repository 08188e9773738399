"""Logs of known plants, made without tepsim, and the table that fits a model to one."""

import numpy as np
import scipy.optimize
import scipy.signal

#: Input, output, gain, lag and dead time.
WOOD_BERRY = [(0, 0, 12.8, 16.7, 1), (1, 0, -18.9, 21, 3), (0, 1, 6.6, 10.9, 7), (1, 1, -19.4, 14.4, 3)]


def steps(random, rows, inputs, hold=40):
    """Each input at random levels, and changing at times of its own."""
    levels = random.choice([-1.0, 0, 1], (rows // hold + 2, inputs))
    levels[0] = 0
    return np.column_stack([levels[(np.arange(rows) + hold * each // inputs) // hold, each] for each in range(inputs)])


def response(numerator, denominator, delay, moves):
    """To moves that are held for each sample, from rest."""
    numerator, denominator, _ = scipy.signal.cont2discrete((numerator, denominator), 1)
    return scipy.signal.lfilter(numerator[0], denominator, np.pad(moves, (delay, 0))[: len(moves)])


def column(moves):
    outputs = np.zeros((len(moves), 2))
    for source, target, gain, lag, delay in WOOD_BERRY:
        outputs[:, target] += response([gain], [lag, 1], delay, moves[:, source])
    return outputs


def drift(random, shape, size, pole=0.95):
    return scipy.signal.lfilter([size * np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=shape), axis=0)


def identified(moves, readings, **keys):
    """The log is written to the working directory."""
    moves, readings = (np.reshape(each, (len(each), -1)) for each in (moves, readings))
    inputs = [f"u{number + 1}" for number in range(moves.shape[1])]
    outputs = [f"y{number + 1}" for number in range(readings.shape[1])]
    rows = np.column_stack([np.arange(len(moves)), moves, readings])
    np.savetxt("test.csv", rows, delimiter=",", header=",".join(["time", *inputs, *outputs]), comments="")
    return {
        "kind": "identified",
        "log": "test.csv",
        "inputs": inputs,
        "outputs": outputs,
        "sample_time": "1 min",
    } | keys


def first_order_prediction(moves, logged, seen):
    """By a lag with a dead time from each of two inputs, fitted to the first `seen` rows."""
    time = np.arange(len(moves))

    def predicted(parameters):
        paths = zip(parameters[1:].reshape(2, 3), moves.T, strict=True)
        late = [
            np.interp(time - delay, time, response([size], [lag, 1], 0, each)) for (size, lag, delay), each in paths
        ]
        return parameters[0] + sum(late)

    start = [20, 0.3, 150, 15, 0.3, 150, 15]
    return predicted(
        scipy.optimize.least_squares(lambda at: (predicted(at) - logged)[:seen], start, bounds=(0, np.inf)).x
    )
