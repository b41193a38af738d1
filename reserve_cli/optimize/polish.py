"""Polish: local search that moves reserves to their exact best responses until none gains.

One pass gives every buyer's best response, so all of them move at once. Moves can conflict: a set
that does not raise the revenue is halved, down to the single best move, which always does. Revenue
only rises, so Pro-LPR's guarantee still holds.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserve_cli.arrays import Floats, Ints
from reserve_cli.auction.replay import revenue_and_fill
from reserve_cli.optimize.best_response import BestResponses, best_responses, sales_lost
from reserve_cli.optimize.guardrails.min_fill import meet_fill
from reserve_cli.optimize.prices.curve import TIE, peaks
from reserve_cli.optimize.prices.sample import COMPLETE_BIDS, refined
from reserve_cli.optimize.problem import Problem

# One search may visit this many bids, within these numbers of passes. The limits are a safeguard:
# most searches converge in about ten passes, and one that does not says so.
_WORK = 60_000_000
_LEAST_PASSES, _MOST_PASSES = 40, 1_000
# Gains under this share of the revenue wait for a finer ladder. A higher share saves passes, but
# the ladder is then refined around prices that may still move.
_COARSE_GAIN = 3e-4
# A set of moves is kept if it gains this share of what its best move would gain alone, and the next
# set is larger if it gained this share of the sum. Higher shares take surer and shorter steps.
_ACCEPT, _GROW = 0.1, 0.3
# A large market is first polished on one shard in this many, if that leaves each buyer this many
# bids on average. It saves the first passes over the whole log; a thinner sample would overfit.
_SAMPLE_DIVISOR, _SAMPLE_BIDS = 8, 4_000
# A pass over a ladder this long mostly waits for memory. Between full passes the search then keeps
# only each buyer's few best prices; fewer make a pass cheaper, and full passes more frequent.
_LONG_LADDER, _SHORTLIST = 2**19, 3
_SHORTLIST_COST = 0.25  # of such a pass, against a full one


@dataclass(frozen=True)
class Polished(BestResponses):
    """Where polish ended."""

    stopped_by: str  # "converged", "work_limit" or "time_limit"


def polish_best(
    problem: Problem, starts: list[Floats], rivals: list[Floats]
) -> tuple[Polished, float]:
    """The best reserves found from `starts`, and the sale bonus with which they meet --min-fill.

    A rival that still earns more is polished too, so the result earns at least as much as each.
    """
    market = problem.market
    first = _polish_on_sample(problem, starts[0])
    if first is not starts[0]:
        rivals = [starts[0], *rivals]
    best = polish(problem, first)
    for start in starts[1:]:
        if (tried := polish(problem, start)).revenue > best.revenue * (1 + TIE):
            best = tried
    for rival in rivals:
        if revenue_and_fill(market, rival)[0] > best.revenue * (1 + 1e-14):
            best = polish(problem, rival)
    sale_bonus, min_fill = 0.0, problem.ranges.min_fill
    if best.fill < min_fill:
        free = best.reserves
        start, sale_bonus = meet_fill(problem, lambda p: polish(p, free).reserves)
        selling = [rival for rival in rivals if revenue_and_fill(market, rival)[1] >= min_fill]
        start = max([start, *selling], key=lambda r: revenue_and_fill(market, r)[0])
        best = polish(problem, start, keep_fill=True)
    return lower_idle_reserves(problem, best), sale_bonus


def polish(problem: Problem, start: Floats, keep_fill: bool = False) -> Polished:
    """With `keep_fill`, `start` meets the minimum fill rate and so does every step from it."""
    market, bonus = problem.market, problem.sale_bonus
    search = _Search(problem, best_responses(market, problem.ladder, start, bonus), keep_fill)
    search.run(_COARSE_GAIN)
    for _ in range(problem.work.precision.refinements):
        before = search.at.objective
        finer = refined(market, search.at.curves) if search.has_budget else None
        if finer is None:
            break
        search.at = best_responses(market, finer, search.at.reserves, bonus)
        search.run(_COARSE_GAIN / 3)
        if search.at.objective - before < _COARSE_GAIN * search.at.revenue:
            break
    return search.finish()


def lower_idle_reserves(problem: Problem, at: Polished) -> Polished:
    """Lower each reserve as far as costs nothing: an idle reserve can only lose sales later."""
    ladder = at.curves.ladder
    as_good = at.curves.value >= (at.held - TIE * np.abs(at.held))[ladder.owners]
    lowest = np.minimum.reduceat(np.where(as_good, ladder.price, np.inf), ladder.starts[:-1])
    lowered = np.minimum(lowest, at.reserves)
    if np.array_equal(lowered, at.reserves):
        return at
    tried = best_responses(problem.market, ladder, lowered)
    if tried.revenue < at.revenue * (1 - 1e-14):
        return at
    return _Search(problem, tried, keep_fill=True).finish()


def _polish_on_sample(problem: Problem, start: Floats) -> Floats:
    """A warm start from part of a large market; for a smaller market, `start` itself."""
    market = problem.market
    enough = market.bids >= _SAMPLE_DIVISOR * _SAMPLE_BIDS * market.buyers
    if len(market.shards) < _SAMPLE_DIVISOR or not enough:
        return start
    # The sample keeps the whole market's totals, so its fill rate means nothing and is not used.
    sample = replace(market, shards=market.shards[: len(market.shards) // _SAMPLE_DIVISOR])
    at = best_responses(sample, problem.ladder, start)
    search = _Search(replace(problem, market=sample), at, keep_fill=False)
    search.run(_COARSE_GAIN)
    return search.at.reserves


class _Search:
    """Hill climbing on one ladder at a time, under one budget of passes."""

    def __init__(self, problem: Problem, at: BestResponses, keep_fill: bool) -> None:
        self.problem, self.at, work = problem, at, problem.work
        self.min_fill = problem.ranges.min_fill if keep_fill else 0.0
        self.passes_left: float = min(max(_WORK // work.total_bids, _LEAST_PASSES), _MOST_PASSES)
        self.rng = np.random.default_rng(problem.options.seed)

    @property
    def has_budget(self) -> bool:
        return self.passes_left > 0 and not self.problem.work.out_of_time

    def finish(self) -> Polished:
        """Search to the end: exactly on a small log, where passes cost next to nothing."""
        work = self.problem.work
        if self.run(work.precision.polish_tolerance if work.total_bids > COMPLETE_BIDS else 0.0):
            stopped_by = "converged"
        else:
            stopped_by = "time_limit" if self.passes_left > 0 else "work_limit"
        return Polished(**{**vars(self.at), "stopped_by": stopped_by})

    def run(self, tolerance: float) -> bool:
        """Move until the gains add up to under this share of revenue; False if cut off first."""
        market, ladder = self.problem.market, self.at.curves.ladder
        if len(ladder.price) < _LONG_LADDER:
            return self._climb(tolerance, cost=1.0)
        while True:
            before = self.at
            self.at = replace(before, curves=before.curves.highest_peaks(_SHORTLIST))
            converged = self._climb(tolerance, cost=_SHORTLIST_COST)
            if self.at.reserves is before.reserves:
                self.at = before
                return converged
            self.at = best_responses(market, ladder, self.at.reserves, self.problem.sale_bonus)
            self.passes_left -= 1

    def _climb(self, tolerance: float, cost: float) -> bool:
        """`run` on the current ladder, where each pass takes `cost` from the budget."""
        problem, share = self.problem, 1.0  # of the movers, tried together
        while True:
            movers, prices, gains = self._moves()
            if len(movers) == 0 or gains.sum() < tolerance * self.at.revenue:
                return True
            while True:
                if not self.has_budget:
                    return False
                chosen = self.rng.random(len(movers)) < share
                chosen[0] = True
                reserves, ladder = self.at.reserves.copy(), self.at.curves.ladder
                reserves[movers[chosen]] = prices[chosen]
                tried = best_responses(problem.market, ladder, reserves, problem.sale_bonus)
                self.passes_left -= cost
                problem.work.progress("Polishing", 0, 0)
                gained = tried.objective - self.at.objective if tried.fill >= self.min_fill else 0.0
                share = min(2 * share, 1.0) if gained > _GROW * gains[chosen].sum() else share / 2
                if gained > _ACCEPT * gains[0]:
                    self.at = tried
                    break
                if chosen.sum() == 1:
                    return True  # the predicted gain was only rounding error

    def _moves(self) -> tuple[Ints, Floats, Floats]:
        """The buyers who gain by moving alone, the largest gain first; their prices and gains."""
        at, market = self.at, self.problem.market
        ladder, value = at.curves.ladder, at.curves.value
        if self.min_fill:
            lost = sales_lost(market, ladder, at.reserves)
            spare = (at.fill - self.min_fill + 1e-15) * market.weight
            value = np.where(lost <= spare, value, -np.inf)
        best = peaks(ladder.starts, value)
        gains = value[best] - at.held
        unit = TIE * (at.revenue + self.problem.sale_bonus * market.weight) or np.finfo(float).tiny
        movers = np.flatnonzero(gains > unit)
        # Sorting in single precision orders near ties the same way in any unit of money.
        with np.errstate(over="ignore"):
            movers = movers[np.argsort(-(gains[movers] / unit).astype(np.float32), kind="stable")]
        if self.min_fill:
            movers = movers[np.cumsum(lost[best[movers]]) <= spare]
        return movers, ladder.price[best[movers]], gains[movers]
