"""What a night does about faulty bids and reacting buyers before it fits."""

from dataclasses import dataclass, field

import numpy as np

from reserve_cli.arrays import Floats
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.outcome import sum_by_segment
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.auction.shard import Shard
from reserve_cli.notices import Notice
from reserve_cli.optimize.floors.back_off import back_off
from reserve_cli.optimize.guardrails.limits import Limits
from reserve_cli.optimize.robust.wild_bids import has_wild_bid, wild_thresholds
from reserve_cli.options import SolveOptions
from reserve_cli.output.wording import counted, price, quoted
from reserve_cli.report import Reaction, Report

_WILD_NIGHTS = 2  # bids that stay as high for more nights in a row are taken for real demand
_NAMED = 10  # buyers in one warning


@dataclass(frozen=True)
class Screened:
    """A log without the auctions that have a wild bid."""

    log: AuctionLog
    nights: dict[str, int] = field(default_factory=dict)  # see `Report.wild_bids`
    most_revenue: Floats | None = None  # by segment: the most that those auctions could earn
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class BackOff:
    """What --back-off decided."""

    reactions: list[Reaction] = field(default_factory=list)
    withdrawn: frozenset[str] = frozenset()
    retried: frozenset[str] = frozenset()
    notices: list[Notice] = field(default_factory=list)


def screen(log: AuctionLog, unread: AuctionLog | None, last: Report) -> Screened:
    thresholds = wild_thresholds(log)
    if np.isinf(thresholds).all():
        return Screened(log)
    # A night counts only if it has new wild bids, not those of a day that is read again.
    again = np.isfinite(wild_thresholds(unread)) if unread else np.zeros(len(thresholds), bool)
    nights, named = {}, []
    for b in np.flatnonzero(np.isfinite(thresholds)).tolist():
        buyer = log.buyers[b]
        nights[buyer] = max(last.get("wild_bids", {}).get(buyer, 0) + int(again[b]), 1)
        if nights[buyer] > _WILD_NIGHTS:
            thresholds[b] = np.inf
        else:
            named.append(f"{quoted([buyer])} (from {price(thresholds[b])} up)")
    parts = log.split(has_wild_bid, thresholds)
    if len(parts) < 2:
        return Screened(log, nights)
    text = (
        f"Some bids of {', '.join(named[:_NAMED])} are far above that buyer's others, as if sent "
        "in the wrong unit. The fit and the forecast leave out their "
        f"{counted(parts[1].auctions, 'auction')}. Check those bids: after {_WILD_NIGHTS} such "
        "nights in a row they are taken as real."
    )
    most = parts[1].sum(_most_revenue, len(log.segments))
    return Screened(parts[0], nights, most, [Notice("wild_bids", text)])


def decide_back_off(
    unread: AuctionLog | None, options: SolveOptions, ran: ReserveTable | None, last: Report
) -> BackOff:
    if not (options.back_off and options.control_share and ran):
        return BackOff()
    records = back_off(unread, ran, last.get("reactions", []), options.control_share)
    limits, before = Limits.of(options), frozenset(last.get("withdrawn", []))
    withdrawn = frozenset(
        buyer
        for buyer, record in records.items()
        if record["wait"] and len(set(limits.of_buyer(buyer))) > 1  # a pinned reserve cannot move
    )
    notices = []
    # A retry that fails is routine.
    if new := sorted(buyer for buyer in withdrawn - before if records[buyer]["withdrawals"] == 1):
        text = (
            f"--back-off withdrew the reserves of {counted(len(new), 'buyer')} who bid lower, or "
            "less often, when they see a floor, so that it lost money: "
            f"{quoted(new[:_NAMED])}{' and others' * (len(new) > _NAMED)}. They have the least "
            "reserve that the limits allow, and will be tried again."
        )
        notices.append(Notice("reserves_withdrawn", text))
    return BackOff([*records.values()], withdrawn, before - withdrawn, notices)


def _most_revenue(shard: Shard, segments: int) -> Floats:
    prices = np.maximum(shard.bid[shard.starts[:-1]], shard.fallbacks)
    return sum_by_segment(shard, prices * shard.weight, segments)
