"""The simplex that solves one auction's LP, against a general solver."""

import random
from itertools import combinations

import numba
import numpy as np
import pytest

from reserve_cli.optimize.lp import auction_simplex
from reserve_cli.optimize.lp.auction_simplex import AuctionTerms
from tests import oracles

SLACK = 1e-7  # bids here are about 1 to 10


def random_auction(seed):
    """Falling bids, each bidder's distribution over reserves, and a bonus."""
    rng = random.Random(seed)
    size, tied = rng.choice([1, 2, 3, 5, 8, 15, 40]), rng.random() < 0.5
    seldom_clear = rng.random() < 0.5  # then many bids share the sale, and the basis is large

    def price():
        return float(rng.randint(1, 6)) if tied else rng.uniform(0.1, 10)

    def distribution():
        prices = {rng.choice([0.0, price(), price()]) for _ in range(rng.randint(1, 6))}
        masses = {p: 1.0 if tied else rng.random() ** 3 + 1e-6 for p in prices}
        if seldom_clear:
            masses[99.0] = float(size)
        return {p: masses[p] / sum(masses.values()) for p in sorted(masses)}

    bids = sorted((price() for _ in range(size)), reverse=True)
    return bids, [distribution() for _ in bids], rng.choice([0.0, 0.0, 0.5, 20.0])


def tied_auction(seed):
    """Many equal bids that seldom clear, and mostly at the bid itself: a degenerate LP."""
    rng = random.Random(seed)
    size, top, crowding = (
        rng.choice([8, 12, 20, 40]),
        rng.choice([4, 4, 6]),
        rng.choice([0.5, 2, 4]),
    )
    bids = sorted((float(rng.randint(4, top)) for _ in range(size)), reverse=True)
    q = []
    for bid in bids:
        prices = sorted({rng.choice([bid] * 8 + [0.0, 3.0]) for _ in range(2)})
        own = {p: crowding / size / len(prices) * rng.choice([1, rng.random()]) for p in prices}
        q.append({**own, 99.0: 1 - sum(own.values())})
    return bids, q, rng.choice([0.0, 0.0, 1.0])


def house_rules(bids, seed):
    """An increment, and a minimum price and fallback that every bid reaches."""
    rng = random.Random(seed)
    min_price = rng.choice([0.0, 0.6, 1.0]) * min(bids)
    return rng.choice([0.0, 0.01, 1.0, 2.5]), min_price, rng.choice([0.0, 0.5, 1.0]) * min_price


@numba.njit(_nrt=False)
def _solve(buyer, bid, q, terms, tableau, u):
    return auction_simplex.solve_auction(buyer, bid, bid[:0], 0, len(bid), q, terms, tableau, u)


def simplex(bids, q, terms):
    """The value, the auction's dual and the bids' duals."""
    starts = np.cumsum([0, *map(len, q)])
    chances = [list(own.values()) for own in q]
    distribution = auction_simplex.ReserveDistribution(
        starts,
        starts[1:].copy(),
        np.array([price for own in q for price in own]),
        np.concatenate(chances),
        np.concatenate([np.cumsum(own) for own in chances]),
    )
    buyers, u = np.arange(len(bids), dtype=np.int32), np.empty(len(bids))
    return *_solve(buyers, np.array(bids), distribution, terms, auction_simplex.new_tableau(), u), u


def assert_feasible(bids, terms, lam, u):
    assert lam >= terms.fallback - terms.sale_bonus
    assert u.min() >= 0
    for i, j in combinations(range(len(bids)), 2):
        assert lam + u[i] + u[j] >= min(bids[i], bids[j] + terms.increment) - SLACK


@pytest.mark.parametrize("auction", [random_auction, tied_auction])
@pytest.mark.parametrize("seed", range(80))
def test_the_value_and_the_duals_are_optimal(seed, auction):
    bids, q, bonus = auction(seed)
    terms = AuctionTerms(*(house_rules(bids, seed) if seed % 2 else (0.0, 0.0, 0.0)), bonus)
    optimum = pytest.approx(oracles.one_auction_lp(bids, q, *terms), abs=100 * SLACK)

    value, lam, u = simplex(bids, q, terms)

    assert value == optimum
    assert_feasible(bids, terms, lam, u)
    theta = [
        chance * max(u[i], max(r, terms.min_price) - lam)
        for i, own in enumerate(q)
        for r, chance in own.items()
        if r <= bids[i]
    ]
    assert lam + bonus + sum(theta) == optimum


@pytest.mark.parametrize("increment", [0.0, 0.1])
def test_the_duals_cover_the_bids_that_get_no_row(increment):
    size = 2 * auction_simplex.MAX_ROWS
    bids = np.linspace(10, 9, size).tolist()
    q = [{1.0: 0.5 / size, 99.0: 1 - 0.5 / size}] * size
    terms = AuctionTerms(increment, 0.0, 0.0, 0.0)
    value, lam, u = simplex(bids, q, terms)
    assert 0 < value <= 10 * 0.25
    assert_feasible(bids, terms, lam, u)
