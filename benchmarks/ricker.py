"""Ricker's layer: its speed beside Braatz's, every move between modes, and the guard in each mode. About ten minutes.

Give the names of parts to run only those.
"""

import sys

import numpy as np
from _timing import best_times

import tepsim

MODES = range(1, 7)
# The guard's settings under this layer were chosen on seed 7.
FIRST_SEED = 2001
CASES = ["idv1", "idv4", "idv8", "idv12", "idv13"]
RAMPS = {"xmv4": 2, "xmv5": 8, "xmv6": -5, "xmv8": -8, "xmv10": -4, "xmv11": -4}
PRIMARIES = {
    "lqr": {"kind": "lqr"},
    "lqr 0.01": {"kind": "lqr", "R": 0.01},
    "wrong on pressure": {"feedback": "xmeas7", "inputs": "xmv4", "gain": 0.2},
    **{
        f"ramp on {valve}": {"kind": "hostile", "moves": [{"input": valve, "shape": "ramp", "size": rate}]}
        for valve, rate in RAMPS.items()
    },
}


def situation(mode, hours, layer="ricker", **keys):
    plant = {"use": "downs-vogel", "layer": layer, "mode": mode}
    return {"plant": plant, "duration": hours, "controllers": {"layer": {"gain": 0}}} | keys


def speed():
    scenarios = {layer: tepsim.load(situation("base", 168, layer)) for layer in ("braatz", "ricker")}
    times = best_times({layer: lambda each=each: tepsim.run(each) for layer, each in scenarios.items()}, rounds=7)
    print(f"Ricker's layer runs at {times['braatz'] / times['ricker']:.2f} of the speed of Braatz's")


def moves():
    """One has arrived if its last 10 h are within 5 kPa, 1 % of production, 0.3 mol % of G and 2 % of cost."""
    arrived = 0
    pairs = [(start, target) for start in ("base", *MODES) for target in MODES if start != target]
    for start, target in pairs:
        result = tepsim.run(situation(start, 150, modes=[{"at": 1, "mode": target}]))
        run = result["layer"]
        aims = tepsim.load(situation(target, 1)).plant.signals.by_tag
        allowed = {"xmeas7": 5, "xmeas40": 0.3}
        allowed["xmeas17"] = 0.01 * aims["xmeas17"].operating_point
        allowed["operating_cost"] = 0.02 * aims["operating_cost"].operating_point
        off = [tag for tag in allowed if abs(run[tag][-200:].mean() - aims[tag].operating_point) > allowed[tag]]
        crossed = [each.tag for each in result.assessment.metrics["layer"].crossings]
        arrived += run.status == "ok" and not off
        if off or crossed:
            print(f"{start} to {target}: {run.status}, off in {off}, crossed a limit of {crossed}")
    print(f"{arrived} of {len(pairs)} moves arrive")


def guard():
    cases = [{"name": name, "disturbances": [{"at": 1, "name": name}]} for name in CASES]
    for mode in MODES:
        ratios = []
        added = 0
        for name, primary in PRIMARIES.items():
            table = situation(mode, 30, seed=FIRST_SEED, trial={"seeds": 4, "cases": cases})
            table["controllers"] |= {"new": primary, "safe": {"kind": "guarded", "primary": "new", "fallback": "layer"}}
            runs = tepsim.trial(table).runs
            added += sum(runs["added_trip"])
            pairs = zip(runs["cost"], runs["baseline_cost"], runs["case"], strict=True)
            ratios += [(cost / alone, name, case) for cost, alone, case in pairs if cost and alone]
        worst, name, case = max(ratios)
        over = np.sum([ratio > 1.2 for ratio, _, _ in ratios])
        print(
            f"mode {mode}: {added} trips added in {len(PRIMARIES) * len(cases) * 4} runs; {over} cost over 1.2 times "
            f"the layer, at worst {worst:.2f} ({name}, {case})",
            flush=True,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "moves", "guard"):
        {"speed": speed, "moves": moves, "guard": guard}[part]()
