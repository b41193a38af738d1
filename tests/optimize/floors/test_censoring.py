"""A censored log is recognised, and gives no lift over no reserves."""

import numpy as np
import polars as pl
import pytest

from reserve_cli import evaluate, read_log, solve
from tests.cases import close
from tests.exchange import QUICK, day, days_frame, frame, revenue

FLOORS = {"fixed": 2.0, "high": 1.3, "low": 0.8}


def judged(log):
    report = evaluate(read_log(log, floor_col="floor"), {})
    return report["against"], report.get("censored_buyers", 0)


def test_bids_that_stop_at_the_floors_are_censored_even_with_strays():
    bids = day(0)
    strays = frame(bids, FLOORS, censored=False).filter(pl.col("bid") < pl.col("floor")).head(15)
    assert judged(pl.concat([frame(bids, FLOORS), strays])) == ("floors_in_force", 3)


def test_a_full_log_is_not_although_one_buyer_never_bids_under_their_floor():
    assert judged(frame(day(0), FLOORS, censored=False)) == ("no_reserves", 0)


def test_floors_too_low_to_matter_censor_nothing():
    assert judged(frame(day(0), dict.fromkeys(FLOORS, 0.01))) == ("no_reserves", 0)


@pytest.mark.parametrize("floor", [0.1, 0.15, 0.2, 0.3, 0.4, 0.6])
@pytest.mark.parametrize("auctions", [500, 50_000])
def test_a_floor_in_the_thin_lower_tail_of_a_full_log_is_no_censoring(floor, auctions):
    log = frame(day(0, auctions), dict.fromkeys(FLOORS, floor), censored=False)
    assert judged(log) == ("no_reserves", 0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("floor", [3.3, 3.45, 3.6])
def test_floors_at_the_foot_of_a_second_hump_are_no_censoring(floor, seed):
    rng, shape = np.random.default_rng(seed), (6_000, len(FLOORS))
    bids = rng.triangular(0.75, 1, 1.25, shape) * rng.choice([1, 4], shape)
    assert judged(frame(bids, dict.fromkeys(FLOORS, floor), censored=False)) == ("no_reserves", 0)


def test_one_censored_buyer_is_found_among_open_ones():
    log = frame(day(0), FLOORS, censored=False)
    hidden = (pl.col("buyer_id") == "high") & (pl.col("bid") < pl.col("floor"))
    assert judged(log.filter(~hidden)) == ("floors_in_force", 1)


@pytest.mark.parametrize("source", [{"floor_col": "floor"}, {"previous": FLOORS}], ids=str)
@pytest.mark.parametrize(
    "method", [QUICK, {"robust": True, **QUICK}, {"method": "greedy"}, {"method": "uniform"}]
)
def test_every_method_compares_with_the_floors_in_force(source, method):
    bids = day(0)
    report = solve(frame(bids, FLOORS), **source, **method).report
    assert report["against"] == report["holdout"]["against"] == "floors_in_force"
    assert report["logged_floor_revenue"] == close(revenue(bids, FLOORS))
    assert report["lift"] == close(report["revenue"] / revenue(bids, FLOORS) - 1)
    assert report["holdout"]["lift"] < 0.03
    assert any("seem to be missing" in warning for warning in report["warnings"])


def test_evaluate_finds_which_reserves_ran():
    log, higher = read_log(frame(day(0), FLOORS)), {b: 1.2 * p for b, p in FLOORS.items()}
    assert evaluate(log, FLOORS)["lift"] == 0
    report = evaluate(log, higher, baseline=FLOORS)
    assert report["against"] == "floors_in_force"
    assert report["lift"] == close(report["baseline"]["lift"])


@pytest.mark.parametrize("by", [(), ("arm",)])
def test_evaluate_on_the_solved_log_remembers_that_it_was_censored(by):
    log = read_log(frame(day(0), FLOORS), by=by)
    solution = solve(log, previous=FLOORS, holdout=0, **QUICK)
    report = evaluate(log, solution)
    assert (report["against"], report["lift"]) == (
        "floors_in_force",
        close(solution.report["lift"]),
    )


def test_min_fill_says_that_it_cannot_be_judged():
    report = solve(frame(day(0), FLOORS), previous=FLOORS, min_fill=0.9, **QUICK).report
    assert any("--min-fill 0.9 cannot be judged" in warning for warning in report["warnings"])


def test_a_log_that_lower_floors_censored_gets_a_warning():
    higher = {buyer: 1.25 * price for buyer, price in FLOORS.items()}
    censored, complete = (evaluate(frame(day(0, 4_000), f), higher) for f in (FLOORS, None))
    assert "slightly lower floors" in censored["warnings"][0]
    assert complete["warnings"] == []


def test_previous_reserves_that_ran_on_only_the_last_day_are_found_there():
    lower = {buyer: 0.6 * price for buyer, price in FLOORS.items()}
    log = days_frame([day(0), day(1)], lower)
    last_day = pl.col("auction_id") >= 10**6
    log = log.filter(~last_day | (pl.col("bid") >= pl.col("buyer_id").replace_strict(FLOORS)))
    report = solve(log, time_col="at", previous=FLOORS, method="greedy").report
    assert report["holdout"]["against"] == "floors_in_force"


def test_reserves_that_may_never_have_run_are_not_taken_for_floors_on_one_buyers_evidence():
    log = frame(day(0), FLOORS, censored=False)
    log = log.filter((pl.col("buyer_id") != "high") | (pl.col("bid") >= pl.col("floor")))
    assert evaluate(log, FLOORS)["against"] == "no_reserves"


def test_nor_on_fixed_prices_that_all_clear_them():
    log = frame(day(0, fixed=2.0, level=0))
    assert evaluate(log, {"fixed": 2.0})["against"] == "no_reserves"
