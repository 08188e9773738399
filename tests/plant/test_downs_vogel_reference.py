"""Agreement with the original program. The error is |value − reference| / (1 + |reference|), worst entry."""

import numpy as np
import pytest
from downs_vogel_support import XMEAS, XMV, Driver, HistoricalGenerator, error, numbers, rows_of

from tepsim.plant.downs_vogel import DownsVogel, stepping, valves
from tepsim.plant.downs_vogel.disturbances import switches
from tepsim.plant.downs_vogel.layout import blank
from tepsim.plant.signals import operating_points

X = [f"x{k}" for k in range(1, 51)]
DX = [f"d{name}" for name in X]


def rates_and_values(case):
    # A difference over one step would lose the last digits, so this reads the rates themselves.
    run = blank(stepping.RUN)
    run["state"], run["idv"] = numbers(case, X), switches({f"idv{case['idv']}"})
    stepping.evaluate(run)
    rates, values = run["rates"].copy(), run["values"].copy()
    for valve, command in enumerate(numbers(case, XMV)):
        rates[38 + valve] = valves.travel_rate(valve, valves.within_travel(command), run["state"][38 + valve])
    return rates, values


def assert_logged(driver, rows, limit):
    assert rows
    for row in rows:
        logged = numbers(row, XMEAS + XMV)
        # The original logs a command before it limits it.
        logged[41:] = logged[41:].clip(0, 100)
        assert error(driver.logged_row(int(row["t_s"])), logged) < limit, row["t_s"]


def assert_tripped_on_time(trip, mode, run):
    [shutdown] = rows_of("shutdowns", mode=mode, run=run)
    assert abs(trip.time * 3600 - int(shutdown["t_s"])) <= 2
    assert (trip.tag, trip.limit) == ("xmeas7", 3000)
    assert 3000 < trip.value < 3005


def test_operating_points_are_the_base_case():
    base, signals = {row["name"]: row["double"] for row in rows_of("base_case")}, DownsVogel().signals
    assert operating_points(signals.states) == pytest.approx(numbers(base, X), rel=1e-12)
    assert operating_points(signals.outputs)[:53] == pytest.approx(numbers(base, XMEAS + XMV), rel=1e-7)
    assert error(Driver(base_layer=False).run.readings[:53], numbers(base, XMEAS + XMV)) < 1e-9


@pytest.mark.parametrize("case", rows_of("derivatives_double"), ids=lambda case: f"{case['case']}-{case['kind']}")
def test_derivatives_and_measurements(case):
    rates, values = rates_and_values(case)
    assert error(rates, numbers(case, DX)) < 1e-9
    assert error(values, numbers(case, XMEAS)) < 1e-9
    [published] = rows_of("derivatives_as_published", case=case["case"])
    assert error(rates, numbers(published, DX)) < 5e-3
    assert error(values, numbers(published, XMEAS)) < 1e-3

    driver = Driver(base_layer=False, state=numbers(case, X), on=[f"idv{case['idv']}"])
    driver.trims = numbers(case, XMV) - valves.BASE_POSITIONS
    assert error(driver.run.readings[:41], numbers(case, XMEAS)) < 1e-9
    driver.until(1)
    assert error(driver.run.state, numbers(case, X) + numbers(case, DX) / 3600) < 1e-9


@pytest.mark.parametrize(
    ("run", "setup", "limit"),
    [
        ("hold_double", {}, 1e-5),
        ("cooling_valve_38", {"xmv10": 38 - 41.10581288}, 1e-3),
        *[(name, {"on": [name]}, 1e-3) for name in ("idv1", "idv4", "idv6")],
    ],
)
def test_open_loop(run, setup, limit):
    driver = Driver(base_layer=False, **setup)
    for row in rows_of("open_loop", run=run):
        assert error(driver.until(int(row["t_s"]))[:22], numbers(row, XMEAS[:22])) < limit, row["t_s"]
    driver.until(driver.second + 10)
    assert_tripped_on_time(driver.trip, "open_loop", run)


@pytest.mark.parametrize("fault", ["normal", "idv1", "idv6"])
def test_closed_loop(fault):
    driver, rows = Driver(), rows_of(f"closed_loop_{fault}")
    if fault != "normal":
        assert_logged(
            driver, [row for row in rows if int(row["t_s"]) < 3600] or rows_of("closed_loop_normal")[:1], 5e-4
        )
        driver.until(3600)
        driver.run.switch_on({fault})
    assert_logged(driver, [row for row in rows if int(row["t_s"]) > driver.second], 5e-4)
    driver.until(24 * 3600)
    if fault == "idv6":
        assert_tripped_on_time(driver.trip, "closed_loop", fault)
    else:
        assert driver.trip is None


def seeded(idv):
    driver = Driver(noise=1, random=HistoricalGenerator())
    driver.until(1800)
    driver.run.switch_on({f"idv{idv}"} if idv else set())
    return driver


@pytest.mark.parametrize("idv", [k for k in range(21) if k != 14])
def test_seeded_run_of_each_disturbance(idv):
    rows = rows_of("closed_loop_seeded", idv=idv)
    assert_logged(seeded(idv), rows, 1e-3)
    if idv:
        # The match would prove nothing if the run without the disturbance matched too.
        pairs = zip(rows, rows_of("closed_loop_seeded", idv=0), strict=True)
        assert max(error(numbers(row, XMEAS + XMV), numbers(calm, XMEAS + XMV)) for row, calm in pairs) > 3e-3


def test_sticking_reactor_cooling_valve_oscillates_as_in_the_original():
    # The oscillation magnifies rounding errors, so only its size can be compared. That of the valve varies by 0.14
    # with the rounding, so take the mean of runs that differ in the ninth digit.
    spreads = []
    for nudge in range(12):
        driver = seeded(14)
        driver.trim(xmv10=1e-9 * nudge)
        driver.until(2160)
        spreads.append(driver.record(21600, every=3).std(axis=0))
    spread = np.mean(spreads, axis=0)
    assert spread[8] == pytest.approx(0.25, abs=0.01)
    assert spread[41 + 9] == pytest.approx(7.4, abs=0.2)


def test_noise_statistics():
    # The spread of a flow depends on where in the 3 s scan it is read, so read it when the original does.
    drivers = [Driver(noise=1, random=np.random.default_rng(seed)) for seed in range(6)]
    pooled = np.array([driver.logged_row(second) for driver in drivers for second in range(179, 48 * 3600, 180)])
    for column, row in enumerate(rows_of("normal_noise_statistics")):
        assert row["name"] == (XMEAS + XMV)[column]
        # Six runs together must lie well within what single runs of the original span.
        assert float(row["run_mean_min"]) <= pooled[:, column].mean() <= float(row["run_mean_max"]), row["name"]
        assert float(row["run_std_min"]) <= pooled[:, column].std() <= float(row["run_std_max"]), row["name"]
