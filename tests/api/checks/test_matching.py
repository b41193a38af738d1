"""Reserves and logs that do not belong together, and bids that should not set a price."""

import polars as pl
import pytest

from benchmarks.workloads import SHAPES, bid_log
from reserve_cli import evaluate, solve


def log(buyer="dsp-a", **columns):
    frame = pl.DataFrame({"auction_id": [1, 1, 2], "buyer_id": [buyer, "b", buyer], "bid": 2.0})
    return frame.with_columns(**{name: pl.lit(value) for name, value in columns.items()})


def said(report, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in report["warnings"])


@pytest.mark.parametrize(("logged", "listed"), [("dsp-a", "DSP-A"), ("007", "7")])
def test_a_buyer_that_nearly_matches_is_named(logged, listed):
    near, names = {listed: 1.0, "b": 1.0}, (repr(logged), repr(listed))
    assert said(solve(log(logged), previous=near, max_change=0.1).report, "--previous", *names)
    assert said(evaluate(log(logged), near), "--reserves", *names)
    assert said(evaluate(log(logged), {}, baseline=near), "--baseline", *names)
    assert evaluate(log(logged), {logged: 1.0, "absent": 1.0})["warnings"] == []


def test_a_segment_that_nearly_matches_is_named():
    solved = solve(log(country="US"), by="country")
    assert said(evaluate(log(country="us"), solved), "country 'US'", "'us'")
    assert solved.reserves.lookup("dsp-a", "US") == solved.reserves.rows[("US",), "dsp-a"]


def test_a_factor_that_nearly_matches_is_named(tmp_path):
    path = tmp_path / "r.csv"
    path.write_text("buyer,kind,column,value,number\nb,multiplier,,,1\n*,factor,size,3.0,2\n")
    assert said(evaluate(log(size="3"), str(path)), "size '3.0'", "'3'")


def test_previous_reserves_for_other_buyers_are_pointed_out():
    assert said(solve(log(), previous={"x": 1.0}).report, "No bid", "--previous")


def test_reserves_in_another_currency_are_refused():
    dollars, yen = solve(log(currency="USD")), log(currency="JPY")
    with pytest.raises(ValueError, match=r"--previous file is in USD.*JPY"):
        solve(yen, previous=dollars)
    with pytest.raises(ValueError, match=r"--reserves file is in USD.*JPY"):
        evaluate(yen, dollars)
    assert evaluate(log(currency="USD"), dollars)["revenue"] == 4


def test_a_max_change_given_in_percent_is_pointed_out():
    assert said(solve(log(), previous={"b": 1.0}, max_change=20).report, "2000%", "write 0.2")


def test_one_stray_bid_is_warned_of_and_sets_no_robust_reserve():
    clean = bid_log(SHAPES["exchange"], 3_000)
    stray = pl.concat([clean, pl.DataFrame([(-1, "dsp-000", 9999.0)], clean.schema, orient="row")])
    fitted = solve(stray, holdout=0, lp="stream")
    assert fitted.prices["dsp-000"] == 9999
    assert said(fitted.report, "One auction", "'dsp-000'", "--robust")
    robust = [solve(frame, holdout=0, lp="stream", robust=True) for frame in (stray, clean)]
    assert robust[0].prices["dsp-000"] == pytest.approx(robust[1].prices["dsp-000"], rel=0.3)
    assert robust[0].reserves.default == pytest.approx(robust[1].reserves.default, rel=0.3)
