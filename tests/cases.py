"""Seeded small logs, and the way from the oracles' logs to the product's."""

import math
import random
from collections.abc import Collection
from dataclasses import replace

import polars as pl
import pytest

from reserve_cli import read_log
from tests.oracles import Auction, Log

ROUNDING = 1e-9  # relative: far above the error of a sum, and far under any bid's effect


def close(expected, rel=ROUNDING):
    """`pytest.approx` without its absolute tolerance, under which tiny bids would all be equal."""
    return pytest.approx(expected, rel=rel, abs=0)


def at_least(larger: float, smaller: float, rel: float = ROUNDING) -> bool:
    return larger >= smaller - rel * abs(smaller)


def tiny_log(seed: int, buyers: int = 4, auctions: int = 8, segments: int = 1) -> Log:
    """At most this large, with lone bidders; by the seed, with ties and with weights."""
    rng = random.Random(seed)
    names = [f"b{number}" for number in range(rng.randint(2, buyers))]
    tied, weighted = rng.random() < 0.5, rng.random() < 0.5

    def bid() -> float:
        return float(rng.randint(1, 6)) if tied else round(rng.lognormvariate(1, 0.8), 3)

    return [
        Auction(
            {name: bid() for name in rng.sample(names, rng.randint(1, len(names)))},
            rng.choice([0.25, 1.0, 2.0, 7.5]) if weighted else 1.0,
            f"s{rng.randrange(segments)}",
        )
        for _ in range(rng.randint(2, auctions))
    ]


def market_log(seed: int, auctions: int, buyers: int = 6, segments: int = 1) -> Log:
    """Exactly this many auctions, a second apart, among buyers who each have a price level."""
    rng = random.Random(seed)
    log = []
    for number in range(auctions):
        segment = rng.randrange(segments)
        bidders = rng.sample(range(buyers), rng.randint(1, min(buyers, 4)))
        levels = {f"b{b}": 0.5 * ((b + segment) % 4) for b in bidders}
        bids = {name: round(rng.lognormvariate(level, 0.5), 3) for name, level in levels.items()}
        log.append(Auction(bids, rng.choice([1.0, 1.0, 3.0]), f"s{segment}", number))
    return log


def wild_log(seed: int, segments: int = 1) -> Log:
    """A tiny log whose bids and weights span many powers of ten."""
    rng = random.Random(seed)
    bid_span, weight_span = rng.choice([0, 4, 12, 40]), rng.choice([0, 4, 12, 25])
    unit = 10.0 ** rng.choice([-50, -9, 0, 18, 50])
    return [
        replace(
            auction,
            bids={b: unit * bid * _spread(rng, bid_span) for b, bid in auction.bids.items()},
            weight=_spread(rng, weight_span),
        )
        for auction in tiny_log(seed, segments=segments)
    ]


def _spread(rng: random.Random, powers: int) -> float:
    return 10.0 ** rng.randint(-powers, powers)


def with_house_rules(log: Log, seed: int, rules: Collection[str]) -> Log:
    """With some of "increment", "seller_floor", "fallback" and "base". Prices often tie."""
    rng = random.Random(seed)

    def price(auction: Auction) -> float:
        return rng.choice([0.0, 1.0, 2.5, rng.uniform(0, 7), rng.choice([*auction.bids.values()])])

    increment, constant = rng.choice([0.01, 0.5, 1.0, 3.0]), rng.choice([None, None, 1.0, 2.2])

    def bases(auction: Auction) -> dict[str, float]:
        return {b: rng.choice([1.0, 0.1, 0.3, 1.5, rng.uniform(0.2, 5)]) for b in auction.bids}

    return [
        replace(
            auction,
            bases=bases(auction) if "base" in rules else None,
            increment=increment * ("increment" in rules),
            seller_floor=price(auction) * ("seller_floor" in rules),
            fallback=(constant or price(auction)) * ("fallback" in rules),
        )
        for auction in log
    ]


def scaled(log: Log, factor: float) -> Log:
    return [replace(a, bids={b: bid * factor for b, bid in a.bids.items()}) for a in log]


def by_segment(log: Log) -> dict[str, Log]:
    names = sorted({auction.segment for auction in log})
    return {name: [auction for auction in log if auction.segment == name] for name in names}


def mean_top_bid(log: Log) -> float:
    total = math.fsum(auction.weight * max(auction.bids.values()) for auction in log)
    return total / math.fsum(auction.weight for auction in log)


def frame_of(log: Log, order: int = 0) -> pl.DataFrame:
    """The rows, shuffled by `order`. Some bids repeat, lower or equal: too few for a warning."""
    rng = random.Random(order)
    rows = [
        (number, buyer, bid * share, auction.weight, auction.segment, 1_700_000_000 + auction.time)
        for number, auction in enumerate(log)
        for buyer, bid in auction.bids.items()
        for share in rng.choice([[1.0]] * 14 + [[1.0, 0.5], [1.0, 1.0]])
    ]
    rng.shuffle(rows)
    return pl.DataFrame(rows, ["auction_id", "buyer_id", "bid", "w", "city", "at"], orient="row")


def read(log: Log, **options):
    """An auction's `segment` is in the column "city", and its `time` in "at"."""
    return read_log(frame_of(log), weight_col="w", **options)


def prices_in(table, segment: str, buyers) -> dict[str, float]:
    """The reserves that a table sets in one segment, by the lookup rule of the result file."""
    general = {buyer: table.rows.get(((), buyer), table.default) for buyer in buyers}
    return {buyer: table.rows.get(((segment,), buyer), price) for buyer, price in general.items()}
