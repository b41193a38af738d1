"""Each rule of docs/nightly.md, on a log small enough to check by hand."""

import json
from pathlib import Path

import pytest

from tests.cli.running import OLD, prices, result


def previous(default=0.0, **reserves):
    Path("old.json").write_text(json.dumps({"default_reserve": default, "reserves": reserves}))
    return "--previous", "old.json"


def test_max_change_moves_known_and_new_buyers_and_keeps_absent_ones(reserve):
    reserve("solve", "hand.csv", *previous(3, a=2, gone=7), "--max-change", 0.5).ok()
    assert prices() == {("a",): 3, ("b",): 4.5, ("gone",): 7}
    assert result()["default_reserve"] == 3


def test_a_zero_reserve_may_rise_to_a_share_of_the_mean_top_bid(reserve):
    reserve("solve", "hand.csv", *previous(a=0), "--max-change", 0.3).ok()
    assert prices()["a",] == pytest.approx(0.3 * (4 + 4 + 5) / 3)
    reserve("solve", "hand.csv", *previous(a=0), "--max-change", 0.3, "--min-reserve", 2).ok()
    assert prices() == {("a",): 2, ("b",): 2}


def test_the_range_binds_absent_buyers_and_the_default_too(reserve):
    flags = ("--min-reserve", 1, "--max-reserve", 3, "--json")
    report = reserve("solve", "hand.csv", *previous(gone=7), *flags).json()
    assert (prices()["gone",], prices()["a",], result()["default_reserve"]) == (3, 3, 1)
    assert report["guardrails"] == {"revenue_without": 13, "cost": 4}


def test_on_the_first_night_max_change_limits_nothing(reserve):
    run = reserve("solve", "hand.csv", "--previous", "./reserves.json", "--max-change", 0.1).ok()
    assert "first run" in run.err
    assert prices() == {("a",): 4, ("b",): 5}


def test_limits_that_contradict_each_other_name_the_buyer(reserve, old_output):
    run = reserve("solve", "hand.csv", *previous(a=1), "--max-change", 0.1, "--min-reserve", 2)
    run.fails(2, "buyer 'a'", "--max-change 0.1", "--min-reserve 2")


def test_a_fill_rate_out_of_reach(reserve, old_output):
    run = reserve("solve", "hand.csv", "--min-reserve", 4.5, "--min-fill", 0.5)
    run.fails(3, "--min-fill 0.5 cannot be met", "33.33%")


def test_previous_reserves_by_other_columns_are_refused(reserve, old_output):
    reserve("solve", "bids.parquet", "--by", "country", "-o", "old.json").ok()
    reserve("solve", "bids.parquet", "--previous", "old.json").fails(2, "Use --by country")


def test_the_gate_opens_exactly_at_the_held_out_lift(reserve):
    flags = ("solve", "bids.parquet", *previous(0.3), "--json")
    lift = reserve(*flags).json()["holdout"]["over_previous"]["lift"]
    Path("reserves.json").write_text(OLD)
    run = reserve(*flags, "--min-lift", lift + 1e-9, "--report", "r.html")
    assert run.code == 3
    assert "over the previous reserves" in json.loads(run.out)["refused"]
    assert "Nothing was written" in run.err
    assert Path("reserves.json").read_text() == OLD
    assert not Path("r.html").exists()
    reserve(*flags, "--min-lift", lift).ok()
    assert len(prices()) == 6
