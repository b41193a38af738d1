"""Bad nights on a simulated exchange: each is named, and costs under a point on the next day."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from benchmarks.markets import NAMES, bids_of, frame_of, revenue
from reserve_cli import evaluate, read_log, solve
from reserve_cli.optimize.robust.wild_bids import wild_thresholds
from tests import exchange
from tests.cases import close
from tests.exchange import QUICK, codes

AUCTIONS = 6_000
CRON = {"robust": True, "min_fill": 0.8, "min_lift": -0.01, "floor_col": "floor", **QUICK}


def day(number):
    return bids_of("log-normal", "steady", 1, number, AUCTIONS)


def floors(solution):
    return np.array([solution.reserves.lookup(name) if solution else 0.0 for name in NAMES])


def night(bids, previous, deployed=True, **options):
    ran = floors(previous) * deployed
    log = frame_of(np.where(bids >= ran, bids, 0.0), floor=ran)
    return solve(log, previous=previous, max_change=previous and 0.2, **CRON | options)


@cache
def after(nights):
    return night(day(nights - 1), after(nights - 1)) if nights else None


def next_lift(solution):
    bids = bids_of("log-normal", "steady", 1, 99, 30_000)
    return (
        revenue(bids, np.broadcast_to(floors(solution), bids.shape)) / revenue(bids, 0 * bids) - 1
    )


def wild_hour(bids, buyer=1):
    bids[: len(bids) // 24, buyer] *= 1_000
    return bids


@pytest.mark.parametrize("nights", [0, 3])
def test_an_hour_of_wild_bids_is_named_and_hardly_moves_the_reserves(nights):
    bids, clean = wild_hour(day(nights)), after(nights + 1)
    solved = night(bids, after(nights))
    assert codes(solved.report)[-1] == "wild_bids"
    assert "'dsp-001'" in solved.report["warnings"][-1]
    assert floors(solved)[1] == pytest.approx(floors(clean)[1], rel=0.1)
    assert next_lift(solved) > next_lift(clean) - 0.01


def test_the_figures_and_the_bound_are_still_those_of_the_whole_log():
    log = frame_of(wild_hour(day(0)))
    report = solve(log, robust=True, **QUICK).report
    best = solve(log, holdout=0, **QUICK)
    assert report["auctions"] == best.report["auctions"]
    assert report["upper_bound"] >= evaluate(log, best)["revenue"] > 2 * report["revenue"]


def test_wild_bids_do_not_widen_the_first_step_from_zero():
    log = frame_of(wild_hour(day(0)))
    solved = solve(log, previous={}, max_change=0.2, robust=True, **QUICK)
    assert 0 < max(solved.prices.values()) < 0.21 * day(0).max(axis=1).mean() * 1.05


def test_bids_that_stay_high_for_a_third_night_are_taken_as_real():
    solved, named = after(1), []
    for number in (1, 2, 3):
        solved = night(wild_hour(day(number)), solved, holdout=0, min_lift=None)
        named.append("wild_bids" in codes(solved.report))
    assert named == [True, True, False]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: 1 + rng.pareto(0.8, n),
        lambda rng, n: rng.lognormal(0, 3, n),
        lambda rng, n: rng.lognormal(0, 0.5, n) * np.where(rng.random(n) < 0.05, 25, 1),
        lambda rng, n: np.where(rng.random(n) < 0.7, 0.001, rng.lognormal(0, 0.5, n)),
    ],
    ids=["Pareto", "wide log-normal", "retargeting", "token bids"],
)
def test_heavy_tails_are_not_wild(draw):
    bids = day(0)
    drawn = draw(np.random.default_rng(1), (AUCTIONS, 10))
    bids[:, ::4] = np.where(bids[:, ::4] > 0, drawn, 0.0)
    assert np.isinf(wild_thresholds(read_log(frame_of(bids)).content)).all()


@pytest.mark.parametrize(
    ("code", "bids", "deployed"),
    [
        ("floors_not_deployed", day(3), False),
        ("buyer_missing", day(3) * (NAMES != "dsp-000"), True),
        ("small_log", day(3)[: AUCTIONS // 10], True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_incident_is_named_and_costs_under_a_point(code, bids, deployed):
    solved = night(bids, after(3), deployed, min_lift=None)
    assert codes(solved.report) == [code]
    assert next_lift(solved) > next_lift(after(4)) - 0.01


def test_without_a_floor_column_bids_under_the_reserves_show_that_they_never_ran():
    assert codes(night(day(3), after(3), False, floor_col=None).report) == ["floors_not_deployed"]


def test_floors_that_the_exchange_rounds_to_cents_count_as_deployed():
    ran, bids = np.floor(100 * floors(after(3))) / 100, day(3)
    solved = solve(frame_of(bids * (bids >= ran), floor=ran), previous=after(3), **CRON)
    assert solved.report["warnings"] == []


def test_what_every_censored_night_sees_is_a_note():
    assert after(4).report["warnings"] == []
    assert {"censored_log", "min_fill_unjudged"} <= set(codes(after(4).report, "notes"))


@pytest.mark.parametrize("robust", [True, False])
def test_each_change_has_a_reason_and_the_price_that_it_is_heading_for(robust):
    log, options = exchange.frame(exchange.day(0)), {"robust": robust, "drift": None, **QUICK}
    previous = {"fixed": 0.5, "high": 9.0, "low": 0.7}
    solved = solve(log, previous=previous, max_change=0.2, limits={"low": (1, 1)}, **options)
    changes = {row["buyer"]: row for row in solved.report["changes"]}
    assert {b: (row["from"], row["to"]) for b, row in changes.items()} == {
        buyer: (price, solved.prices[buyer]) for buyer, price in previous.items()
    }
    assert (changes["fixed"]["to"], changes["fixed"]["reason"]) == (close(0.6), "earns more")
    assert 1.7 < changes["fixed"]["target"] <= 2
    assert (changes["low"]["target"], changes["low"]["reason"]) == (1, "outside the limits")


def test_a_day_that_two_nights_read_is_pooled_once():
    ran = {"fixed": 2.0, "high": 1.3, "low": 0.8}
    log = exchange.days_frame([exchange.day(seed) for seed in range(3)], ran, control=0.2)
    reading = {"floor_col": "floor", "time_col": "at", "control": "arm=control"}
    options, date = {"control_share": 0.2, **reading}, pl.col("auction_id") // 10**6
    first = solve(log.filter(date < 2), previous=ran, **options, **QUICK)
    second = solve(log.filter(date > 0), previous=first, **options, **QUICK)
    assert second.report["live_pooled"]["gain"] == close(evaluate(log, **options)["live"]["gain"])


def test_a_loss_too_small_for_one_night_to_show_is_a_warning_once_pooled():
    ran, solved, warned = {"high": 0.01}, None, []
    for seed in range(6):
        bids = exchange.day(seed)
        in_control = np.random.default_rng([seed, 1]).random((len(bids), 1)) < 0.5
        log = exchange.frame(np.where(in_control, bids, 0.88 * bids), ran, control=0.5, seed=seed)
        options = {"floor_col": "floor", "control": "arm=control", "control_share": 0.5}
        solved = solve(log, previous=solved or ran, holdout=0, **options, **QUICK)
        warned.append([text for text in solved.report["warnings"] if "lose money" in text])
    assert not warned[0]
    assert "over the last 6 nights" in warned[-1][0]
