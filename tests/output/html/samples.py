"""Reports for the tests of the HTML page."""

import html
import re

import numpy as np

from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.output.html.page import render_report
from reserve_cli.report import BuyerCurve, Result

HOSTILE = [
    "</script><img src=x>",
    '"><svg onload=alert(1)>',
    "$x$ $\\frac{$",
    "{{ 7 * 7 }}",
    "\x1b[31mred\x00\u202e\ud800",
    "広告主",
    "W" * 5000,
]


def render(report, curves=(), command="solve", name="out/reserves.json", source=None):
    if source is None:
        columns = {"auction": ["auction_id"], "buyer": ["buyer_id"], "bid": ["bid"]}
        source = {"paths": ["/private/bids.parquet"], "columns": columns}
    return render_report(Result(ReserveTable(), report, source), name, command == "solve", curves)


def text_of(page):
    page = re.sub(r"<(style|svg).*?</\1>|</?(b|bdi|code)>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def verdict_of(page):
    tone, words = re.search(r'class="verdict (\w+)">(.*?)</section>', page, re.DOTALL).groups()
    return tone, text_of(words)


def lift(middle, low, high):
    return {"lift": middle, "lift_low": low, "lift_high": high}


def holdout(middle, low, high):
    return {**lift(middle, low, high), "auctions": 2000, "split": "time", "fill_rate": 0.902}


def bare(**changes):
    """Only the keys that every report has."""
    counts = {"auctions": 10_000, "buyers": 20, "bids": 48_020}
    return {**counts, "revenue": 18_000.0, "fill_rate": 0.91, "warnings": [], **changes}


def buyer_rows(names):
    return [
        {
            "buyer": name,
            "reserve": 1.25 + i % 7 / 3,
            "bids": 9000 // (i + 1) + 1,
            "wins": float(2500 // (i + 1)),
            "spend": 5000 / (i + 1),
            "baseline_reserve": 1.25,
            "baseline_wins": float(2600 // (i + 1)),
            "baseline_spend": 4000 / (i + 1) + 10,
        }
        for i, name in enumerate(names)
    ]


def segment_rows(values):
    return [
        {
            "segment": {"ad_unit": value},
            "auctions": 5000 // (i + 1),
            "revenue": 9000 / (i + 1),
            "zero_revenue": 7500 / (i + 1),
            "lift": 0.2,
            "fill_rate": 0.9,
            "upper_bound": 9100 / (i + 1),
        }
        for i, value in enumerate(values)
    ]


def solved(**changes):
    """A `solve` with every option."""
    baseline = {"revenue": 17_000.0, "fill_rate": 0.93, "difference": 1000.0}
    baseline |= {"difference_low": 850.0, "difference_high": 1190.0, **lift(1 / 17, 0.05, 0.07)}
    full = bare(
        currency="USD",
        lift=0.2,
        baselines={"zero": 15_000.0, "uniform": 15_300.0, "greedy": 17_250.0, "lazy": 16_500.0},
        logged_floor_revenue=14_700.0,
        upper_bound=18_200.0,
        lp={"solver": "stream", "value": 18_123.0, "stopped_by": "gap", "candidates": 600},
        holdout={**holdout(0.131, 0.104, 0.158), "over_previous": lift(0.021, 0.004, 0.038)},
        guardrails={"revenue_without": 18_750.0, "cost": 750.0},
        baseline=baseline,
        per_buyer=buyer_rows(f"dsp-{i:03}" for i in range(40)),
        segments=segment_rows(["top", "side", "footer"]),
    )
    return {**full, **changes}


def curve(buyer, segment=None, scale=1.0):
    """A buyer with log-normal bids against one rival."""
    rng = np.random.default_rng(len(buyer))
    bids, rival = scale * rng.lognormal(0.6, 0.6, 3000), scale * rng.lognormal(0, 0.5, 3000)
    prices = np.linspace(0, 7 * scale, 120)
    revenue = [
        np.where((bids >= p) & (bids > rival), np.maximum(p, rival), 0).sum() for p in prices
    ]
    counts, edges = np.histogram(bids, 30, (0, prices[-1]))
    return BuyerCurve(
        buyer,
        segment or {},
        float(prices[np.argmax(revenue)]),
        prices.tolist(),
        [float(r) for r in revenue],
        edges.tolist(),
        counts.tolist(),
        int((bids > prices[-1]).sum()),
    )


def hostile_page():
    """A hostile name in every place that takes text."""
    report = solved(
        currency=HOSTILE[0],
        warnings=HOSTILE,
        per_buyer=buyer_rows(HOSTILE),
        segments=segment_rows(HOSTILE),
        buyers_without_reserve=HOSTILE,
        house_rules={"seller_floor_col": HOSTILE[0], "fallback_col": HOSTILE[-1]},
    )
    curves = [curve(name, {name: name}) for name in HOSTILE]
    source = {"paths": HOSTILE[1:], "columns": {"bid": HOSTILE}}
    return render(report, curves, name=HOSTILE[1], source=source)
