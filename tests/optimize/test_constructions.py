"""The paper's two hard instances."""

import math
from itertools import combinations

import numpy as np
import pytest

from reserve_cli import solve
from reserve_cli.optimize.lp.rounding import round_distribution
from reserve_cli.optimize.lp.solution import distribution_of
from reserve_cli.optimize.lp.stream_pass import lp_value
from reserve_cli.optimize.prices.ladder import ladder_of
from tests.cases import close, read
from tests.oracles import Auction

THETA = math.sqrt(2) - 1
C = (1 - THETA**2) * math.exp(THETA - 1)
EPSILON = 1e-6


def tightness_log(k):
    """Buyers k and k + 1 are the pair, and k + 2 bids alone."""
    crowd = [f"{buyer:03d}" for buyer in range(k + 2)]
    return [
        Auction(dict.fromkeys(crowd, 1.0), 1 / (C + 1)),
        Auction({f"{k + 2:03d}": 1 + EPSILON}, C / (C + 1)),
        Auction(dict.fromkeys(crowd, 1 + EPSILON), EPSILON),
    ]


def papers_solution(k):
    """Each buyer's chances of the reserves 0, 1 and 1 + ε."""
    one = (1 - THETA) / k
    chances = [[0, one, 1 - one]] * k + [[THETA, 0, 1 - THETA]] * 2 + [[0, 0, 1]]
    ladder = ladder_of(np.repeat(np.arange(k + 3), 3), np.tile([0, 1, 1 + EPSILON], k + 3))
    return distribution_of(ladder, np.ravel(chances))


@pytest.mark.parametrize(("k", "excess"), [(1, 0.082), (4, 0.016), (100, 0.001)])
def test_rounding_the_papers_optimal_solution_tends_to_0_684(k, excess):
    log = read(tightness_log(k)).content
    market, q = log.market(), papers_solution(k)
    formula = 1 - (1 - (1 - THETA) / k) ** k * (1 - THETA**2) / (C + 1)
    assert 0.684 < formula < 0.684 + excess

    assert market.sum(lp_value, q, np.zeros(1)) == close(1, 1e-5)
    assert market.zero_revenue == pytest.approx(0.684, abs=5e-4)
    assert round_distribution(market, q, 100_000, seed=0).mean == pytest.approx(formula, abs=4e-3)


def test_the_whole_method_is_not_held_to_0_684_on_that_instance():
    report = solve(read(tightness_log(100))).report
    assert [report["revenue"], report["upper_bound"]] == close([1, 1], 1e-5)


def integrality_gap_log(n=12):
    buyers = [f"{buyer:02d}" for buyer in range(n)]
    alone = [Auction({buyer: THETA * n}) for buyer in buyers]
    return alone + [Auction(dict.fromkeys(pair, 1.0)) for pair in combinations(buyers, 2)]


def test_the_integrality_gap():
    report = solve(read(integrality_gap_log())).report
    assert report["lp"]["value"] == pytest.approx(101.8234, abs=1e-4)
    assert report["upper_bound"] == pytest.approx(101.8234, abs=1e-4)
    assert report["revenue"] == pytest.approx(87.8823, abs=1e-4)


def test_the_integrality_gap_by_streaming():
    report = solve(read(integrality_gap_log()), lp="stream").report
    assert 0.99 * 101.8234 < report["lp"]["value"] < 101.8235
    assert 1.01 * 101.8234 > report["upper_bound"] > 101.8233
    assert report["revenue"] == pytest.approx(87.8823, abs=1e-4)
