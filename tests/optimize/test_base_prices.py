"""Multipliers on base prices, at the limits of floating point. See also test_house_rules.py."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from reserve_cli.optimize.fit_market import certify, find_reserves, make_problem
from reserve_cli.optimize.guardrails.ranges import ReserveRanges
from tests import oracles
from tests.cases import at_least, close, market_log, tiny_log, with_house_rules
from tests.large_paths import as_if_large
from tests.optimize.fitting import fitted, problem_of


def test_a_multiplier_set_at_a_bid_clears_it_in_any_order_of_multiplying():
    rng = random.Random(0)
    factors = {f"b{n:03}": [rng.uniform(0.3, 3) for _ in range(12)] for n in range(200)}
    log = [
        oracles.Auction({buyer: rng.uniform(0.1, 9)}, bases={buyer: math.prod(own)})
        for buyer, own in factors.items()
    ]
    multipliers, _ = fitted(log)
    for auction, (buyer, own) in zip(log, factors.items(), strict=True):
        for _ in range(20):
            reserve = math.prod(rng.sample([multipliers[buyer], *own], 13))
            assert auction.bids[buyer] * (1 - 1e-13) < reserve <= auction.bids[buyer]


@pytest.mark.parametrize("solver", ["glop", "stream"])
def test_base_prices_of_one_change_nothing(solver):
    log = market_log(0, 60)
    with_ones = [replace(a, bases=dict.fromkeys(a.bids, 1.0)) for a in log]
    assert fitted(with_ones, lp=solver) == fitted(log, lp=solver)


@pytest.mark.parametrize("solver", ["glop", "stream"])
@pytest.mark.parametrize("seed", range(12))
def test_a_range_may_end_exactly_where_a_bid_stops_clearing(seed, solver):
    log, rng = with_house_rules(tiny_log(seed), seed, ["base"]), random.Random(seed)
    buyers = oracles.buyers_of(log)
    ranges = {b: sorted(rng.choices(oracles.bids_of(log, b), k=2)) for b in buyers}
    with as_if_large(shards=seed % 2, coarse=seed % 2, hurried=seed % 2):
        free = problem_of(log, lp=solver)
        limits = ReserveRanges(*np.array(list(ranges.values())).T.copy())
        problem = make_problem(free.market, limits, free.options, free.work)
        fit = find_reserves(problem)
        bound = certify(problem, fit).upper_bound
    multipliers = dict(zip(buyers, fit.reserves.tolist(), strict=True))
    revenue, best = oracles.revenue(log, multipliers), oracles.best_revenue(log, ranges)
    assert all(low <= multipliers[b] <= high for b, (low, high) in ranges.items())
    assert bound >= best and at_least(best, revenue)
    assert oracles.best_single_move(log, multipliers, ranges) == close(revenue)
