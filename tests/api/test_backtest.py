"""`backtest` is the nightly job, replayed."""

import numpy as np
import polars as pl
import pytest

from reserve_cli import InputError, backtest, read_log, solve
from reserve_cli.api import loading
from tests.cases import close
from tests.exchange import QUICK, day, days_frame, revenue
from tests.large_paths import as_if_large

DAYS = [day(seed, 300, fixed=2 + 0.1 * (seed % 3), level=1 + seed / 20) for seed in range(5)]
LOG = days_frame(DAYS)
DAY_NUMBER = pl.col("auction_id") // 10**6


def run(log=LOG, **options):
    return backtest(log, time_col="at", **options)


@pytest.mark.parametrize("window", [1, 2])
@pytest.mark.parametrize(
    "options", [QUICK, {"robust": True, "max_change": 0.1, **QUICK}, {"method": "greedy"}], ids=str
)
def test_each_period_earns_what_solving_the_ones_before_would(options, window):
    previous, expected = {"high": 1.0}, []
    with as_if_large(coarse=False):
        report = run(window=window, previous=previous, **options)
        for number in range(window, len(DAYS)):
            past = LOG.filter(DAY_NUMBER.is_between(number - window, number - 1))
            previous = solve(past, time_col="at", previous=previous, holdout=0, **options)
            expected.append(revenue(DAYS[number], previous.prices))
    assert [period["revenue"] for period in report["periods"]] == close(expected)
    zero = sum(revenue(bids, {}) for bids in DAYS[window:])
    assert (report["revenue"], report["lift"]) == close((sum(expected), sum(expected) / zero - 1))
    assert report["periods"][0]["start"] == f"2026-01-0{window + 1}T00:00:00Z"


@pytest.mark.parametrize(
    "options",
    [{}, {"robust": True, "min_lift": -0.05, "min_fill": 0.8, "max_change": 0.2, "by": "arm"}],
    ids=str,
)
def test_it_never_sees_the_future(options, monkeypatch):
    """Changing a day changes no reserve up to and including the ones that run on it."""
    from reserve_cli.api import backtest as module

    def reserves_that_ran(log):
        ran, trial = [], module.compare
        with monkeypatch.context() as patch:
            patch.setattr(module, "compare", lambda *a, **k: ran.append(a[1]) or trial(*a, **k))
            run(log, **options, **QUICK)
        return ran

    later = DAY_NUMBER >= 3
    changed = LOG.with_columns(
        bid=pl.when(later).then(pl.col("bid") * 7).otherwise("bid"),
        buyer_id=pl.when(later).then(pl.col("buyer_id").replace("low", "a")).otherwise("buyer_id"),
    )
    as_logged, otherwise = reserves_that_ran(LOG), reserves_that_ran(changed)
    assert as_logged[:3] == otherwise[:3]
    assert as_logged[3] != otherwise[3]


def test_a_refused_night_keeps_the_previous_reserves():
    previous = {"high": 1.5}
    report = run(previous=previous, min_lift=5, method="greedy")
    assert all(period["gated"] for period in report["periods"])
    assert report["revenue"] == close(sum(revenue(bids, previous) for bids in DAYS[1:]))
    assert "refused every run" in report["warnings"][0]


def test_it_shows_one_reserve_for_all_and_the_logged_floors():
    floors = {"high": 1.0, "low": 0.7}
    report = run(days_frame(DAYS, floors, censored=False), floor_col="floor", method="uniform")
    assert report["baselines"]["logged_floors"] == close(sum(revenue(d, floors) for d in DAYS[1:]))
    assert report["baselines"]["uniform"] == close(report["revenue"])


def test_a_censored_log_gives_no_lift_over_no_reserves():
    report = run(days_frame(DAYS, {"high": 1.3, "low": 0.8}), floor_col="floor", robust=True)
    assert report["against"] == "floors_in_force"
    assert report["baselines"].keys() == {"uniform", "logged_floors"}


def test_empty_periods_are_passed_over():
    report = run(LOG.filter(~DAY_NUMBER.is_in([1, 2])), method="greedy")
    assert [period["start"][:10] for period in report["periods"]] == ["2026-01-04", "2026-01-05"]


def test_a_period_can_be_hours_or_days():
    counts = [len(run(period=period, method="greedy")["periods"]) for period in ("12h", "2d")]
    assert counts == [9, 2]


def test_the_log_is_read_once(monkeypatch):
    log = read_log(LOG, time_col="at")
    monkeypatch.setattr(loading, "read_task", None)
    assert backtest(log, method="greedy")["auctions"] == np.concatenate(DAYS[1:]).any(axis=1).sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_col": "at", "window": 5}, "5 periods of 1d, and --window 5 needs at least 6"),
        ({"time_col": "at", "period": "1w"}, "1 period of 1w"),
        ({"time_col": "at", "period": "daily"}, "--period must be"),
        ({"time_col": "at", "window": 0}, "--window must be"),
        ({}, "--time-col"),
    ],
)
def test_what_cannot_be_replayed_is_a_clear_error(options, message):
    with pytest.raises(InputError, match=message):
        backtest(LOG, **options)


def test_a_job_pinned_to_the_floors_of_a_censored_log_has_no_lift_even_with_a_control_slice():
    floors = {"fixed": 1.9, "high": 1.3, "low": 0.8}
    control = {"control": "arm=control", "control_share": 0.2}
    log = days_frame(DAYS, floors, control=0.2)
    assert run(log, previous=floors, max_change=0, method="greedy", **control)["lift"] == 0
