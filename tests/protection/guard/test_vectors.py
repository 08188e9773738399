"""One set of samples for the Python and the C. Each rule fires on both sides of a boundary that is worked out by hand.

`Rig.run` also holds the two to the same rule, move and state at every sample.
"""

import functools

import numpy as np
import pytest
from guard_rig import SENT_U, SENT_V, Given, Rig, U, V, Y, Z, design

HAIR = 2.0**-20
NO_ANSWER = Given(None)
ON_EFFECT = [1, 0, 0]
TO_GO = np.diag([1, 0, 0])
HAND_BACK = [[-0.5, 0.25, 0], [0, 0, 0.5]]
LIMIT_ON_Y = {"watched": [Y], "above": [8], "below": [4]}
VALVES = {"travel": [100, 100], "commands": [SENT_U, SENT_V]}
RIGS = {
    "free": lambda: Rig(design()),
    "threshold": lambda: Rig(design(), threshold=5.0, scale=[1, 2]),
    "priced": lambda: Rig(design(R=np.diag([1, 4]), of_moves=[1, 4]), allowance=25.0),
    "forecast": lambda: Rig(design(R=np.diag([0, 1]), to_go=TO_GO, cross=np.diag([1, 0, 0])), allowance=3.5),
    "overflowing": lambda: Rig(design(W=[[1e300]])),
    "limit": lambda: Rig(design(**LIMIT_ON_Y, ahead=[[ON_EFFECT]])),
    "late peak": lambda: Rig(design(**LIMIT_ON_Y, ahead=[[ON_EFFECT, [2, 0, 0], ON_EFFECT]]), headroom=0.25),
    "tail": lambda: Rig(design(**LIMIT_ON_Y, tail=[[[[4, 0, 0]], [ON_EFFECT]]])),
    "direct": lambda: Rig(design(watched=[Z, U], above=[8, 6], below=[4, 6], at_once=[[0, 0, 2], [0, 1, 0]])),
    "unstable": lambda: Rig(design(watched=[V], above=[10], below=[10], is_saturation=[True], ahead=[[[0, 0, 1]]])),
    "travel": lambda: Rig(design(travel=[100, 200], hand_back=[[-8, 0, 0], [0, 0, 0.5]])),
    "layer": lambda: Rig(design(**VALVES, hand_back=[[0, 0.875, 0], [0, 0, 0]])),
    "copies": lambda: Rig(design(**VALVES, needs_room=[False, False])),
    "locking": lambda: Rig(design(hand_back=HAND_BACK), dwell=3),
    "steadying": lambda: Rig(design(hand_back=HAND_BACK, to_go=TO_GO, swing_correction=[[0.5]])),
    "switch": lambda: Rig(threshold=5.0, dwell=3, scale=[1, 2]),
}
RAMP = [Given(2.5 * step) for step in range(1, 12)]
SWING = [Given(15), Given(0)]
SET_POINT = (2, 0, 0, 0, 0, 0)


@functools.cache
def rig(name):
    return RIGS[name]()


def rules(name, samples):
    return [outcome.rule for outcome in rig(name).run(samples)]


def boundary(name, rig, rule, tag, inside, before=(), **outside):
    """After the samples `before`, `inside` passes. With the changes `outside`, it breaks the `rule` about `tag`."""
    return pytest.param(rig, rule, tag, before, inside, inside._replace(**outside), id=name)


BOUNDARIES = [
    boundary("no answer", "free", "answer", "", Given(1), u=None),
    boundary("an answer of NaN", "free", "answer", "", Given(1), v=np.nan),
    boundary("a huge answer", "free", "answer", "", Given(1e30), u=1.000001e30),
    boundary("a huge measurement", "free", "measurement", "", Given(y=1e30), y=1.000001e30),
    boundary("a huge negative one", "free", "measurement", "", Given(y=-1e30), y=-1.000001e30),
    boundary("a measurement of NaN", "free", "measurement", "", Given(), trusted=(0, np.nan)),
    boundary("an infinite set point", "free", "measurement", "", Given(), setpoints=(0, np.inf, 0, 0, 0, 0)),
    # (3, 8) / (1, 2) has a length of 5.
    boundary("threshold", "threshold", "threshold", "v", Given(4, 9 - HAIR, trusted=(1, 1)), v=9),
    boundary("threshold, by the scale", "threshold", "threshold", "u", Given(4 - HAIR, 6), u=4),
    boundary("the switch's threshold", "switch", "threshold", "", Given(4, 9 - HAIR, trusted=(1, 1)), v=9),
    boundary("the switch's answer", "switch", "answer", "", Given(), u=None),
    boundary("the switch's measurement", "switch", "measurement", "", Given(), trusted=(np.inf, 0)),
    # 3² + 4 · 2² is the allowance of 25.
    boundary("cost", "priced", "cost", "v", Given(3, 2), u=3 + HAIR),
    boundary("cost of an earlier move", "priced", "cost", "u", Given(3), [Given(4)], u=3 + HAIR),
    # z = 10 leaves 3.5 + 100 / 8 = 16, and is smoothed to 3. The forecast is u² + 2 · 3 u.
    boundary("forecast", "forecast", "cost", "u", Given(2, z=10), u=2 + HAIR),
    boundary("forecast, against the twin", "forecast", "cost", "u", Given(-8, z=10), u=-8 - HAIR),
    boundary("no debt on a forecast saving", "forecast", "cost", "v", Given(-3, 4, z=10), v=4 + HAIR),
    boundary("overflow", "overflowing", "cost", "u", Given(), z=1e10),
    # Half the way to +8 and to −4, from the twin or the operating point, whichever is nearer.
    boundary("high limit", "limit", "limit", "y", Given(4), u=4 + HAIR),
    boundary("low limit", "limit", "limit", "y", Given(-2), u=-2 - HAIR),
    boundary("twin near the high limit", "limit", "limit", "y", Given(3, y=2), u=3 + HAIR),
    boundary("twin near the low limit", "limit", "limit", "y", Given(-1, y=-2), u=-1 - HAIR),
    boundary("twin far from the high limit", "limit", "limit", "y", Given(4, y=-2), u=4 + HAIR),
    boundary("twin far from the low limit", "limit", "limit", "y", Given(-2, y=2), u=-2 - HAIR),
    boundary("twin past the high limit", "limit", "limit", "y", Given(0, y=9), u=HAIR),
    boundary("twin past the low limit", "limit", "limit", "y", Given(0, y=-9), u=-HAIR),
    boundary("twin at a set point", "limit", "limit", "y", Given(3, y=2, setpoints=SET_POINT), u=3 + HAIR),
    boundary("effect of an earlier move", "limit", "limit", "y", Given(3, y=2), [Given(2)], u=3 + HAIR),
    boundary("a later step of the hand-back", "late peak", "limit", "y", Given(1), u=1 + HAIR),
    # √(4 u · u) must stay within the nearer side's 2.
    boundary("tail bound", "tail", "limit", "y", Given(1), u=1 + HAIR),
    boundary("direct term", "direct", "limit", "z", Given(v=2), v=2 + HAIR),
    boundary("direct term, down", "direct", "limit", "z", Given(v=-1), v=-1 - HAIR),
    boundary("limit on an input", "direct", "limit", "u", Given(4, trusted=(2, 0)), u=4 + HAIR),
    boundary("saturation", "unstable", "reach", "v", Given(v=9, trusted=(0, 5)), v=9 + HAIR),
    boundary("jump", "travel", "reach", "u", Given(15), u=15 + HAIR),
    boundary("jump, on a longer travel", "travel", "reach", "v", Given(v=-30), v=-30 - HAIR),
    boundary("jump from the last input", "travel", "reach", "u", Given(25), [Given(10)], u=25 + HAIR),
    boundary("jump from the fallback's", "travel", "reach", "u", Given(55, trusted=(40, 0)), u=55 + HAIR),
    boundary("reach", "layer", "reach", "u", Given(30), RAMP, u=30 + HAIR),
    boundary("reach, down", "layer", "reach", "v", Given(v=-30), [Given(v=-each.u) for each in RAMP], v=-30 - HAIR),
    # The swing leaves a restlessness of 2.85, and a move of 4.35 brings that to 3.
    boundary("restless", "layer", "reach", "u", Given(1), [*SWING, Given(4.4)], u=1 + HAIR),
    boundary("range", "layer", "range", "u", Given(5 - HAIR, demand=(95, 50)), u=5),
    boundary("range, down", "layer", "range", "v", Given(v=-5 + HAIR, demand=(50, 5)), v=-5),
    boundary("range, with copies", "copies", "range", "u", Given(5 - HAIR, demand=(95, 50)), u=5),
    boundary("a small trim", "layer", "range", "u", Given(1, demand=(100, 50)), u=1 + HAIR),
    # 1 % and nine times what the layer has left. That follows a rising demand by a tenth in a sample.
    boundary("room", "layer", "room", "u", Given(10, demand=(1, 50)), u=10 + HAIR),
    boundary("room, down", "layer", "room", "u", Given(-10, demand=(99, 50)), u=-10 - HAIR),
    boundary("room of late", "layer", "room", "u", Given(10, demand=(10, 50)), [Given(demand=(0, 50))], u=10 + HAIR),
]


def test_on_random_designs_and_samples_the_two_agree():
    fired = set()
    for seed in range(3):
        random = np.random.default_rng(seed)
        root = random.normal(size=(3, 3))
        readout = np.zeros((7, 3))
        readout[[Y, Z]] = random.normal(size=(2, 3))
        random_design = design(
            **VALVES,
            transition=[[0.8, 0.3, -0.2]],
            readout=readout,
            hand_back=0.3 * random.normal(size=(2, 3)),
            weighed=[Z, Y],
            W=[[2, 0.5], [0.5, 1]],
            R=[[0.2, 0.1], [0.1, 0.3]],
            to_go=root @ root.T,
            cross=0.3 * random.normal(size=(4, 3)),
            watched=[Y, V],
            above=[70, 60],
            below=[60, 50],
            is_saturation=[False, True],
            at_once=random.normal(size=(2, 3)),
            ahead=random.normal(size=(2, 3, 3)),
            tail=random.normal(size=(2, 2, 2, 3)),
            needs_room=[True, seed == 0],
            swing_correction=[[0.3, -0.2]],
        )
        allowance = None if seed else 5e3
        random_rig = Rig(random_design, [1, 2], 300.0, threshold=25.0, dwell=2, allowance=allowance)
        for _ in range(12):
            fired |= {outcome.rule for outcome in random_rig.run([random_sample(random) for _ in range(12)])}
    assert fired == {"none", "answer", "threshold", "cost", "limit", "room", "range", "reach", "measurement"}


def random_sample(random):
    trusted = 2 * random.normal(size=2)
    u, v = trusted + random.choice([0.5, 4, 15], p=[0.5, 0.4, 0.1]) * random.normal(size=2)
    return Given(
        u=None if random.random() < 0.04 else u,
        v=v,
        y=np.nan if random.random() < 0.03 else 15 * random.normal(),
        z=15 * random.normal(),
        trusted=trusted,
        demand=random.choice([0.1, 30, 70, 99.9], 2, p=[0.1, 0.4, 0.4, 0.1]),
        setpoints=np.r_[random.normal(size=4), 0, 0],
        applied=random.normal(size=2) if random.random() < 0.1 else None,
    )


@pytest.mark.parametrize(("name", "rule", "tag", "before", "inside", "outside"), BOUNDARIES)
def test_each_rule_on_both_sides_of_its_boundary(name, rule, tag, before, inside, outside):
    passed = rig(name).run([*before, inside])
    assert {outcome.rule for outcome in passed} == {"none"}
    assert passed[-1].move.tolist() == np.clip([inside.u, inside.v], -64, 64).tolist()
    refused = rig(name).run([*before, outside])[-1]
    assert (refused.rule, refused.tag) == (rule, tag)


def test_a_trim_that_is_just_calm_enough_passes():
    assert rules("layer", [*SWING, Given(4.3), Given(4.3)]) == ["none"] * 4


def test_a_twin_from_copies_needs_no_room_reach_or_calm():
    assert set(rules("copies", [Given(14, demand=(0, 50)), *SWING, *SWING, *RAMP, Given(35)])) == {"none"}


def test_the_first_rule_that_is_broken_is_the_one_told():
    strict = design(watched=[Y], above=[60], ahead=[[ON_EFFECT]], R=np.eye(2), travel=[100, 100])
    ordered = Rig(strict, threshold=40.0, allowance=400.0)
    assert [ordered.run([Given(u)])[0].rule for u in (15, 16, 21, 31, 40)] == [
        "none",
        "reach",
        "cost",
        "limit",
        "threshold",
    ]


def test_both_answers_are_cut_to_the_range_before_they_are_judged():
    (outcome,) = rig("threshold").run([Given(900, -900, trusted=(70, -80))])
    assert (outcome.rule, outcome.move.tolist()) == ("none", [64, -64])


def test_unused_slack_piles_up_for_forty_samples():
    budgets = [outcome.state["budget"] - 1e6 for outcome in rig("free").run([Given(z=4)] * 200)]
    assert budgets[:3] == [2, 4, 6]
    assert budgets[-1] == pytest.approx(40 * 16 / 8, rel=1e-6)


def test_savings_fade_over_five_hundred_samples():
    # The twin's move costs 100 and the primary's nothing. With the slack, 112.5 are saved.
    first, second = rig("priced").run([Given(trusted=(10, 0)), Given()])
    assert first.state["budget"] == 25 + 112.5
    full = 25 + 40 * 9 / 8
    assert second.state["budget"] == pytest.approx(137.5 - (137.5 - full) / 500)


def test_only_a_default_allowance_follows_the_twins_highest_cost():
    samples = [Given(z=2), Given(z=4), Given(z=1)]
    following = Rig(design(), usual_allowance=5.0, allowance=None).run(samples)
    assert [outcome.state["present_allowance"] for outcome in following] == [5, 16, 16]
    assert following[1].state["budget"] == pytest.approx(16.5 - (16.5 - (5 + 5 * 1.96)) / 500)
    assert [outcome.state["present_allowance"] for outcome in rig("forecast").run(samples)] == [3.5] * 3


def spells(name, samples):
    """The length of each spell in fallback."""
    flags = "".join("." if rule == "none" else "x" for rule in rules(name, samples))
    return [len(spell) for spell in flags.split(".") if spell]


def test_each_loss_of_control_doubles_the_next_lock_out():
    lengths = [3, 6, 12, 24, 48, 96, 160, 160]
    samples = [each for length in lengths for each in [Given(), NO_ANSWER, *[Given()] * length]]
    assert spells("locking", samples) == lengths


def test_a_refusal_that_only_extends_a_lock_out_does_not_double_it():
    assert spells("locking", [NO_ANSWER] * 7 + [Given()] * 4) == [9]


def test_a_dwell_beyond_the_longest_lock_out_stays():
    (_, refused) = Rig(design(), dwell=500).run([Given(), NO_ANSWER])
    assert (refused.state["locked_for"], refused.state["lock_out"]) == (499, 500)


@pytest.mark.parametrize(("in_charge", "next_lock_out"), [(79, 6), (80, 3)])
def test_probation(in_charge, next_lock_out):
    samples = [Given(), NO_ANSWER, *[Given()] * (2 + in_charge), NO_ANSWER, *[Given()] * 7]
    assert spells("locking", samples) == [3, next_lock_out]


def test_the_switch_dwells_for_the_same_time_after_every_trigger():
    assert spells("switch", [Given(), Given(9), *[Given()] * 3, Given(9), Given(9), *[Given()] * 3]) == [3, 3]


def moves(name, samples):
    return [outcome.move.tolist() for outcome in rig(name).run(samples)]


def test_the_hand_back_steers_the_effect_away():
    # e is 4, then 4 / 2 − 1.
    refused = Given(None, trusted=(10, 20))
    assert moves("locking", [Given(4, 8), refused, refused]) == [[4, 8], [10 - 1, 20 + 4], [10 - 0.75, 20 + 2]]


def test_the_hand_back_stays_within_the_range():
    assert moves("locking", [Given(4, 8), Given(None, trusted=(-64, 62))])[1] == [-64, 64]


def test_the_effect_follows_what_was_really_applied():
    assert moves("locking", [Given(4, 8), Given(None, applied=(8, 2))])[1] == [-2, 1]
    assert moves("locking", [Given(4, 8), Given(None, applied=(np.nan, 2))])[1] == [-1, 4]


def test_what_was_applied_before_the_first_sample_has_no_effect():
    assert moves("locking", [Given(None, applied=(8, 2))]) == [[0, 0]]


@pytest.mark.parametrize(("trim", "steered"), [(4, -32), (5, -35), (-5, 35)])
def test_a_hand_back_grows_by_at_most_its_reach(trim, steered):
    assert moves("travel", [Given(trim), NO_ANSWER])[1] == [steered, 0]


@pytest.mark.parametrize(("demand", "share"), [(0.5, 0.8), (0.5 + HAIR, 0.875), (99.5 - HAIR, 0.875), (99.5, 0.8)])
def test_a_hand_back_lets_go_of_a_valve_at_its_end(demand, share):
    assert moves("layer", [Given(10), Given(None, demand=(demand, 50))])[1] == [share * 10, 0]


@pytest.mark.parametrize(("trim", "steadying"), [(1, 0.1), (4, 1)])
def test_a_hand_back_from_a_large_effect_also_steadies_the_twin(trim, steadying):
    # The usual cost is 10. The swing is (10 − 0.2) / 2, and then half of that less 0.196 / 2.
    steered = -0.25 * trim - 0.5 * 0.8 * steadying * (399 / 400) * 2.352
    assert moves("steadying", [Given(trim, z=10), NO_ANSWER])[1] == pytest.approx([steered, 0], abs=1e-12)


def test_without_measurements_a_guard_eases_back_and_then_dwells():
    blind = Given(9, 9, y=np.nan, trusted=(30, 30))
    outcomes = rig("locking").run([Given(5, 9, trusted=(1, 1)), blind, blind, *[Given()] * 4])
    assert [outcome.rule for outcome in outcomes] == ["none", *["measurement"] * 5, "none"]
    assert [outcome.move.tolist() for outcome in outcomes[1:3]] == [[1 - 1, 1 + 4], [1 - 0.75, 1 + 2]]
    assert outcomes[2].state["budget"] == outcomes[0].state["budget"]


def test_without_measurements_a_guard_does_not_steady():
    assert moves("steadying", [Given(4, z=10), Given(z=np.inf)])[1] == [-1, 0]


def test_a_bad_measurement_does_not_shorten_a_lock_out():
    samples = [Given(), NO_ANSWER, *[Given()] * 3, NO_ANSWER, Given(y=np.nan), *[Given()] * 6]
    assert spells("locking", samples) == [3, 7]


def test_without_measurements_a_switch_holds_the_fallbacks_last_answer_and_then_dwells():
    outcomes = rig("switch").run([Given(3, 3, trusted=(1, 2)), Given(trusted=(np.nan, 7)), *[Given()] * 4])
    assert [outcome.rule for outcome in outcomes] == ["none", *["measurement"] * 4, "none"]
    assert outcomes[1].move.tolist() == [1, 2]


@pytest.mark.parametrize("name", ["switch", "locking"])
def test_a_bad_first_measurement_leaves_the_inputs_where_they_are(name):
    assert moves(name, [Given(trusted=(np.nan, 0), applied=(3, 4))]) == [[3, 4]]
