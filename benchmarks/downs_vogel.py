"""The closed-loop Downs–Vogel process with noise, against tep-studio at its fastest documented settings."""

from _timing import best_times
from tep_studio import ClosedLoopSimulation, TennesseeEastmanProcess

import tepsim

HOURS = 168
scenario = tepsim.load({"plant": "downs-vogel", "duration": HOURS, "controllers": {"pi": {"gain": 0}}})


def ours():
    assert tepsim.run(scenario)["pi"].status == "ok"


def peer(solver):
    # 0.01 h is its "Explore" setting. Five of those are our sample time.
    loop = ClosedLoopSimulation(
        simulator=TennesseeEastmanProcess(solver_method=solver), control_interval=0.01, horizon=HOURS
    )
    assert loop.run(record_every=5).stabilized


times = best_times(
    {"tep-studio, RK4": lambda: peer("RK4"), "tep-studio, Euler": lambda: peer("Euler"), "tepsim": ours}, rounds=5
)
for name, seconds in times.items():
    print(
        f"{name:18} {HOURS / seconds:6.1f} plant hours a second; tepsim is {seconds / times['tepsim']:.1f} times that"
    )
