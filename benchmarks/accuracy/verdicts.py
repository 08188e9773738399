"""The decisions of the shipped trials, on their own seeds and on five other sets. Give names to run only those."""

import sys

import tepsim

TRIALS = {
    "bad-update": ("bad-update", {}),
    "model-error": ("model-error", {}),
    "more-production": ("more-production", {}),
    "more-production-switched": ("more-production", {"trial.controller": "switched"}),
    "ricker-mpc": ("ricker-mpc", {}),
}
# No case has so many seeds, so the sets share none.
OTHER_SEEDS = [10_000, 20_000, 30_000, 40_000, 50_000]

for name in sys.argv[1:] or TRIALS:
    source, settings = TRIALS[name]
    for seed in [{}, *({"seed": each} for each in OTHER_SEEDS)]:
        trial = tepsim.trial(tepsim.load(source, set=settings | seed))
        extended = {case: result.runs for case, result in trial.cases.items() if result.runs > trial.seeds}
        unclear = {case: result.outcome for case, result in trial.cases.items() if result.outcome != "clear"}
        print(
            f"{name:25}{trial.provenance.seed:6} {trial.decision:10}{len(trial.runs['seed']):5} runs",
            extended,
            unclear,
            flush=True,
        )
