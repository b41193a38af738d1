"""Slow and plain statements of the maths, to test against. Nothing here imports the product."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

import numpy as np
from scipy import sparse, stats
from scipy.optimize import linprog

Prices = Mapping[str, float]
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Auction:
    bids: dict[str, float]
    weight: float = 1.0
    segment: str = "all"
    time: int = 0
    increment: float = 0.0
    seller_floor: float = 0.0
    fallback: float = 0.0
    bases: dict[str, float] | None = None  # with these, each buyer's price is a multiplier

    def base(self, buyer: str) -> float:
        return self.bases[buyer] if self.bases else 1.0

    @property
    def min_price(self) -> float:
        return max(self.seller_floor, self.fallback)

    def eligible(self) -> dict[str, float]:
        return {buyer: bid for buyer, bid in self.bids.items() if bid >= self.min_price}

    def ranked(self) -> list[tuple[str, float]]:
        """The eligible bids, highest first; of equal bids, the buyer whose name sorts first."""
        return sorted(self.eligible().items(), key=lambda item: (-item[1], item[0]))

    def top_two(self) -> tuple[str, float, float]:
        (buyer, bid), *rest = self.ranked()
        return buyer, bid, rest[0][1] if rest else 0.0


Log = list[Auction]


def buyers_of(log: Log) -> list[str]:
    return sorted({buyer for auction in log for buyer in auction.bids})


def bids_of(log: Log, buyer: str) -> list[float]:
    """Each of their bids, as the highest multiplier that it clears."""
    return [_highest_cleared(a.bids[buyer], a.base(buyer)) for a in log if buyer in a.bids]


def _highest_cleared(bid: float, base: float) -> float:
    multiplier = bid / base * (1 + 1e-15)
    while multiplier * base > bid:
        multiplier = math.nextafter(multiplier, 0)
    return multiplier


def sale(auction: Auction, reserves: Prices, rule: str = "eager") -> tuple[str | None, float]:
    """The winner and what the auction earns. A buyer who is not listed has no reserve."""
    ranked = auction.ranked()
    reserves = {buyer: reserves.get(buyer, 0.0) * auction.base(buyer) for buyer in auction.bids}
    if rule == "eager":
        ranked = [(buyer, bid) for buyer, bid in ranked if bid >= reserves[buyer]]
    if not ranked or ranked[0][1] < reserves[ranked[0][0]]:
        return None, auction.fallback
    (winner, bid), *rivals = ranked
    price = max(reserves[winner], auction.min_price)
    if rivals:
        price = max(price, rivals[0][1] + auction.increment)
    return winner, min(price, bid)


def earnings(log: Log, reserves: Prices, rule: str = "eager") -> list[float]:
    return [auction.weight * sale(auction, reserves, rule)[1] for auction in log]


def revenue(log: Log, reserves: Prices, rule: str = "eager") -> float:
    return math.fsum(earnings(log, reserves, rule))


def fill_rate(log: Log, reserves: Prices, rule: str = "eager") -> float:
    sold = [auction for auction in log if sale(auction, reserves, rule)[0] is not None]
    return math.fsum(a.weight for a in sold) / math.fsum(a.weight for a in log)


def prices_to_try(log: Log, buyer: str, ranges: Ranges | None = None) -> list[float]:
    """Raising a reserve to the buyer's next bid, or the end of its range, loses no sale or cent."""
    low, high = ranges[buyer] if ranges else (0.0, math.inf)
    prices = {low, high, *bids_of(log, buyer)}
    return sorted(price for price in prices if low <= price <= high and price < math.inf)


def best_revenue(log: Log, ranges: Ranges | None = None, min_fill: float = 0.0) -> float:
    """The optimum over all real reserves, by trying every vector; -inf if none sells enough."""
    buyers = buyers_of(log)
    vectors = np.array(list(product(*(prices_to_try(log, buyer, ranges) for buyer in buyers))))
    earned, sold = np.zeros((2, len(vectors)))
    total_weight = 0.0
    for auction in log:
        bids = np.array([auction.eligible().get(buyer, -1.0) for buyer in buyers])
        reserves = vectors * [auction.base(b) if b in auction.bids else 1.0 for b in buyers]
        clears = bids >= reserves
        cleared = np.sort(np.column_stack([clears * bids, np.zeros(len(vectors))]))
        top, second = cleared[:, -1], cleared[:, -2]
        outbid = np.minimum(top, second + auction.increment) * (second > 0)
        price = np.maximum(np.maximum((clears * reserves).max(axis=1), auction.min_price), outbid)
        earned += auction.weight * np.where(top > 0, price, auction.fallback)
        sold += auction.weight * clears.any(axis=1)
        total_weight += auction.weight
    return float(earned[sold / total_weight >= min_fill].max(initial=-math.inf))


def best_single_move(
    log: Log, reserves: Prices, ranges: Ranges | None = None, min_fill: float = 0.0
) -> float:
    """The most that the log earns when at most one buyer's reserve changes."""
    moves = [{**reserves, b: r} for b in buyers_of(log) for r in prices_to_try(log, b, ranges)]
    allowed = [move for move in moves if not min_fill or fill_rate(log, move) >= min_fill]
    return max(revenue(log, vector) for vector in [reserves, *allowed])


def uniform_revenue(log: Log) -> float:
    prices = {bid for buyer in buyers_of(log) for bid in bids_of(log, buyer)}
    return max(revenue(log, dict.fromkeys(buyers_of(log), price)) for price in prices)


def greedy_revenue(log: Log) -> float:
    """Roughgarden and Wang: each reserve adds most to the prices of the auctions it tops."""
    reserves = _best_over_topped(log, lambda r, bid, free, unsold: (r - free) * (free <= r <= bid))
    return max(revenue(log, reserves), revenue(log, {}))


def lazy_revenue(log: Log) -> float:
    reserves = _best_over_topped(
        log, lambda r, bid, free, unsold: (max(r, free) - unsold) * (r <= bid)
    )
    return revenue(log, reserves, "lazy")


def _best_over_topped(log: Log, gain) -> dict[str, float]:
    """For each buyer, the lowest price with the most gain over the auctions that they top."""
    reserves = {}
    for buyer in buyers_of(log):
        won = [a for a in log if sale(a, {})[0] == buyer]
        topped = [(a.weight, a.base(buyer), a.bids[buyer], sale(a, {})[1], a.fallback) for a in won]
        prices = prices_to_try(log, buyer)
        gains = [math.fsum(w * gain(r * s, *terms) for w, s, *terms in topped) for r in prices]
        reserves[buyer] = prices[np.argmax(np.array(gains) >= max(gains) * (1 - 1e-12))]
    return reserves


def profile_lp(log: Log, candidates: Mapping[str, list[float]]) -> float:
    """The paper's LP as written: a variable for each (winner, runner-up, reserve, reserve).

    Buyers 0 and 1 are its two dummies, who bid zero and whose only candidate is zero. A profile
    earns what the auction would with those two bidders alone.
    """
    candidates = {**candidates, 0: [0.0], 1: [0.0]}
    lp = _Program()
    for buyer, prices in candidates.items():
        lp.equal[buyer] = 1.0
        for price in prices:
            lp.add(0.0, {buyer: 1, **{(a, buyer, price): -1 for a in range(len(log))}})
    for a, auction in enumerate(log):
        lp.at_most["auction", a] = 1.0
        bids = {**auction.eligible(), 0: 0.0, 1: 0.0}
        base = {**{buyer: auction.base(buyer) for buyer in auction.bids}, 0: 1.0, 1: 1.0}
        for b1, b2 in permutations(bids, 2):
            for r1, r2 in product(candidates[b1], candidates[b2]):
                if bids[b1] >= bids[b2] and bids[b1] >= r1 * base[b1] and bids[b2] >= r2 * base[b2]:
                    rows = [("auction", a), (a, b1, r1), (a, b2, r2)]
                    pair = replace(auction, bids={b: bids[b] for b in (b1, b2) if bids[b]})
                    lp.add(auction.weight * sale(pair, {b1: r1})[1], dict.fromkeys(rows, 1))
    return lp.maximum()


def one_auction_lp(
    bids: list[float],
    q: list[dict[float, float]],
    increment: float = 0.0,
    min_price: float = 0.0,
    fallback: float = 0.0,
    bonus: float = 0.0,
) -> float:
    """The compact LP of one auction, where bidder `i` draws `price` with chance `q[i][price]`."""
    lp = _Program()
    lp.at_most["auction"] = 1.0
    lp.add(fallback, {"auction": 1})
    for i, bid in enumerate(bids):
        cleared = {price: chance for price, chance in q[i].items() if price <= bid}
        lp.at_most[i] = sum(cleared.values())
        for price, chance in cleared.items():
            lp.at_most[i, price] = chance
            lp.add(max(price, min_price) + bonus, {"auction": 1, i: 1, (i, price): 1})
    for i, j in combinations(range(len(bids)), 2):
        lower, higher = sorted((bids[i], bids[j]))
        lp.add(min(higher, lower + increment) + bonus, {"auction": 1, i: 1, j: 1})
    return lp.maximum()


class _Program:
    """An LP over variables >= 0 with named rows, each <= 0 unless it is given another side."""

    def __init__(self) -> None:
        self.at_most, self.equal = {}, {}
        self.objective, self.rows = [], defaultdict(dict)

    def add(self, worth: float, column: dict) -> None:
        for row, entry in column.items():
            self.rows[row][len(self.objective)] = entry
        self.objective.append(worth)

    def maximum(self) -> float:
        loose = {row: self.at_most.get(row, 0.0) for row in self.rows if row not in self.equal}
        costs = -np.array(self.objective)
        result = linprog(costs, *self._system(loose), *self._system(self.equal), method="highs")
        assert result.status == 0, result.message
        return -result.fun

    def _system(self, sides: dict) -> tuple:
        if not sides:
            return None, None
        cells = [(v, i, j) for i, row in enumerate(sides) for j, v in self.rows[row].items()]
        entries, *places = zip(*cells, strict=True)
        shape = len(sides), len(self.objective)
        return sparse.csr_array((entries, places), shape=shape), list(sides.values())


def difference_interval(new: list[float], old: list[float]) -> tuple[float, float]:
    """The paired t interval, at 95%, for the total of `new` less that of `old`."""
    low, high = stats.ttest_rel(new, old).confidence_interval(0.95)
    return low * len(new), high * len(new)


def lift_interval(new: list[float], old: list[float]) -> tuple[float, float, float]:
    """The lift and the ends of its 95% interval, by the delta method for a ratio of means."""
    top, bottom = np.mean(new), np.mean(old)
    gradient = np.array([1 / bottom, -top / bottom**2])
    error = math.sqrt(max(gradient @ np.cov(new, old) @ gradient, 0.0) / len(new))
    lift, margin = top / bottom - 1, stats.t.ppf(0.975, len(new) - 1) * error
    return lift, max(lift - margin, -1.0), lift + margin
