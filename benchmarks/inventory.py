"""What base prices earn over 20 nights, on simulated exchanges whose impressions differ in value.

The job is the cron line of docs/nightly.md. Lift is over the same buyers with no reserves at all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import table
from benchmarks.markets import BUYERS, NAMES
from benchmarks.nights import CONTROL_SHARE, CRON, LOGS, NIGHTS, one_night
from reserve_cli import reserves_for
from reserve_cli.options import SolveOptions
from reserve_cli.report import Result

# Per column: its number of values, and the spread of their effects on log price.
COLUMNS = {
    "site": (2000, 0.6),
    "country": (30, 0.6),
    "size": (6, 0.35),
    "device": (3, 0.25),
    "known_user": (2, 0.4),
}
TASTES = "country", "device", "known_user"  # on which buyers disagree

Features = dict[str, np.ndarray]


@dataclass(frozen=True)
class Exchange:
    """A bid is a product of factors, one per column. The model was tuned on its markets 1 to 3."""

    market: int = 1
    auctions: int = 20_000
    variety: float = 1.0  # scales the columns' effects; at 0 all impressions are alike
    shaders: float = 0.0  # share of buyers who give up half their margin over any floor they see
    leavers: float = 0.0  # share of buyers who skip every other auction in which they see a floor
    last_reaction: int = NIGHTS  # the last day on which those two kinds react
    paced: float = 0.0  # share of buyers whose daily budget is 60% of what they would spend

    def values(self, day: int) -> tuple[np.ndarray, Features]:
        """Auctions x buyers, zero for no bid. Buyers' and sites' prices move about 3% a day."""
        traits, rng = (np.random.default_rng([self.market, *key]) for key in ([0], [1, day]))
        moves, shape = np.random.default_rng([self.market, 2]), (self.auctions, BUYERS)
        level, spread = traits.normal(0, 0.5, BUYERS), traits.uniform(0.25, 0.8, BUYERS)
        walk = moves.normal(0, 0.03, (day + 1, BUYERS + COLUMNS["site"][0])).sum(axis=0)
        level = level + walk[:BUYERS]
        features, worth = {}, np.zeros(shape)
        for name, (count, effect) in COLUMNS.items():
            traffic = 1 / np.arange(1, count + 1)
            features[name] = rng.choice(count, self.auctions, p=traffic / traffic.sum())
            effects = traits.standard_normal(count)
            effects = effect * (effects - effects.mean()) / effects.std()
            effects = effects + (walk[BUYERS:] if name == "site" else 0)
            tastes = traits.normal(0, 0.25, (count, BUYERS)) * (name in TASTES)
            worth += self.variety * (effects[:, None] + tastes)[features[name]]
        buyer = np.arange(BUYERS)
        noise = rng.normal(0, 0.3, (self.auctions, 1)) + spread * rng.standard_normal(shape)
        bids = np.exp(level + worth + noise)
        bids *= np.where((buyer % 5 == 3) & (rng.random(shape) < 0.1), 6, 1)
        flat = np.exp(level) * rng.choice([1, 2, 4], shape, p=[0.6, 0.3, 0.1])
        bids = np.where(buyer % 7 == 5, flat, bids)  # these buyers ignore the impression
        share = (buyer + 1) ** -0.8
        takes_part = rng.random(shape) < np.minimum(4 * share / share.sum(), 0.9)
        return np.where(takes_part, bids, 0.0).round(4), features

    def reacting(self, share: float) -> np.ndarray:
        return np.random.default_rng([self.market, 7]).random(BUYERS) < share

    def budgets(self) -> np.ndarray:
        values, _ = self.values(0)
        return np.where(self.reacting(self.paced), 0.6 * spend(values, 0 * values), np.inf)

    def bids(self, values: np.ndarray, floors: np.ndarray, budgets: np.ndarray) -> np.ndarray:
        """A paced buyer scales all their bids down, in both arms, until they keep their budget."""
        shades = 0.5 * self.reacting(self.shaders) * (floors > 0)
        skips = self.reacting(self.leavers) & (floors > 0) & (np.indices(values.shape)[0] % 2 == 1)
        values = values * ~skips

        def bids_at(pace: np.ndarray) -> np.ndarray:
            return pace * values - shades * np.maximum(pace * values - floors, 0)

        pace = np.ones(BUYERS)
        for step in np.geomspace(0.35, 0.08, 40 if self.paced else 0):
            room = budgets / np.maximum(spend(bids_at(pace), floors), 1e-9)
            pace = np.minimum(pace * np.clip(room, 0.5, 2) ** step, 1)
        return bids_at(pace).round(4)


@dataclass(frozen=True)
class Campaigns(Exchange):
    """A bid is no product: it is the buyer's best campaign, and the model was never tuned on it.

    Each value of each column is a point in a space of audiences, and an impression is their sum. A
    campaign pays a fee plus its price per click times a click rate, which saturates, and it targets
    only some countries. Sites differ in how noisy those rates are. Bids are capped, and in cents.
    """

    def values(self, day: int) -> tuple[np.ndarray, Features]:
        traits, rng = (np.random.default_rng([self.market, *key]) for key in ([3], [4, day]))
        moves, campaigns = np.random.default_rng([self.market, 5]), (BUYERS, 3)
        features, audience = {}, np.zeros((self.auctions, 4))
        for name, (count, effect) in COLUMNS.items():
            traffic = np.arange(1, count + 1) ** -0.9
            features[name] = rng.choice(count, self.auctions, p=traffic / traffic.sum())
            audience += self.variety * traits.normal(0, effect, (count, 4))[features[name]]
        appeal = traits.normal([1.0, 0, 0, 0], 0.5, (*campaigns, 4))
        noisiness = traits.uniform(0.2, 0.9, COLUMNS["site"][0])[features["site"], None, None]
        odds = np.einsum("ad,bcd->abc", audience, appeal) + traits.normal(-1.5, 0.5, campaigns)
        odds += noisiness * rng.standard_normal((self.auctions, BUYERS, 1))
        walk = moves.normal(0, 0.03, (day + 1, *campaigns)).sum(axis=0)
        per_click = traits.gamma(4, 1.5, campaigns) * np.exp(walk)
        targeted = traits.random((COLUMNS["country"][0], *campaigns)) < 0.6
        offers = traits.uniform(0, 0.4, campaigns) + per_click / (1 + np.exp(-odds))
        bids = (offers * targeted[features["country"]]).max(axis=2)
        bids = np.minimum(bids, traits.uniform(3, 10, BUYERS))
        share = (np.arange(BUYERS) + 1) ** -0.6
        takes_part = rng.random(bids.shape) < 3.5 * share / share.sum()
        return np.where(takes_part, bids, 0.0).round(2), features


def spend(bids: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """What each buyer pays."""
    cleared = np.where(bids >= floors, bids, 0.0)
    auction, winner = np.arange(len(bids)), cleared.argmax(axis=1)
    sold = cleared[auction, winner] > 0
    cleared[auction, winner] = 0
    price = np.maximum(floors[auction, winner], cleared.max(axis=1))
    return np.bincount(winner, price * sold, BUYERS)


def frame_of(bids: np.ndarray, features: Features, **per_bid: np.ndarray) -> pl.DataFrame:
    """A row for each bid above zero."""
    auction, buyer = np.nonzero(bids)
    columns = {name: codes[auction] for name, codes in features.items()}
    columns |= {"auction_id": auction, "buyer_id": pl.Series(NAMES)[buyer]}
    every = {"bid": bids, **per_bid}
    return pl.DataFrame(columns | {name: each[auction, buyer] for name, each in every.items()})


def simulate(
    exchange: Exchange,
    log: str,
    nights: int = NIGHTS,
    options: SolveOptions = CRON,
    previous: Result | None = None,
    **reading,
) -> Iterator[tuple[float, Result | None]]:
    """Each day's lift, and the result that ran on it. Day 0 is left out.

    `reading` holds options such as `base_by`. `previous` runs on day 0.
    """
    budgets = exchange.budgets()
    for day in range(nights + 1):
        if day > exchange.last_reaction:
            exchange = replace(exchange, shaders=0.0, leavers=0.0)
        values, features = exchange.values(day)
        draws, none = np.random.default_rng(day).random(len(values)), 0 * values
        in_control = draws < (CONTROL_SHARE if log == "control" else 0)
        floors = none.copy()
        if previous is not None:
            floors[values > 0] = reserves_for(frame_of(values, features), previous)
            floors[in_control] = 0.0
        bids, bare = exchange.bids(values, floors, budgets), exchange.bids(values, none, budgets)
        if day > 0:
            earned = [np.minimum(spend(*x), budgets).sum() for x in [(bids, floors), (bare, none)]]
            yield earned[0] / earned[1] - 1, previous
        if day < nights:
            logged = bids if log == "full" else bids * (bids >= floors)
            arms = {"arm": np.where(in_control, "control", "floors")}
            frame = frame_of(logged, features | arms, floor=floors)
            frame = frame.with_columns(pl.col("auction_id") + day * len(values))
            previous = one_night(frame, log, options, previous, **reading)


def run(workdir: Path) -> str:
    exchanges = {f"Factors {market}": Exchange(market) for market in (1, 2, 3)}
    exchanges["Factors 1, all alike"] = Exchange(variety=0.0)
    exchanges |= {f"Campaigns {market}": Campaigns(market) for market in (1, 2)}
    rows = []
    for name, exchange in exchanges.items():
        cells = [_mean_lift(exchange, log, base_by=list(COLUMNS)) for log in LOGS]
        by = _mean_lift(exchange, "censored", by=TASTES)
        rows.append([name, *cells, _mean_lift(exchange, "censored"), by])
    return table(["Market", *LOGS.values(), "Censored, plain", "Censored, `--by`"], rows)


def _mean_lift(exchange: Exchange, log: str, **reading) -> str:
    return f"{100 * np.mean([lift for lift, _ in simulate(exchange, log, **reading)]):.2f}"
