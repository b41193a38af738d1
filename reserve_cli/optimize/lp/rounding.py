"""Pro-LPR's rounding (the paper's section 5): draw each buyer's reserve from their q."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import FloatMatrix, Floats
from reserve_cli.auction.market import Market
from reserve_cli.auction.replay import revenues
from reserve_cli.compute.jit import kernel
from reserve_cli.optimize.lp.auction_simplex import ReserveDistribution

# Limits on the draws replayed in one pass over the log: fewer passes against more memory.
_VECTORS_AT_ONCE = 256
_PRICES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Rounding:
    """The best draws, best first, and the revenue of the draws."""

    best_draws: list[Floats]
    best: float
    mean: float


def round_distribution(
    market: Market, q: ReserveDistribution, samples: int, seed: int, keep: int = 1
) -> Rounding:
    """Replay `samples` independent draws, and keep the `keep` best with distinct revenues."""
    rng = np.random.default_rng(seed)
    chunk = min(_VECTORS_AT_ONCE, max(_PRICES_AT_ONCE // market.buyers, 1))
    best_draws: dict[int, tuple[float, Floats]] = {}
    total = 0.0
    unit = market.mean_top_bid * market.weight / 2**36  # revenues closer than this are a tie
    for done in range(0, samples, chunk):
        vectors = rng.random((market.buyers, min(chunk, samples - done)))
        _draw(q, vectors)
        earned = revenues(market, vectors)
        total += float(earned.sum())
        levels, firsts = np.unique(np.round(earned / unit), return_index=True)
        for level, first in zip(levels[-keep:], firsts[-keep:], strict=True):
            best_draws.setdefault(int(level), (float(earned[first]), vectors[:, first].copy()))
        best_draws = {level: best_draws[level] for level in sorted(best_draws, reverse=True)[:keep]}
    best = next(iter(best_draws.values()))[0]
    return Rounding([vector for _, vector in best_draws.values()], best, min(total / samples, best))


@kernel
def _draw(q: ReserveDistribution, vectors: FloatMatrix) -> None:
    """Turn the uniform numbers in `vectors` (buyers, vectors) into draws from `q`, in place."""
    for b in range(vectors.shape[0]):
        for v in range(vectors.shape[1]):
            drawn = q.starts[b]
            for k in range(q.starts[b], q.ends[b] - 1):  # counting has no branch to mispredict
                drawn += q.cumulative[k] <= vectors[b, v]
            vectors[b, v] = q.price[drawn]
