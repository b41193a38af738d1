"""The Profile-LP in compact form, as a sparse matrix.

With q_br the probability that buyer b gets reserve r, and F_b(β) the sum of q_br over r <= β:

    maximise   Σ_a w_a ( Σ_{b, r <= β_ab} r·x_abr + Σ_{i<j} min(β_ai, β_aj)·y_aij )
    such that  Σ x_a + Σ y_a <= 1                             for each auction  (dual λ_a)
               Σ_r x_abr + Σ_{pairs with b} y_a <= F_b(β_ab)  for each bid      (dual u_ab)
               x_abr <= q_br,  Σ_r q_br = 1,  all >= 0

x: the buyer pays their reserve. y: a pair clears and the lower bid sets the price. This has the
optimum of the paper's LP (section 4), which has a variable for each pair and pair of reserves.

Under house rules (see auction/rule.py), bids under the minimum price p_a have no variables, x earns
max(r, p_a), y earns the pair's price, and the rest of the auction's row earns the fallback. With
base prices, q is over multipliers, and each r is one of those times the bid's base price.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from reserve_cli.arrays import Floats, Ints
from reserve_cli.auction.indexing import expand
from reserve_cli.auction.shard import Shard
from reserve_cli.optimize.prices.ladder import Ladder


@dataclass(frozen=True)
class LpModel:
    """Maximise `constant` + `objective`·v for v >= 0 with `row_low` <= `matrix`·v <= `row_high`.

    The first variables are q, one per candidate. The first rows are the auctions, then the bids.
    """

    objective: Floats
    matrix: Any
    row_low: Floats
    row_high: Floats
    constant: float = 0.0


def merge_identical(shard: Shard) -> Shard:
    """One auction, with their summed weight, for each set of identical ones."""
    prices = np.column_stack((shard.min_prices, shard.fallbacks)).tobytes()
    bids = np.column_stack((shard.buyer, shard.bid, _bases(shard))).tobytes()  # quicker to slice
    contents = (
        bids[24 * first : 24 * end] + prices[16 * a : 16 * a + 16]
        for a, (first, end) in enumerate(pairwise(shard.starts.tolist()))
    )
    first_with: dict[bytes, int] = {}
    originals = [first_with.setdefault(content, a) for a, content in enumerate(contents)]
    kept = np.array(list(first_with.values()))
    return replace(shard.take(kept), weight=np.bincount(originals, shard.weight)[kept])


def count_variables(shard: Shard, grid: Ladder) -> int:
    _, payable = _payable(shard, grid)
    return 2 * len(grid.price) + int(payable.sum()) + count_pairs(shard)


def count_pairs(shard: Shard) -> int:
    return int(_higher_bids(shard).sum())


def build_model(shard: Shard, grid: Ladder, sale_bonus: Floats | float = 0.0) -> LpModel:
    """The LP for these auctions and candidates. A sale earns its auction's bonus too."""
    from scipy import sparse

    auctions, bids, candidates = len(shard), len(shard.bid), len(grid.price)
    auction_of = np.repeat(np.arange(auctions), shard.sizes)
    tops, payable = _payable(shard, grid)
    x_bid, x_rank = expand(payable)
    x_rung = grid.starts[shard.buyer[x_bid]] + x_rank
    y_lower, y_rank = expand(_higher_bids(shard))
    y_upper = shard.starts[auction_of[y_lower]] + y_rank

    q, f, x, y = _number(candidates, candidates, len(x_bid), len(y_lower))
    auction_row, bid_row, x_row, f_row, sum_row = _number(
        auctions, bids, len(x), candidates, len(grid.origin)
    )
    clearing = np.flatnonzero(tops >= 0)
    later = np.setdiff1d(q, grid.starts[:-1], assume_unique=True)
    entries = [
        (auction_row[auction_of[x_bid]], x, 1),
        (auction_row[auction_of[y_lower]], y, 1),
        (bid_row[x_bid], x, 1),
        (bid_row[y_lower], y, 1),
        (bid_row[y_upper], y, 1),
        (bid_row[clearing], f[tops[clearing]], -1),
        (x_row, x, 1),
        (x_row, q[x_rung], -1),
        (f_row, f, 1),  # F has variables of its own, which keeps the bids' rows short
        (f_row, q, -1),
        (f_row[later], f[later - 1], -1),
        (sum_row, f[grid.starts[1:] - 1], 1),
    ]
    values = np.concatenate([np.full(len(rows), float(value)) for rows, _, value in entries])
    rows, columns = (np.concatenate([entry[side] for entry in entries]) for side in (0, 1))
    x_reserve = grid.price[x_rung] * _bases(shard)[x_bid]
    x_price = np.maximum(x_reserve, shard.min_prices[auction_of[x_bid]])
    y_price = np.minimum(shard.bid[y_upper], shard.bid[y_lower] + shard.rule.increment)
    sale_of = auction_of[np.concatenate((x_bid, y_lower))]
    gains = np.concatenate((x_price, y_price)) + (sale_bonus - shard.fallbacks)[sale_of]
    objective = np.concatenate((np.zeros(2 * candidates), shard.weight[sale_of] * gains))
    row_high = np.zeros(sum_row[-1] + 1)
    row_high[auction_row] = row_high[sum_row] = 1
    row_low = row_high.copy()
    row_low[: f_row[0]] = -np.inf
    matrix = sparse.csr_matrix((values, (rows, columns)), shape=(len(row_high), len(objective)))
    constant = float((shard.weight * shard.fallbacks).sum())
    return LpModel(objective, matrix, row_low, row_high, constant)


def _payable(shard: Shard, grid: Ladder) -> tuple[Ints, Ints]:
    """For each bid, the highest candidate that it clears (or -1), and how many it can pay."""
    tops = grid.find(shard.buyer.astype(np.int64), shard.bid, shard.pricing.bases)
    return tops, np.where((tops >= 0) & shard.eligible, tops + 1 - grid.starts[shard.buyer], 0)


def _bases(shard: Shard) -> Floats:
    return shard.in_money(np.ones(len(shard.bid)))


def _higher_bids(shard: Shard) -> Ints:
    """For each eligible bid, how many come before it in its auction; 0 for the others."""
    return np.asarray(expand(shard.sizes)[1] * shard.eligible)


def _number(*sizes: int) -> list[Ints]:
    """Consecutive blocks of indices, of these sizes."""
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes[:-1]))
