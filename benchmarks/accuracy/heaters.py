"""On the public log of two heaters: the kind `identified` beside a first-order lag with a dead time on each path.

Each is fitted to the first part of the log, and predicts the rest from the inputs alone. TEPSIM_OUTSIDE_LOGS names the
folder with tclab_two_heaters.txt, from github.com/APMonitor/arduino.
"""

import os
import sys
from pathlib import Path

import numpy as np

from tepsim.lti.fit.identify import identify

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from step_tests import first_order_prediction

if "TEPSIM_OUTSIDE_LOGS" not in os.environ:
    print("heaters.py needs TEPSIM_OUTSIDE_LOGS")
    sys.exit()
log = np.loadtxt(Path(os.environ["TEPSIM_OUTSIDE_LOGS"], "tclab_two_heaters.txt"), delimiter=",", skiprows=1)
moves = log[:, 1:3]
for seen in (300, 360, 400, 420, 450, 480):
    fit = identify(moves[:seen], log[:seen, 3:5], (0,), None)
    cells = []
    for output, logged in zip(fit.by_output, log[:, 3:5].T, strict=True):
        ours = output.at_rest + sum(
            each.path.responses(moves[:, source]) @ each.coefficients for source, each in output.paths.items()
        )
        errors = [
            np.sqrt(np.mean((each - logged)[seen:] ** 2))
            for each in (ours, first_order_prediction(moves, logged, seen))
        ]
        cells.append("{:.2f} against {:.2f} °C".format(*errors))
    print(f"fitted to {seen} of {len(log)} rows:", "; ".join(cells))
