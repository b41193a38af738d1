"""A tiny exchange for tests of the nightly loop. A day is an array of auctions x buyers."""

import numpy as np
import polars as pl

from reserve_cli import read_log, solve

BUYERS = ["fixed", "high", "low"]
QUICK = {"grid": "linear", "candidates": 2, "samples": 1, "lp": "stream"}


def day(seed, auctions=1500, fixed=2.0, level=1.0):
    """Two log-normal buyers, and one who always bids `fixed`. Zero is no bid."""
    rng = np.random.default_rng(seed)
    smooth = level * np.exp(rng.normal([0.3, -0.4], 0.5, (auctions, 2)))
    bids = np.column_stack((np.broadcast_to(fixed, auctions), smooth.round(4)))
    return bids * (rng.random(bids.shape) < [0.4, 0.6, 0.6])


def frame(bids, floors=None, *, censored=True, control=0.0, seed=0, **columns):
    """The log of a day that ran under `floors`, a {buyer: price} mapping."""
    in_control = np.random.default_rng([seed, 1]).random((len(bids), 1)) < control
    ran = np.where(in_control, 0.0, [(floors or {}).get(buyer, 0.0) for buyer in BUYERS])
    auction, buyer = np.nonzero(bids * (bids >= ran) if censored else bids)
    named = {"bid": bids, "floor": ran, "arm": np.where(in_control, "control", "floors"), **columns}
    return pl.DataFrame(
        {"auction_id": auction + 10**6 * seed, "buyer_id": np.array(BUYERS)[buyer]}
        | {name: np.broadcast_to(a, bids.shape)[auction, buyer] for name, a in named.items()}
    )


def days_frame(days, floors=None, **options):
    """One log of several days, with the times in the column "at"."""
    parts = []
    for number, bids in enumerate(days):
        seconds = np.linspace(0, 86_399, len(bids)).astype(int)[:, None]
        at = 1_767_225_600 + 86_400 * number + seconds  # from 2026-01-01
        parts.append(frame(bids, floors, seed=number, at=at, **options))
    return pl.concat(parts)


def revenue(bids, prices, first_price=False):
    reserves = np.array([prices.get(buyer, 0.0) for buyer in BUYERS])
    cleared = np.where(bids >= reserves, bids, 0.0)
    second = np.maximum(np.sort(cleared)[:, -2], reserves[cleared.argmax(axis=1)])
    return float((cleared.max(axis=1) if first_price else second)[cleared.any(axis=1)].sum())


def night(bids, previous, *, censored=True, floor_col="floor", **options):
    """Run a day under the previous reserves, a solution or a mapping, and solve its log."""
    log = frame(bids, getattr(previous, "prices", previous), censored=censored)
    options = {"robust": True, "holdout": 0, **QUICK, **options}
    return solve(read_log(log, floor_col=floor_col), previous=previous, **options)


def nights(days, previous=None, **options):
    """The solution of each night in turn."""
    solutions = []
    for bids in days:
        first = {"max_change": None} if previous is None else {}
        previous = night(bids, previous, **(options | first))
        solutions.append(previous)
    return solutions


def codes(report, key="notices"):
    return [notice["code"] for notice in report[key]]
