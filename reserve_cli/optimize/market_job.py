"""Fit one market of a table: the whole log, a large segment, or a pack of small ones."""

from dataclasses import dataclass

from reserve_cli.arrays import Floats, Ints, Mask
from reserve_cli.auction.market import WHOLE_LOG, Market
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

    segment_ids: Ints  # these two are their numbers in the whole log
    buyer_ids: Ints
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
    robust: RobustContext | None  # with --robust

    def fit(self, market: Market) -> MarketFit:
        guardrails = self.guardrails
        ranges = guardrails.ranges(market, self.fill_targets[market.segments])
        problem = make_problem(market, ranges, guardrails.options, self.work)
        before, history, estimate = guardrails.before(market), None, None
        if self.robust is None:
            rivalled = self.purpose.deployed and guardrails.previous is not None
            fit = find_reserves(problem, before if rivalled else None)
            targets, reasons = fit.reserves, {}
        else:
            limits = guardrails.limits.take(market.buyer_ids)
            chosen = fit_robust(problem, self.robust, before, limits)
            fit, history = Fit(chosen.reserves, chosen.sale_bonus), chosen.history
            targets, reasons = chosen.targets, chosen.reasons
            estimate = chosen.estimate if market.segments[0] == WHOLE_LOG else None
        diagnostics = certify(problem, fit) if self.purpose.certified else None
        ids = market.segment_ids, market.buyer_ids
        return MarketFit(*ids, fit.reserves, targets, reasons, diagnostics, history, estimate)
