"""A run's advice follows the order of judgement. Each figure of the plant here is set directly by an input."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import command, gain, scenario, switch, write

import tepsim
from tepsim.results.run.ranking import Judge
from tepsim.results.run.record import Estimate

STEPS = 200
OUTPUTS = {
    "level": {"unit": "m", "operating_point": 10, "alarm_high": 14, "trip_high": 18},
    "purity": {"unit": "%", "operating_point": 90, "tolerance": 1},
    "money": {"unit": "$/h", "operating_point": 100},
    "made": {"unit": "t/h", "operating_point": 50},
}


class Holds:
    """Moves each named output by so much, from one sample later. A tuple is (size, first sample, samples)."""

    def __init__(self, **moves):
        self.moves = [moves.get(tag, 0) for tag in OUTPUTS]

    def reset(self):
        pass

    def step(self, sample):
        moves = [move if isinstance(move, tuple) else (move, 0, STEPS) for move in self.moves]
        return [size * (first <= sample.step < first + length) for size, first, length in moves]


class Later(Holds):
    """Does nothing in the first repeat, whose first noise it knows."""

    def __init__(self, first_noise, **moves):
        super().__init__(**moves)
        self.first_noise = first_noise

    def step(self, sample):
        if sample.step <= 1:
            self.is_first = sample.step == 0 or sample.feedback[0] == self.first_noise
        return [0] * 4 if self.is_first else super().step(sample)


def works(controllers, money=100, **keys):
    outputs = [{"tag": tag, **keys} for tag, keys in OUTPUTS.items()]
    outputs[2]["operating_point"] = money
    plant = {"A": np.zeros((4, 4)), "B": np.eye(4), "sample_time": "1 h", "outputs": outputs}
    plant |= {"running_cost": "money", "production": "made"}
    return scenario(plant, controllers, steps=STEPS, cost={"tags": ["level"], "R": 1e-9}, **keys)


def assessed(old, new, **keys):
    return tepsim.run(works({"old": Holds(**old), "new": Holds(**new)}, **keys)).assessment


@pytest.mark.parametrize(
    ("old", "new", "choice"),
    [
        # Money comes before steadiness, on both sides of each margin.
        ({"level": 1}, {"level": 3, "money": -1.1}, "new"),
        ({"level": 1}, {"level": 3, "money": -0.9}, "old"),
        ({"level": 3}, {"level": 1, "money": 1.9}, "new"),
        ({"level": 3}, {"level": 1, "money": 2.1}, "old"),
        # Steadiness alone, where the cost is the square of the level.
        ({"level": 1}, {"level": 0.94**0.5}, "new"),
        ({"level": 1}, {"level": 0.951**0.5}, "old"),
        # At the same production.
        ({"made": 5}, {"money": -5}, "old"),
        ({"made": 5}, {"money": -20}, "new"),
        ({}, {"money": 5, "made": 5}, "new"),
        # Making less than both the other and the target is a loss of its own.
        ({}, {"money": -50, "made": -1.1}, "old"),
        ({}, {"money": -50, "made": -0.9}, "new"),
        ({"made": -5}, {"money": -50, "made": -5}, "new"),
        ({"made": -5, "money": -10}, {}, "new"),
        ({}, {"money": -90, "made": -50}, "old"),
        # Specification and alarms come before money.
        ({}, {"money": -50, "purity": (2, 9, 3)}, "old"),
        ({}, {"money": -50, "purity": (2, 9, 1)}, "new"),
        ({"purity": (2, 9, 3)}, {"money": 50}, "new"),
        ({}, {"money": -50, "level": (5, 9, 1)}, "old"),
        ({"level": (5, 9, 1)}, {"money": 50}, "new"),
        # An alarm cannot stay, but does not excuse a longer time off specification. A trip does.
        ({"level": (5, 9, 10)}, {"purity": (2, 9, 9)}, "new"),
        ({"level": (5, 9, 10)}, {"purity": (2, 9, 11)}, None),
        ({"level": (5, 9, 10)}, {"purity": (2, 9, 10)}, None),
        ({"level": (5, 9, 10), "purity": (2, 9, 20)}, {"purity": (2, 9, 29)}, "new"),
        ({"level": (9, 9, 1)}, {"purity": 2}, "new"),
    ],
)
def test_the_order_decides(old, new, choice):
    assert assessed(old, new).advice.choice == choice


@pytest.mark.parametrize(("change", "choice"), [(-5, "new"), (-0.5, "old"), (5, "old")])
def test_a_running_cost_may_be_a_profit(change, choice):
    assert assessed({}, {"money": change}, money=-100).advice.choice == choice


def test_a_set_point_is_the_productions_target():
    old, new = {"made": 5}, {"made": 3.5, "money": -50}
    assert assessed(old, new).advice.choice == "new"
    assert assessed(old, new, setpoints=[{"at": 0, "output": "made", "value": 55}]).advice.choice == "old"


def test_one_that_follows_a_set_point_replaces_one_that_does_not_whatever_it_costs():
    raised = [{"at": 0, "output": "level", "value": 13}]
    assert assessed({}, {"level": 3, "money": 50}, setpoints=raised).advice.sentences == (
        "Use “new” in place of “old”, which did not follow the set point of level: it follows the set points and cuts "
        "the swing of level from 3 to 0.212 m.",
        "In return, it costs 50 $/h more to run (149.8 against 100) at the same production.",
    )
    found = assessed({}, {"level": 3, "purity": 2}, setpoints=raised)
    assert found.advice.choice is None


def test_a_set_point_counts_for_nothing_between_two_that_tripped():

    controllers = {"old": Holds(level=(9, 9, 1)), "new": Holds(level=(9, 9, 1), purity=3)}
    result = tepsim.run(works(controllers, setpoints=[{"at": 0, "output": "purity", "value": 93}]))
    judge = Judge(result, result.assessment.metrics, {"old": ["purity"], "new": []})
    assert not judge.beats("new", "old")


def test_best_differs_from_the_choice_only_by_the_margin_for_steadiness():
    found = tepsim.run(works({"old": Holds(level=1), "close": Holds(level=0.99), "dear": Holds(money=9)})).assessment
    assert (found.advice.choice, found.best) == ("old", "close")
    # Within the margin for a loss, but beyond that for a saving.
    found = tepsim.run(works({"old": Holds(level=1), "cheap": Holds(level=2, money=-1.5)})).assessment
    assert (found.advice.choice, found.best) == ("cheap", "cheap")


def test_the_productions_target_is_known_even_if_a_controller_failed_at_once():
    controllers = {"old": Holds(made=5), "new": Holds(made=3.5, money=-50), "dead": lambda x: 1 / 0}
    result = tepsim.run(works(controllers))
    assert result.assessment.advice.choice == "new"


def test_a_saving_is_named_with_what_is_given_for_it():
    # Row 0 is still at the operating point.
    found = assessed({"level": 1}, {"level": 3, "money": -40})
    assert found.advice.sentences == (
        "Use “new” in place of “old”: it saves 40 $/h (60.2 against 100) at the same production.",
        "In return, it raises the swing of level from 0.998 to 2.99 m.",
    )
    assert found.best == "new"
    assert not any("lowest cost" in sentence for sentence in found.verdict)


@pytest.mark.parametrize(
    ("loss", "told"),
    [
        ({"purity": (2, 9, 30)}, "raises the time with purity off specification from 0 h to 30 h"),
        ({"level": (5, 9, 1)}, "raises the time in alarm from 0 h to 1 h"),
    ],
)
def test_keeping_todays_names_the_saving_that_is_passed_over(loss, told):
    found = assessed({}, {"money": -40, **loss})
    assert found.verdict[0].startswith("Keep “old”")
    assert (
        found.verdict[1]
        == f"Beside “old”, “new” saves 40 $/h (60.2 against 100) at the same production, but it {told}."
    )
    assert found.best == "old"


def test_of_several_the_first_by_the_order_wins_however_they_are_listed():
    others = {"steady": Holds(), "cheap": Holds(level=2, money=-10), "off": Holds(money=-50, purity=2)}
    for names in (list(others), list(reversed(others))):
        found = tepsim.run(works({"old": Holds(level=1), **{name: others[name] for name in names}})).assessment
        assert (found.advice.choice, found.best) == ("cheap", "cheap")
        assert found.advice.standings["steady"].text == "no trouble, but dearer to run than “cheap”"
        assert found.advice.sentences[-1].startswith("Beside “cheap”, “off” saves 40 $/h")


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ({"level": (9, 9, 1)}, {"level": 5}, "“new” comes off best: beside “old”, it has no trip."),
        (
            {"level": (9, 9, 1)},
            {"level": (9, 49, 99)},
            "“new” comes off best: beside “old”, it lasts 50 h, against 10 h.",
        ),
        (
            {"level": (5, 9, 9), "money": 30},
            {"level": (5, 9, 20)},
            "“old” comes off best: beside “new”, it cuts the time in alarm from 20 h to 9 h, but costs 30 $/h more",
        ),
        ({"level": (5, 9, 9)}, {"level": (4.75, 9, 10)}, "None of them comes off clearly best."),
        # Nothing after a trip counts.
        ({"level": (9, 9, 99)}, {"level": (9, 9, 1), "money": (-50, 20, 180)}, "None of them comes off clearly best."),
    ],
)
def test_if_all_have_trouble_none_is_recommended_but_the_best_is_named(old, new, told):
    found = assessed(old, new)
    assert (found.advice.choice, found.best) == (None, None)
    assert found.verdict[1].startswith(told)


def test_no_figure_from_after_a_trip_limit_is_told():
    controllers = {"old": Holds(level=(9, 9, 150), money=-50), "new": gain(0), "safe": switch("old", "new")}
    found = tepsim.run(works(controllers, compare=["old", "new"])).assessment
    assert found.verdict[0].endswith("past its trip limit at 10 h: it stays inside every limit.")
    assert not any("$/h" in sentence for sentence in found.verdict)
    assert "old" not in found.advice.swings["level"]
    assert "“old” alone passed a trip limit" in " ".join(tepsim.run(works(controllers)).verdict)


def repeated(old=None, **moves):
    noise = {"kind": "gaussian", "covariance": 1e-8}
    first_noise = tepsim.run(works({"old": gain(0)}, noise=noise))["old"].states[1, 0]
    return tepsim.run(
        works({"old": Holds(**old or {}), "new": Later(first_noise, **moves)}, noise=noise), repeats=3, workers=1
    )


def test_all_repeats_decide_and_not_the_first():
    result = repeated(money=-30)
    assert result.assessment.metrics["new"].running_cost == pytest.approx(100, abs=0.01)
    # Two runs of three save 30 $/h in 198 rows of 200.
    assert result.verdict[0].endswith("it saves 20 $/h (80.2 against 100) at the same production on average.")
    assert tepsim.load_result(result.save("out", plots=False)).verdict == result.verdict
    assert repeated(money=-30, purity=2).assessment.advice.choice == "old"
    assert repeated(money=-30, level=(5, 9, 1)).assessment.advice.choice == "old"


def test_repeats_that_were_saved_without_money_say_that_it_is_the_first_runs():
    tepsim.run(works({"old": Holds(), "new": Holds(money=-30)}), repeats=2, workers=1).save("out", plots=False)
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    for figures in summary["controllers"].values():
        for column in ("running_cost", "production", "time_off_spec purity"):
            del figures["repeats"]["rows"][column]
    write("out/summary.json", json.dumps(summary))
    assert tepsim.load_result("out").verdict[0].endswith("at the same production in the first run.")


def test_the_worst_trouble_comes_first_on_the_page_and_in_the_terminal(capfd):
    controllers = {"old": gain(0), "loud": Holds(level=5), "wild": Holds(level=9)}
    tepsim.run(works(controllers), repeats=2, workers=1).save("out", plots=False)
    printed = " ".join(command(capfd, "report", "out").out.split())
    page = Path("out/report.html").read_text(encoding="utf-8")
    others = page.partition('<p id="others">')[2].partition("</p>")[0]
    assert others.strip().startswith('<span class="mark trip">trip</span> “wild” passed the high trip limit of level')
    assert printed.index("“wild” passed the high trip") < printed.index("“loud” passed") < printed.index("All runs")
    for text in (printed, page):
        assert text.index("Runs past the high trip") < text.index("Runs past the high alarm") < text.index("Mean cost")
    assert "trip limit at 1 h" in printed


def test_repeats_with_a_trip_count_by_their_number_and_for_nothing_else():
    assert "Beside" not in " ".join(repeated(money=-30, level=9).assessment.advice.sentences)
    found = repeated(old={"level": 9}, level=9).assessment
    assert found.verdict[1] == "“new” comes off best: beside “old”, it is cut short in 2 of 3 runs, against 3."
    found = repeated(old={"level": (5, 9, 1)}, level=5).assessment
    assert found.verdict[1].startswith("“new” comes off best: beside “old”, it has an alarm in 2 of 3 runs, against 3")


def test_an_unstable_controller_comes_off_worse_than_an_alarm():
    plant = {"A": 1.001, "B": 1, "outputs": [{"tag": "level", "alarm_low": -1}]}
    result = tepsim.run(scenario(plant, {"idle": gain(0), "rough": gain(-1.9)}, initial_state=2))
    assert result.verdict[1].startswith(
        "“rough” comes off best: beside “idle”, it is stable, but raises the time in alarm"
    )


def test_the_tolerance_of_the_production_is_no_specification_of_the_product():
    assert assessed({}, {"money": -50, "made": 2}, limits={"made": {"tolerance": 1}}).advice.choice == "new"


def test_two_that_both_tripped_are_compared_by_that_alone():
    result = tepsim.run(works({"old": Holds(level=9), "new": Holds(level=9, money=-50)}))
    contest = Judge(result, result.assessment.metrics, {"old": [], "new": []}).contest("new", "old")
    assert (list(contest.findings), contest.own.time_in_alarm, contest.own.earnings) == (["trips"], 0, None)


def test_one_without_a_cost_is_ranked_among_the_others():
    result = tepsim.run(works({"first": Holds(level=9), "second": Holds(level=9), "sound": Holds()}))
    judge = Judge(result, result.assessment.metrics, {name: [] for name in result})
    assert judge.place(list(result), ["sound"], "first").ranked == ("sound", "first", "second")


def test_a_learned_gain_that_is_unstable_in_some_repeats_comes_off_worse():
    result = repeated(money=-30)
    shaky = replace(result["new"].repeats, status={"destabilised": Estimate(0.3, 0, 0, 0)})
    runs = {"old": result["old"], "new": replace(result["new"], repeats=shaky)}
    judge = Judge(replace(result, trajectories=runs), result.assessment.metrics, {"old": [], "new": []})
    assert judge.contest("new", "old").weighing.deciding == ("trips",)
