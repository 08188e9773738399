"""The constants of the guard's step, which exported C shares."""

# The budget. Counts are in samples.
FORGETTING = 500  # savings fade over this long
SLACK_SAVED = 40  # slack that is not used piles up for no longer
USUAL_COST_RATE = 0.1
SMOOTHING_RATE = 0.3
# Lock-outs.
LONGEST_LOCK_OUT = 160
PROBATION = 80
# Valves, with sizes as shares of the travel.
SMALL_TRIM = 0.01
TRIM_PER_DEMAND = 9.0  # a trim may be this many times what the layer has left to cancel it with
DEMAND_RATE = 0.1
LONGEST_JUMP = 0.15  # the layer may saturate between samples, unseen, as it answers a longer one
REACH = 0.3
MOST_RESTLESS = 0.03  # fast swings have a mean effect that no linear model shows
RESTLESSNESS_RATE = 0.1
AT_THE_END = 0.005
RELEASE_RATE = 0.2  # how fast a hand-back lets go of a valve that the layer can no longer move
# Steadying.
STEADIED_SHARE = 0.8
STEADYING_SAMPLES = 400
SLOW_PART_RATE = 0.02
# A hand-back on an unstable plant may take this share of what an input has left.
SATURATION_SHARE = 0.8
