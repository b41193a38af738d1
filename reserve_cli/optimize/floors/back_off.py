"""--back-off: withdraw the reserves that lose money because their buyers react, and retry later."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.optimize.floors.reactions import measure, reserve_gains
from reserve_cli.report import Reaction

# Each night's evidence counts this much as the next one's. More finds smaller reactions, later.
_DECAY = 0.8
# The chance in one night that each test accuses any buyer falsely. A buyer who has reacted before
# is tested at this level alone, and not as one of many.
_FALSE_ALARMS = 0.001
_APPLIED_ERRORS = 2.0  # a reaction with less evidence is left out of the replay, as noise
# A withdrawn reserve waits this many nights, and twice as many after each failed retry.
_FIRST_WAIT, _LONGEST_WAIT = 7, 60
# Retries are spread out, the cheapest first, so as to cost this share of the revenue per night.
_RETRY_COST = 0.004


def back_off(
    log: AuctionLog | None, ran: ReserveTable, known: list[Reaction], share: float
) -> dict[str, Reaction]:
    """Each buyer's record after a night. `log` has the auctions that no earlier night has read."""
    records = {row["buyer"]: _new(row["buyer"]) | row for row in known if "buyer" in row}
    if log is None:
        return records
    if (control := log.control_slice()) is not None:
        losses = _test(log, control, ReserveLookup.of(ran, log), records, share)
    else:
        losses = {}
    for record in records.values():
        record["wait"] = max(record["wait"] - 1, 0)
    spent = 0.0
    for buyer in sorted(losses, key=losses.__getitem__):
        spent, earlier = spent + losses[buyer], records[buyer]["withdrawals"]
        wait = min(_FIRST_WAIT * 2 ** min(earlier, 9) + round(spent / _RETRY_COST), _LONGEST_WAIT)
        records[buyer] = _new(buyer) | {"withdrawals": earlier + 1, "wait": wait}
    return records


def _test(
    log: AuctionLog,
    control: AuctionLog,
    reserves: ReserveLookup,
    records: dict[str, Reaction],
    share: float,
) -> dict[str, float]:
    """Add tonight's evidence to `records`. Returns the reserves to withdraw, with their losses."""
    rows, tonight = [records.get(b) or _new(b) for b in log.buyers], measure(log, reserves, share)
    lower = np.array([*map(_pooled, (row["lower"] for row in rows), tonight.lower)])
    fewer = np.array([*map(_pooled, (row["fewer"] for row in rows), tonight.fewer)])
    waiting = np.array([row["wait"] > 0 for row in rows])
    as_one_of_many, alone = (NormalDist().inv_cdf(1 - _FALSE_ALARMS / n) for n in (len(rows), 1))
    needed = np.array([alone if row["withdrawals"] else as_one_of_many for row in rows])
    reacting = (np.maximum(lower, fewer) > needed) & ~waiting
    gains = np.zeros(len(rows))
    if reacting.any():
        tonight = replace(
            tonight,
            height_kept=np.where(lower > _APPLIED_ERRORS, tonight.height_kept, 1.0),
            bids_kept=np.where(fewer > _APPLIED_ERRORS, tonight.bids_kept, 1.0),
        )
        gains = reserve_gains(control, reserves, tonight, reacting)

    losses = {}
    for b in np.flatnonzero(((lower != 0) | (fewer != 0)) & ~waiting).tolist():
        row = records[log.buyers[b]] = rows[b]
        gain = _DECAY * row["gain"] + (1 - _DECAY) * gains[b] if row["gain"] else gains[b]
        row["lower"], row["fewer"] = round(float(lower[b]), 2), round(float(fewer[b]), 2)
        row["gain"] = round(float(gain * reacting[b]), 7)
        if row["gain"] < 0:
            losses[row["buyer"]] = -row["gain"]
    return losses


def _pooled(earlier: float, tonight: float) -> float:
    """The weights keep the sum of two standard normal scores standard normal."""
    if earlier and tonight:
        return _DECAY * earlier + math.sqrt(1 - _DECAY**2) * tonight
    return earlier or tonight


def _new(buyer: str) -> Reaction:
    return Reaction(buyer=buyer, lower=0.0, fewer=0.0, gain=0.0, withdrawals=0, wait=0)
