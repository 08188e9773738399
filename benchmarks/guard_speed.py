"""A guarded run against the same run behind a switch, with the design done beforehand."""

from functools import partial

from _timing import best_times

import tepsim
from tepsim.studies.simulation import run_controller

RUNS = {"more-production": {"duration": 48, "setpoints": []}, "bad-update-guarded": {"duration": 6000}}

for name, settings in RUNS.items():
    scenario = tepsim.load(name, set=settings)
    jobs = {kind: partial(run_controller, scenario, kind) for kind in ("switched", "guarded")}
    assert all(job().status == "ok" for job in jobs.values())
    times = best_times(jobs, rounds=15)
    print(f"{name:20} the guard takes {times['guarded'] / times['switched']:.2f} times as long as the switch")
