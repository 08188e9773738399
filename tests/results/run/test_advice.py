"""The headline, and the words and digits in which everything is told."""

from fractions import Fraction

import pytest
from support import gain, scenario, switch

import tepsim
from tepsim.core.phrases import amount
from tepsim.core.times import Sampling
from tepsim.plant.signals import Signal
from tepsim.plant.wording import figure, mention

LEVEL = {"tag": "LT1", "description": "Tank level", "unit": "m", "operating_point": 10, "alarm_high": 14}
ROLES = {"running_cost": "money", "production": "made"}


def verdict(controllers, push=3, outputs=(LEVEL,), C=1, roles=None):
    """The level is 10, and then 10 + push + u for three samples."""
    plant = {"A": 0, "B": 1, "C": C, "sample_time": "45 min", "outputs": list(outputs), **(roles or {})}
    noise = {"kind": "recorded", "file": [push] * 3}
    return tepsim.run(scenario(plant, controllers, steps=3, noise=noise, cost={"R": 1e-3})).verdict


def headline(controllers, **keys):
    return verdict(controllers, **keys)[0]


def test_the_gain_is_the_swing_in_the_tags_own_unit():
    # The root mean squares of (0, 3, 3, 3) and of (0, 1, 1, 1).
    assert headline({"old": gain(0), "new": lambda x: -2}) == (
        "Use “new” in place of “old”: it cuts the swing of tank level from 2.6 to 0.866 m."
    )


def test_todays_controller_is_the_fallback_and_of_equals_the_protected_one_wins():
    controllers = {"new": lambda x: -2, "old": gain(0), "safe": switch("new", "old", threshold=9)}
    assert headline(controllers).startswith("Use “safe” in place of “old”:")


def test_a_small_gain_is_no_reason_to_change():
    assert headline({"old": gain(0), "new": lambda x: -0.01}).startswith("Keep “old”: it stayed inside every limit")


def test_trouble_is_told_in_the_plants_words():
    assert "“old”, which took tank level past its alarm limit at 45 min:" in headline(
        {"old": gain(0), "new": lambda x: -2}, push=5
    )
    assert headline({"old": gain(0), "new": gain(0.3)}).endswith(
        "where “new” took tank level past its alarm limit at 2 h 15 min."
    )


@pytest.mark.parametrize(("limit", "level"), [("alarm_high", "alarm"), ("trip_high", "trip")])
def test_how_bad_a_trouble_in_repeats_is_does_not_depend_on_the_tags_description(limit, level):
    output = {"tag": "LT1", "description": "Level by the alarm limit switch", limit: 1}
    tank = scenario({"A": 0, "B": 1, "outputs": [output]}, {"off": gain(0)}, steps=50, noise={"kind": "gaussian"})
    standing = tepsim.run(tank, repeats=2, workers=1).assessment.advice.standings["off"]
    assert standing.text.startswith(f"passed the high {level} limit of")
    assert standing.level == level


class Kick:
    """Takes the level past its limit in the sample after `step`."""

    def __init__(self, step):
        self.at = step

    def reset(self):
        pass

    def step(self, sample):
        return 5.0 * (sample.step == self.at)


def test_the_page_tells_each_trouble_but_the_headlines_even_if_its_words_are_among_those():
    plant = {"A": 0, "B": 1, "sample_time": "15 min", "outputs": [LEVEL]}
    controllers = {"old": Kick(8), "alike": Kick(8), "sooner": Kick(7), "calm": gain(0)}
    result = tepsim.run(scenario(plant, controllers, steps=12, noise={"kind": "recorded", "file": [0] * 12}))
    page = (result.save("out") / "report.html").read_text(encoding="utf-8")
    others = page.partition('<p id="others">')[2].partition("</p>")[0]
    assert "“old”, which took tank level past its alarm limit at 2 h 15 min:" in result.verdict[0]
    assert "“sooner” took tank level past its alarm limit at 2 h." in others
    assert "“alike”" not in others


def test_money_is_never_told_without_production():
    money = {"tag": "money", "unit": "$/h", "operating_point": 100}
    made = {"tag": "made", "unit": "t/h", "operating_point": 47}
    told = verdict(
        {"old": gain(0), "new": lambda x: -3}, outputs=[LEVEL, money, made], C=[[1], [1], [1.5]], roles=ROLES
    )
    # 100 × 50 / 47 − 102
    assert told[0].startswith("Keep “old”")
    assert told[1].endswith(
        "4.4 $/h more to run at the same production (100 $/h for 47 t/h, against 102 $/h for 50 t/h)."
    )


@pytest.mark.parametrize(
    ("period", "unit", "time", "text"),
    [
        ("1/20", "h", 1.6125, "1 h 37 min"),
        ("1/100", "h", 1.6125, "1 h 36 min 45 s"),
        ("3/5", "h", 327.6, "327 h 36 min"),
        ("1", "min", 59.7, "1 h"),
        ("1/10", "s", 3600.1, "1 h 0.1 s"),
        ("1", "ms", 12, "12 ms"),
        ("1", "h", 0.001, "3.6 s"),
        ("1/2", "d", 2.5, "2 d 12 h"),
        ("1", "min", 0, "0 min"),
    ],
)
def test_times_as_people_say_them(period, unit, time, text):
    assert Sampling(Fraction(period), unit).moment(time) == text


def test_numbers_as_an_instrument_shows_them():
    pressure = Signal("xmeas7", "Reactor pressure", "kPa", 2705, trip_high=3000)
    assert (mention(pressure), figure(pressure, 3000.33)) == ("reactor pressure (xmeas7)", "3000")
    assert mention(Signal("FT1", "A/C feed")) == "A/C feed (FT1)"
    assert figure(Signal("level", unit="%", operating_point=75), -2.0955) == "-2.1"
    assert figure(Signal("fine", operating_point=101325, alarm_high=101325.2), 101325.234) == "101,325.23"
    assert [amount(each) for each in (1.552e7, 1.2e-5, 3e24, 12345.6)] == [
        "15.5 million",
        "0.000012",
        "3.0 × 10²⁴",
        "12,346",
    ]
