"""Replay is the auction rule."""

import random

import numpy as np
import pytest

from reserve_cli import evaluate
from reserve_cli.auction.replay import revenues
from tests import oracles
from tests.cases import close, read, tiny_log
from tests.large_paths import as_if_large


def some_reserves(log, rng):
    """Reserves at bids, between them and above them all."""
    return {
        buyer: rng.choice([0.0, rng.uniform(0, 7), 1e3, *oracles.bids_of(log, buyer)[:4]])
        for buyer in oracles.buyers_of(log)
    }


@pytest.mark.parametrize("rule", ["eager", "lazy"])
@pytest.mark.parametrize("seed", range(25))
def test_replay_equals_a_naive_auction(seed, rule):
    log = tiny_log(seed, buyers=14, auctions=20)
    reserves = some_reserves(log, random.Random(seed))
    with as_if_large(shards=seed % 2 == 0):
        report = evaluate(read(log), reserves, rule=rule)

    sales = [(auction, *oracles.sale(auction, reserves, rule)) for auction in log]
    assert report["revenue"] == close(oracles.revenue(log, reserves, rule))
    assert report["baselines"]["zero"] == close(oracles.revenue(log, {}))
    assert report["fill_rate"] == close(oracles.fill_rate(log, reserves, rule))
    assert report["welfare"] == close(sum(a.weight * a.bids[b] for a, b, _ in sales if b))
    assert {
        row["buyer"]: [row["bids"], row["wins"], row["spend"]] for row in report["per_buyer"]
    } == {
        buyer: close(
            [
                len(oracles.bids_of(log, buyer)),
                sum(a.weight for a, winner, _ in sales if winner == buyer),
                sum(a.weight * price for a, winner, price in sales if winner == buyer),
            ]
        )
        for buyer in reserves
    }


@pytest.mark.parametrize("seed", range(20))
def test_replaying_many_vectors_at_once_equals_replaying_each(seed):
    log, rng = tiny_log(seed, buyers=8, auctions=20), random.Random(seed)
    vectors = [some_reserves(log, rng) for _ in range(rng.choice([1, 2, 3, 37]))]
    content = read(log).content
    market = content.market()

    (earned,) = revenues(
        market, np.array([[v[buyer] for v in vectors] for buyer in content.buyers])
    )

    assert earned.tolist() == close([oracles.revenue(log, vector) for vector in vectors])
