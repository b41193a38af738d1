"""The candidate reserves of the LP."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Floats, Ints
from reserve_cli.errors import InputError
from reserve_cli.optimize.prices.curve import TIE, peaks
from reserve_cli.optimize.prices.ladder import Ladder
from reserve_cli.optimize.prices.sample import bid_ladder, evenly_ranked, rung_budget
from reserve_cli.optimize.problem import Problem

MAX_CANDIDATES = 10_000_000  # over all buyers; it limits memory
_DEFAULT_COUNTS = {"quantile": 64, "linear": 30}


@dataclass(frozen=True)
class Candidates:
    """Some rungs of a fine ladder. The LP chooses among `rungs`; the bound covers the ladder."""

    ladder: Ladder
    rungs: Ints
    adapts: bool = False  # whether the solver may move and add candidates

    @property
    def grid(self) -> Ladder:
        return self.ladder.subset(self.rungs)

    def with_peaks(self, theta: Floats) -> "Candidates":
        """Add each buyer's best rung where it beats all their candidates: column generation."""
        best = peaks(self.ladder.starts, theta)
        held = np.maximum.reduceat(
            theta[self.rungs], np.searchsorted(self.rungs, self.ladder.starts[:-1])
        )
        wanted = best[theta[best] > held + 1e4 * TIE * np.abs(held)]
        # None of these is a candidate yet, since each beats them all.
        return Candidates(self.ladder, np.sort(np.append(self.rungs, wanted)), self.adapts)

    def only(self, owners: Ints, prices: Floats) -> "Candidates":
        """With these of the ladder's prices as the candidates."""
        return Candidates(self.ladder, np.unique(self.ladder.find(owners, prices)), self.adapts)

    def local_peaks(self, theta: Floats) -> Ints:
        """The best rung from each candidate up to the next: as many prices, better placed."""
        if not self.adapts:
            return self.rungs
        return peaks(np.append(self.rungs, len(theta)), theta)


def choose_candidates(problem: Problem, auto_counts: Ints | int) -> Candidates:
    """The grid that the options ask for. An automatic one starts with `auto_counts` per buyer."""
    market, ranges, options = problem.market, problem.ranges, problem.options
    if options.grid == "bids":
        _check_size(market.bids, "Use --grid auto, which reaches the same LP value.")
        ladder = bid_ladder(market, ranges, market.bid_counts)
        return Candidates(ladder, np.arange(len(ladder.price)))
    if options.grid == "auto":
        counts = min(options.candidates, market.bids + 2) if options.candidates else auto_counts
        return Candidates(problem.ladder, evenly_ranked(problem.ladder.starts, counts), adapts=True)
    count = options.candidates or _DEFAULT_COUNTS[options.grid]
    if options.grid == "linear":
        _check_size(market.buyers * count, "Lower --candidates, or use --grid auto.")
        tops = np.maximum.reduceat(market.max_multipliers, market.submarket_starts[:-1])
        steps = np.linspace(0, tops, count, axis=1)[market.submarket]
        owners = np.repeat(np.arange(market.buyers), count)
        prices = np.clip(steps.ravel(), ranges.low[owners], ranges.high[owners])
        return _among(problem.ladder, owners, prices)
    count = min(count, market.bids + 2)
    budget = np.minimum(np.maximum(rung_budget(market), count), market.bid_counts)
    _check_size(int(np.minimum(budget, count).sum()), "Lower --candidates, or use --grid auto.")
    ranked = bid_ladder(market, ranges, budget, tilt=0.0)
    quantiles = evenly_ranked(ranked.starts, count)
    return _among(problem.ladder, ranked.owners[quantiles], ranked.price[quantiles])


def _among(ladder: Ladder, owners: Ints, prices: Floats) -> Candidates:
    """These fixed candidates, on the ladder extended by them."""
    return Candidates(ladder.merged(owners, prices), ladder.starts[:0]).only(owners, prices)


def _check_size(candidates: int, remedy: str) -> None:
    if candidates > MAX_CANDIDATES:
        raise InputError(
            f"This grid has up to {candidates:,} candidates over all buyers, and the limit is "
            f"{MAX_CANDIDATES:,}. {remedy}"
        )
