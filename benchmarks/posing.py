"""A log as the problem that the solver's steps take, for measuring one step alone."""

from reserve_cli.api.reading import BidLog
from reserve_cli.auction.market import Market
from reserve_cli.optimize import fit
from reserve_cli.optimize.limits import Limits
from reserve_cli.optimize.problem import Effort, Problem
from reserve_cli.options import SolveOptions

HEURISTIC = SolveOptions(method="greedy")  # baselines are then searched as closely as a result


def market_of(log: BidLog) -> Market:
    return Market.of(log.content.runner, log.content.shards, len(log.buyers))


def pose(log: BidLog, options: SolveOptions) -> Problem:
    """With no guardrails, and no bound asked for."""
    market = market_of(log)
    return fit.pose(market, Limits.none(market.buyers), options, Effort(market.bids, certify=False))
