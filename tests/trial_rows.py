"""Rows of a trial that are written out, and what is made of them."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from tepsim.plant.signals import Signal, Signals
from tepsim.scenario.validate.schemas import TrialTable
from tepsim.studies.trial.case import judge_case
from tepsim.studies.trial.checks import CaseRuns
from tepsim.studies.trial.decision import decide
from tepsim.studies.trial.worth import worth_over

ALARM = "first level high alarm"
MONEY = (Signal("bill", unit="$/h", role="running cost"), Signal("made", unit="t/h", role="production"))


def run(cost=1.0, baseline_cost=1.0, **cells):
    usual = {"status": "ok", "tripped": 0, "baseline_status": "ok", "baseline_tripped": 0, "added_trip": 0}
    return usual | {"cost": cost, "baseline_cost": baseline_cost} | cells


def pair(column, own, baseline):
    return {column: own, f"baseline_{column}": baseline}


def alarm(own, baseline, column=ALARM):
    """The time of that alarm under each, or None."""
    return pair(column, own, baseline) | {"added_alarm": int(own is not None and baseline is None)}


def money(cost, made=10.0, target=10.0):
    """Against a baseline that makes 10 for 100."""
    return pair("running_cost", cost, 100.0) | pair("production", made, 10.0) | {"production_target": target}


EVEN = run()
DEARER = run(cost=2.0)
ADDED = run(cost=None, status="tripped", tripped=1, trip_time=5, added_trip=1)
PREVENTED = run(baseline_cost=None, baseline_status="tripped", baseline_tripped=1, baseline_trip_time=5)
BOTH_TRIP = ADDED | PREVENTED | {"cost": None, "status": "tripped", "tripped": 1, "trip_hastened_by": 1.0}
FAILED = run(cost=None, status="failed", fault="ours broke")
BASELINE_FAILED = run(baseline_cost=None, baseline_status="failed", baseline_fault="theirs broke")
MARGIN = 0.1
# Of each side of the test of steadiness, in a trial of one case.
ERROR = 0.025
QUIET = run(**alarm(None, None))
ADDED_ALARM = run(**alarm(3, None))
PREVENTED_ALARM = run(**alarm(None, 3))
BOTH_ALARM = run(**alarm(3, 3))
IN_ALARM = "time in alarm of level"
OFF_SPEC = "time off specification of purity"


def runs_of(rows, is_exact=False, noisy=True, unstable=()):
    """With `noisy`, each row differs in a cell that nothing judges."""
    return CaseRuns([row | {"seed": seed, "other": seed * noisy} for seed, row in enumerate(rows)], is_exact, *unstable)


def judged(rows, outputs=(), cases=1, looks=1, is_exact=False, noisy=True, unstable=(), **keys):
    signals = Signals(states=(), inputs=(), outputs=outputs)
    return judge_case(runs_of(rows, is_exact, noisy, unstable), signals, TrialTable(**keys), cases, looks)


def case(*arguments, **keys):
    return judged(*arguments, **keys).result


def ruling(*cases, seeds=10, worth=None, first_added_trips=0, doubt=False, **keys):
    return decide(cases, seeds, TrialTable(**keys), worth or {}, first_added_trips, doubt)


def worth_of(*cases):
    return worth_over([runs_of(rows) for rows in cases], Signals(states=(), inputs=(), outputs=MONEY))


def trial_of(*cases, **keys):
    """The ruling on cases that are lists of rows."""
    each = [judged(rows, cases=len(cases), **keys) for rows in cases]
    added = sum(row["added_trip"] for rows in cases for row in rows)
    return ruling(*each, seeds=len(cases[0]), worth=worth_of(*cases), first_added_trips=added, **keys)


def runs_costing(costs):
    return [run(cost) for cost in costs]


def with_t(t, runs=10):
    """Values of spread 1 whose mean has this value of Student's t."""
    return stats.zscore(np.arange(runs), ddof=1) + t / math.sqrt(runs)


def costs_with(t, runs=10, spread=0.2):
    """Against a baseline that costs 1, their excess over the margin has this value of Student's t."""
    return 1 + MARGIN + spread * with_t(t, runs)


def clear(**changes):
    found = judged(runs_costing(np.linspace(0.5, 0.6, 10)))
    return found._replace(result=replace(found.result, **changes))


def open_at(t):
    return judged(runs_costing(costs_with(t)))
