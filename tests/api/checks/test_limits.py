"""--limits: single buyers' least and greatest reserves."""

import itertools

import numpy as np
import polars as pl
import pytest

from reserve_cli import InputError, backtest, evaluate, reserves_for, solve
from tests.cases import close
from tests.exchange import BUYERS, QUICK, codes, day, days_frame, frame, revenue

PREVIOUS = {"fixed": 2.0, "high": 1.3, "low": 0.8}
LIMITS = {"fixed": (None, 0), "high": (2.5, 2.5), "low": (0.1, 0.3)}


def written(tmp_path, text):
    (tmp_path / "limits.csv").write_text(text)
    return tmp_path / "limits.csv"


@pytest.mark.parametrize("extra", [{}, {"by": "site"}, {"base_by": "site"}, {"min_lift": 0.5}])
@pytest.mark.parametrize("method", [{}, {"robust": True}, {"method": "uniform"}])
def test_they_hold_for_every_bid_and_outrank_max_change_and_the_gate(method, extra):
    site = np.arange(600)[:, None] % 2
    log = frame(day(0, 600) * (1 + site), site=site)
    options = {"previous": PREVIOUS, "max_change": 0.2, "limits": LIMITS, **QUICK}
    solved = solve(log, **options, **method, **extra)
    reserves, buyers = np.asarray(reserves_for(log, solved)), log["buyer_id"].to_numpy()
    for buyer, (least, most) in LIMITS.items():
        assert (least or 0) <= reserves[buyers == buyer].min()
        assert reserves[buyers == buyer].max() <= most
    assert evaluate(log, solved)["revenue"] == close(solved.report["revenue"])


@pytest.mark.parametrize("seed", range(4))
def test_the_others_are_fitted_around_a_pin_and_the_bound_holds(seed):
    bids = day(seed, 25)
    solved = solve(frame(bids), limits={"high": (0.4, 0.4)}, grid="bids", holdout=0)
    choices = (np.unique(bids[:, 0]), [0.4], np.unique(bids[:, 2]))
    best = max(
        revenue(bids, dict(zip(BUYERS, r, strict=True))) for r in itertools.product(*choices)
    )
    assert solved.report["revenue"] == close(best)
    assert solved.report["upper_bound"] >= best * (1 - 1e-12)


def test_a_file_from_a_spreadsheet_is_read_and_recorded(tmp_path):
    path = written(tmp_path, "\ufeffBuyer;Max;Min;Note\r\nhigh;;2,5;contract\r\n;;;\r\nlow;0;;\r\n")
    solved = solve(frame(day(0)), limits=path, min_reserve=0.1, **QUICK)
    assert solved.settings["limits"] == {"high": (2.5, None), "low": (None, 0.0)}
    assert solved.prices["low"] == 0
    assert solved.prices["high"] >= 2.5


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("buyer,min,max\nhigh,2,1", {}, "line 2: no reserve is allowed for 'high'"),
        ("buyer,min,max\nhigh,2,", {"max_reserve": 1}, "min 2 is above --max-reserve 1"),
        ("buyer,min,max\nhigh,,1", {"min_reserve": 2}, "--min-reserve 2 is above max 1"),
        ("buyer,min,max\nhigh,1,\nhigh,,2", {}, "line 3: .high. is also at .* line 2"),
        ("buyer,min,max\nhigh,cheap,", {}, "line 2: .*.cheap. of .high. is unreadable"),
        ("buyer,min,max\nhigh,-1,", {}, "negative"),
        ("buyer,min,max\n,1,2", {}, "line 2 names no buyer"),
        ("buyer,reserve\nhigh,1", {}, "needs the header buyer,min,max"),
        ("", {}, "is empty"),
    ],
)
def test_a_contradiction_or_a_bad_file_is_an_error(rows, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solve(frame(day(0, 50)), limits=written(tmp_path, rows), **options)


def test_an_unknown_name_is_a_warning_and_still_gets_its_limit():
    solved = solve(frame(day(0)), limits={"High": (3, None)}, **QUICK)
    assert codes(solved.report) == ["unknown_buyer"]
    assert solved.prices["High"] == 3


def test_a_buyer_who_is_absent_in_one_currency_keeps_the_limit_there():
    dollars = frame(day(0, 200), currency="USD")
    euros = frame(day(1, 200), seed=1, currency="EUR").filter(pl.col("buyer_id") != "high")
    solved = solve(pl.concat([dollars, euros]), by="currency", limits={"high": (3, 3)}, **QUICK)
    assert [solved.reserves.lookup("high", code) for code in ("EUR", "USD")] == [3, 3]
    assert solved.prices == {}


def test_a_backtest_follows_them():
    days, pins = [day(seed, 300) for seed in range(3)], {b: (p, p) for b, p in PREVIOUS.items()}
    replayed = backtest(days_frame(days), time_col="at", limits=pins, **QUICK)
    assert replayed["revenue"] == close(sum(revenue(bids, PREVIOUS) for bids in days[1:]))
