"""Reserves by segment."""

from dataclasses import replace

import polars as pl
import pytest

from benchmarks.workloads import SHAPES, bid_log
from reserve_cli import evaluate, solve
from reserve_cli.errors import InputError
from reserve_cli.optimize.problem import QUICK
from tests import oracles
from tests.cases import (
    at_least,
    by_segment,
    close,
    frame_of,
    market_log,
    prices_in,
    read,
    tiny_log,
)
from tests.large_paths import as_if_large


@pytest.mark.parametrize("seed", range(8))
def test_each_segment_is_solved_as_a_log_of_its_own(seed):
    log = tiny_log(seed, buyers=5, auctions=20, segments=3)
    alone = {name: solve(read(part)).report for name, part in by_segment(log).items()}
    report = solve(read(log), by="city").report

    for key in ("auctions", "revenue", "upper_bound"):
        rows = {row["segment"]["city"]: row[key] for row in report["segments"]}
        assert rows == close({name: own[key] for name, own in alone.items()}, 1e-6)
        assert report[key] == close(sum(rows.values()))
    for name, total in report["baselines"].items():
        assert total == close(sum(own["baselines"][name] for own in alone.values()))


@pytest.mark.parametrize("seed", range(8))
def test_every_segment_is_certified_whether_packed_or_spread_over_shards(seed):
    log = market_log(seed, 24, buyers=3) + tiny_log(seed, auctions=12, segments=9)
    with as_if_large():
        solution = solve(read(log), by="city")
    rows = {row["segment"]["city"]: row for row in solution.report["segments"]}
    assert rows.keys() == by_segment(log).keys()
    for name, part in by_segment(log).items():
        prices = prices_in(solution.reserves, name, oracles.buyers_of(part))
        assert rows[name]["revenue"] == close(oracles.revenue(part, prices))
        assert rows[name]["fill_rate"] == close(oracles.fill_rate(part, prices))
        assert rows[name]["upper_bound"] >= oracles.best_revenue(part)
        assert at_least(rows[name]["revenue"], oracles.greedy_revenue(part))


def test_there_is_a_row_for_each_buyer_and_for_each_segment_that_they_bid_in():
    log = market_log(0, 12, buyers=9, segments=4)
    own = {((auction.segment,), buyer) for auction in log for buyer in auction.bids}
    general = {((), buyer) for buyer in oracles.buyers_of(log)}
    assert solve(read(log), by="city").reserves.rows.keys() == own | general


def test_robust_rows_that_repeat_the_all_segments_row_are_left_out(monkeypatch):
    log = market_log(0, 60, buyers=9, segments=12)
    options = {"by": "city", "robust": True, "limits": {oracles.buyers_of(log)[0]: (0.5, 0.5)}}
    lean = solve(read(log), **options)
    monkeypatch.setattr("reserve_cli.api.night.without_repeats", lambda *both: both)
    full = solve(read(log), **options)

    own = {((auction.segment,), buyer) for auction in log for buyer in auction.bids}
    general = {((), buyer) for buyer in oracles.buyers_of(log)}
    assert general < lean.reserves.rows.keys() < full.reserves.rows.keys() == own | general
    assert {(s, b): lean.reserves.lookup(b, s) for s, b in own | general} == full.reserves.rows
    telling = [row for row in full.history if not row["segment"] or row["bid_count"] >= 3]
    assert lean.history == telling
    assert len(general) < len(telling) < len(full.history)


def test_a_result_by_currency_keeps_every_row_since_it_has_no_all_segments_rows():
    frame = frame_of(market_log(0, 40)).with_columns(currency=pl.lit("EUR"))
    assert solve(frame, by="currency").reserves.rows == {
        (("EUR",), buyer): price for buyer, price in solve(frame).prices.items()
    }


@pytest.mark.parametrize(
    "options",
    [{}, {"min_fill": 0.97, "max_change": 0.2}, {"base_by": "odd", "min_reserve": 0.2}],
    ids=str,
)
def test_robust_reserves_do_not_depend_on_which_segments_share_a_pack(options, monkeypatch):
    def two_nights():
        previous = None
        for day in range(2):
            frame = bid_log(SHAPES["exchange"], 600, day=day).with_columns(
                unit=(pl.col("auction_id") % 600).sqrt().cast(int), odd=pl.col("auction_id") % 2
            )
            given = options if previous else options | {"max_change": None}
            previous = solve(frame, by="unit", robust=True, previous=previous, holdout=0, **given)
        return previous.reserves.rows

    together = two_nights()
    monkeypatch.setattr("reserve_cli.optimize.segments._PACK_BIDS", 1)
    assert two_nights() == close(together)


def test_an_unseen_segment_gets_the_reserves_of_the_pooled_log():
    log = market_log(1, 40, segments=3)
    solution, pooled = solve(read(log), by="city"), solve(read(log))
    elsewhere = read([replace(auction, segment="unseen") for auction in log])
    assert solution.prices == pooled.prices
    assert evaluate(elsewhere, solution)["revenue"] == close(pooled.report["revenue"])
    assert solution.report["revenue"] > pooled.report["revenue"]


def test_two_columns_make_a_segment_of_each_pair_of_values():
    frame = frame_of(market_log(2, 30, segments=2)).with_columns(odd=pl.col("auction_id") % 2)
    joined = frame.with_columns(both=pl.format("{} {}", "city", "odd"))
    two, one = solve(frame, by=["city", "odd"]), solve(joined, by="both")
    assert two.reserves.segment_by == ("city", "odd")
    assert two.reserves.rows == {
        (tuple(segment[0].split()) if segment else (), buyer): price
        for (segment, buyer), price in one.reserves.rows.items()
    }


def test_a_column_that_varies_within_an_auction_is_an_error():
    frame = pl.DataFrame({"auction_id": 7, "buyer_id": ["a", "b"], "bid": 1.0, "size": ["s", "m"]})
    with pytest.raises(InputError, match=r"--by size varies within .*7"):
        solve(frame, by="size")


def test_all_segments_rows_fitted_without_the_lp_earn_as_much(monkeypatch):
    frame = bid_log(SHAPES["exchange"], 8_000).with_columns(unit=pl.col("auction_id") % 2)
    options = {"holdout": 0, "lp": "stream", "samples": 20, "max_reserve": 4.0}
    whole = solve(frame, **options).report["revenue"]
    monkeypatch.setattr("reserve_cli.optimize.fit_table.QUICK", replace(QUICK, max_lp_bids=0))
    rows = solve(frame, by="unit", **options).prices
    assert max(rows.values()) <= 4
    assert evaluate(frame, rows)["revenue"] == pytest.approx(whole, rel=2e-3)
