"""The guard beside three thresholds, as trials on seeds that it was not tuned on. About an hour of one core.

Give the names of sets to run only those. All trials of a set share their seeds, so each tries two controllers at once.
"""

import sys

import numpy as np
from _guard_cases import GOOD, PROTECTIONS, SETS, scenario_for, trial_of

FIRST_SEED = 1001
SEEDS = 5
# Where the primary alone saves less than this, there is no gain to keep.
WORTH_KEEPING = 0.1


def costs_in(name):
    """By primary and then by protection."""
    plant, cases, primaries = SETS[name]
    costs = {}
    for primary in primaries:
        scenario = scenario_for(plant, cases, primary, FIRST_SEED, SEEDS)
        pairs = [("guard", "threshold 10")]
        if name != "ramps":
            pairs.append(("threshold 6", "threshold 3"))
        if primary in GOOD or not costs:
            pairs.append(("none", "layer"))
        costs[primary] = {key: value for pair in pairs for key, value in trial_of(scenario, *pair).items()}
        print(f"{name}: {primary}", file=sys.stderr, flush=True)
    return costs


def report(name, costs, protection):
    layer = {run: cost for run, cost in next(iter(costs.values()))["layer"].items() if cost is not None}
    ratios = {
        (primary, *run): own[protection][run] and own[protection][run] / fallback
        for primary, own in costs.items()
        for run, fallback in layer.items()
    }
    tripped = [run for run, ratio in ratios.items() if ratio is None]
    worst = max(ratios, key=lambda run: ratios[run] or 0)
    kept = [
        (fallback - (own[protection][run] or fallback)) / (fallback - own["none"][run])
        for primary, own in costs.items()
        for run, fallback in layer.items()
        if primary in GOOD and own["none"][run] and own["none"][run] <= (1 - WORTH_KEEPING) * fallback
    ]
    gain = f"keeps {np.mean(kept):.1%} of the gain" if kept else ""
    print(f"{name:13}{protection:13} adds {len(tripped)} trips in {len(ratios)} runs, {gain}", end=" ")
    print(f"worst cost {ratios[worst]:.3f} {worst}", flush=True)
    if protection == "guard":
        print(
            f"{'':13}over 1.2 in {sum((ratio or 0) > 1.2 for ratio in ratios.values())} runs; trips: {tripped}",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or SETS:
        costs = costs_in(name)
        for protection in PROTECTIONS:
            if all(protection in own for own in costs.values()):
                report(name, costs, protection)
