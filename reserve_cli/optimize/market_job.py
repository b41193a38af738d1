"""Fit one market of a table: all the segments together, or one of them."""

from dataclasses import dataclass

import numpy as np

from reserve_cli.arrays import Floats, Ints, Mask
from reserve_cli.auction.market import Market
from reserve_cli.optimize.fit_market import (
    Fit,
    FitDiagnostics,
    certify,
    find_reserves,
    make_problem,
)
from reserve_cli.optimize.guardrails.rules import Guardrails
from reserve_cli.optimize.problem import FULL, QUICK, Precision, WorkBudget
from reserve_cli.optimize.robust.estimate import Estimate
from reserve_cli.optimize.robust.fit import RobustContext, fit_robust
from reserve_cli.optimize.robust.history import History

WHOLE_LOG = -1  # in place of a segment's number


@dataclass(frozen=True)
class Purpose:
    """What a fit is for decides how much work it is worth."""

    precision: Precision
    deployed: bool  # its reserves will run, so they must meet --min-fill and beat the previous ones
    certified: bool  # it is reported with its bound and baselines


PUBLISH = Purpose(FULL, deployed=True, certified=True)
BACKTEST = Purpose(FULL, deployed=True, certified=False)
# For the holdout, the cost of guardrails, and all-segments rows. It ignores the previous reserves,
# which may have been fitted on the auctions that test it.
AUXILIARY = Purpose(QUICK, deployed=False, certified=False)


@dataclass(frozen=True)
class MarketFit:
    """One reserve per buyer of a market."""

    segment: int
    buyer_ids: Ints  # their numbers in the whole log
    reserves: Floats
    targets: Floats  # where the reserves are heading
    reasons: dict[str, Mask]  # as in `RobustFit`
    diagnostics: FitDiagnostics | None  # if it is certified
    history: History | None  # with --robust
    estimate: Estimate | None  # with --robust, for the whole log


@dataclass(frozen=True)
class MarketJob:
    """What the fits of a table's markets have in common. It travels to a cluster's workers."""

    guardrails: Guardrails
    fill_targets: Floats  # per segment; the last is for the whole log
    work: WorkBudget
    purpose: Purpose
    buyers: int  # in the whole log
    robust: RobustContext | None  # with --robust

    def fit(self, market: Market, segment: int) -> MarketFit:
        guardrails = self.guardrails
        own = None if segment == WHOLE_LOG else segment
        previous = guardrails.before(market, own)
        ranges = guardrails.ranges(market, own, float(self.fill_targets[segment]))
        problem = make_problem(market, ranges, guardrails.options, self.work)
        history = estimate = None
        if self.robust is None:
            fit = find_reserves(problem, previous if self.purpose.deployed else None)
            targets, reasons = fit.reserves, {}
        else:
            before = np.zeros(market.buyers) if previous is None else previous
            limits = guardrails.limits.take(market.buyer_ids)
            chosen = fit_robust(problem, self.robust, own, before, limits)
            fit, history = Fit(chosen.reserves, chosen.sale_bonus), chosen.history
            targets, reasons = chosen.targets, chosen.reasons
            estimate = chosen.estimate if own is None else None
        diagnostics = certify(problem, fit) if self.purpose.certified else None
        return MarketFit(
            segment,
            market.buyer_ids,
            fit.reserves,
            targets,
            reasons,
            diagnostics,
            history,
            estimate,
        )
