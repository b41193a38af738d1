"""Whether the live lift tells the truth, also when buyers shade their bids in answer to reserves.

The nightly job runs with a control slice in the drifting world. Each day's true lift is that of
its reserves on all of that day's auctions, with the buyers' reaction.
"""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import table
from benchmarks.markets import NAMES, bids_of, frame_of, revenue
from benchmarks.nights import AUCTIONS, CONTROL_SHARE, Reaction, simulate
from reserve_cli import evaluate

MARKETS = range(1, 6)


def shading(share: float) -> Reaction:
    """A buyer who faces a floor gives up this share of what their bid exceeds it by."""
    return lambda bids, floors: bids - share * (floors > 0) * np.maximum(bids - floors, 0)


def run(workdir: Path) -> str:
    rows = []
    for name, react in {"Do not react": shading(0.0), "Shade by half": shading(0.5)}.items():
        days = np.array([figures for market in MARKETS for figures in one_market(market, react)])
        truth, live, low, high, replay = 100 * days.T
        covered = np.count_nonzero((low <= truth) & (truth <= high))
        means = (f"{column.mean():.2f}" for column in (truth, live, replay))
        rows.append([name, *means, f"±{(high - low).mean() / 2:.1f}", f"{covered} of {len(days)}"])
    return table(["Buyers", "True lift", "Live lift", "Replay", "Interval", "Covered"], rows)


def one_market(market: int, react: Reaction) -> list[tuple[float, ...]]:
    """Per day: the true lift, the live lift and its interval, and replay of unshaded bids."""
    bids_on, figures = partial(bids_of, "log-normal", "drift", market, auctions=AUCTIONS), []
    for number, day in enumerate(simulate(bids_on, "control", react=react), start=1):
        ready, prices = bids_on(number), dict(zip(NAMES, day.reserves, strict=True))
        floors = np.broadcast_to(day.reserves, ready.shape)
        truth = revenue(react(ready, floors), floors) / revenue(ready, 0 * floors) - 1
        live = evaluate(day.log, prices, control="arm=control", control_share=CONTROL_SHARE)["live"]
        replay = evaluate(frame_of(ready), prices)["lift"]
        figures.append((truth, live["lift"], live["lift_low"], live["lift_high"], replay))
    return figures
