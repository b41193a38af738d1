"""The nightly figures agree with each other and the truth, on logs that are easy to misjudge."""

import numpy as np
import polars as pl
import pytest

from reserve_cli import GuardrailError, InputError, backtest, evaluate, solve
from tests.cases import close
from tests.exchange import QUICK, codes, day, days_frame, frame, revenue

FLOORS = {"fixed": 2.0, "high": 1.3, "low": 0.8}
CONTROL = {"floor_col": "floor", "control": "arm=control", "control_share": 0.1}
ROBUST = {"time_col": "at", "robust": True, **QUICK}
DATE, CLEARS = pl.col("auction_id") // 10**6, pl.col("bid") >= pl.col("floor")


def days(count, floors=None, **options):
    return days_frame([day(seed, 600) for seed in range(count)], floors, **options)


def test_a_complete_last_day_changes_no_earlier_period_and_hides_no_censoring():
    log = days(5, FLOORS, censored=False)
    logs = log.filter(CLEARS), log.filter(CLEARS | (DATE == 4))
    censored, partly = (backtest(each, floor_col="floor", **ROBUST) for each in logs)
    assert partly["periods"][:-1] == censored["periods"][:-1]
    assert partly["against"] == "floors_in_force"
    report = solve(logs[1].drop("at"), floor_col="floor", robust=True, **QUICK).report
    assert report["holdout"]["against"] == "floors_in_force"


@pytest.mark.parametrize("censored", [True, False])
def test_reserves_show_no_lift_over_themselves_beside_a_control_slice(censored):
    log = days(3, FLOORS, control=0.1, censored=censored)
    report = evaluate(log, FLOORS, **CONTROL)
    assert report["revenue"] == close(report["logged_floor_revenue"])
    replayed = backtest(log, previous=FLOORS, max_change=0, **ROBUST, **CONTROL)
    assert replayed["revenue"] == close(replayed["baselines"]["logged_floors"])
    with pytest.raises(GuardrailError, match=r"is \+?0\.0+%"):
        solve(log, limits={b: (p, p) for b, p in FLOORS.items()}, min_lift=0.03, **QUICK, **CONTROL)


@pytest.mark.parametrize("stamp", [1, 4_070_908_800], ids=["1970", "2099"])
def test_a_stray_date_is_named_and_steers_nothing(stamp):
    log = days_frame([day(seed, 600, fixed=2 * 0.97 ** (seed % 2)) for seed in range(5)])
    log = log.with_columns(at=pl.from_epoch("at"))
    stray = pl.when(pl.col("auction_id") == log["auction_id"][0])
    odd = log.with_columns(at=stray.then(pl.from_epoch(pl.lit(stamp))).otherwise("at"))
    clean, solved = solve(log, **ROBUST), solve(odd, **ROBUST)
    assert solved.prices == pytest.approx(clean.prices)
    assert codes(solved.report) == ["stray_dates"]
    assert backtest(odd, **ROBUST)["periods"] == backtest(log, **ROBUST)["periods"]


def test_max_reserve_reaches_a_currency_with_no_bids_today():
    log = pl.DataFrame({"auction_id": [1, 2], "buyer": "a", "bid": 9.0, "currency": ["USD", "EUR"]})
    solved = solve(log[:1], by="currency", previous=solve(log, by="currency"), max_reserve=2.0)
    assert [*solved.reserves.rows.values()] == [2.0, 2.0]


@pytest.mark.parametrize("guardrails", [{}, {"max_change": 0.1, "min_lift": -0.01}])
def test_a_backtest_with_no_floor_column_is_the_same_nights_run_by_hand(guardrails):
    bids = [day(seed, 600, fixed=2 + seed / 10) for seed in range(4)]
    log, solved, earned = days_frame(bids), {"fixed": 1.5, "high": 0.1}, []
    replayed = backtest(log, previous=solved, **ROBUST, **guardrails)
    for number in range(3):
        solved = solve(log.filter(number == DATE), previous=solved, **ROBUST, **guardrails)
        earned.append(revenue(bids[number + 1], solved.prices))
    assert [period["revenue"] for period in replayed["periods"]] == pytest.approx(earned)


def test_an_unfloored_tenth_that_no_flag_names_does_not_push_the_floors_up():
    solved = first = solve(frame(day(0, 4_000)), robust=True, **QUICK)
    for seed in range(1, 11):
        log = frame(day(seed, 4_000), solved.prices, control=0.1, seed=seed)
        solved = solve(log, previous=solved, robust=True, max_change=0.2, min_fill=0.5, **QUICK)
        assert "partly_censored" in codes(solved.report)
    assert solved.prices == pytest.approx(first.prices, rel=0.25)


@pytest.mark.parametrize(("said", "against"), [("yes", "floors_in_force"), ("no", "no_reserves")])
@pytest.mark.parametrize("censored", [True, False])
def test_the_user_has_the_last_word_on_censoring(said, against, censored):
    log, options = days(2, FLOORS, censored=censored), {"floor_col": "floor", "censored": said}
    assert solve(log, **options, **QUICK).report["against"] == against
    assert evaluate(log, {"*": np.pi}, **options)["against"] == against
    assert backtest(log, **options, **ROBUST)["against"] == against


def test_censored_yes_needs_the_floors():
    with pytest.raises(InputError, match="give --floor-col or --previous"):
        solve(frame(day(0, 50)), censored="yes")
