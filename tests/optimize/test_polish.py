"""Polish ends where no buyer's reserve can move alone and earn more."""

from dataclasses import replace

import pytest

from reserve_cli import solve
from reserve_cli.optimize.fit_market import find_reserves
from reserve_cli.optimize.polish import polish
from tests import oracles
from tests.cases import at_least, close, market_log, read, tiny_log
from tests.large_paths import as_if_large
from tests.optimize.fitting import auction_log, fitted, problem_of

POOR_START = {"grid": "linear", "candidates": 2, "samples": 1}


@pytest.mark.parametrize("start", [{}, POOR_START], ids=["default", "poor start"])
@pytest.mark.parametrize("seed", range(15))
def test_no_single_move_gains(seed, start):
    log = tiny_log(seed, buyers=7, auctions=25)
    solution = solve(read(log), **start)
    assert oracles.best_single_move(log, solution.prices) == close(solution.report["revenue"])


@pytest.mark.parametrize("seed", range(10))
def test_no_single_move_within_the_limits_gains(seed):
    log = market_log(seed, auctions=25)
    ranges = dict.fromkeys(oracles.buyers_of(log), (0.3, 3.0))
    solution = solve(read(log), min_reserve=0.3, max_reserve=3.0, min_fill=0.93, **POOR_START)
    best = oracles.best_single_move(log, solution.prices, ranges, min_fill=0.93)
    assert best == close(solution.report["revenue"])


@pytest.mark.parametrize("seed", range(10))
def test_refining_a_coarse_ladder_finds_the_best_of_all_bids(seed):
    log = market_log(seed, auctions=40, buyers=4)
    with as_if_large():
        solution = solve(read(log))
    assert oracles.best_single_move(log, solution.prices) == close(solution.report["revenue"])


@pytest.mark.parametrize("seed", range(10))
def test_polish_never_earns_less_than_the_published_algorithm(seed):
    log = read(tiny_log(seed, buyers=7, auctions=25))
    polished, published = (solve(log, polish=on, **POOR_START).report for on in (True, False))
    assert at_least(polished["revenue"], published["revenue"])


def test_polish_says_what_stopped_it(monkeypatch):
    log = market_log(0, auctions=60)
    assert fitted(log, **POOR_START)[1].polish_stopped_by == "converged"
    assert fitted(log, polish=False)[1].polish_stopped_by is None

    problem = problem_of(log, **POOR_START)
    late = replace(problem, work=replace(problem.work, deadline=0.0))
    assert find_reserves(late).polish_stopped_by == "time_limit"

    monkeypatch.setattr("reserve_cli.optimize.polish._MOST_PASSES", 1)
    assert polish(problem, problem.ranges.low).stopped_by == "work_limit"


@pytest.mark.parametrize("seed", range(6))
def test_shortlists_and_a_warm_start_on_a_sample_end_at_a_local_optimum(seed, monkeypatch):
    for name, value in {"LONG_LADDER": 0, "_SHORTLIST": 1 + seed % 2, "_SAMPLE_BIDS": 0}.items():
        monkeypatch.setattr(f"reserve_cli.optimize.polish.{name}", value)
    log = market_log(seed, auctions=50)
    with as_if_large(coarse=seed < 3):
        assert len(auction_log(log).shards) == 8
        reserves, found = fitted(log, **POOR_START)
    assert found.polish_stopped_by == "converged"
    assert oracles.best_single_move(log, reserves) == close(oracles.revenue(log, reserves))
