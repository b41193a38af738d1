"""The tables of `solve` and `evaluate`: other prices, buyers and segments."""

import heapq
from collections.abc import Mapping
from typing import Any

from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.output import explain
from reserve_cli.output.findings.common import fill_header, revenue_table, zero_label
from reserve_cli.output.findings.model import Finding, Table, sentences
from reserve_cli.output.wording import (
    NOT_AVAILABLE,
    count,
    money,
    percent,
    price,
    segment_label,
    share_of_best,
    signed,
    signed_percent,
)
from reserve_cli.report import BuyerRow, Report, SegmentRow

_TOP_MOVERS = 5  # this many by spend, and this many by wins


def alternatives(report: Report, earlier: str) -> Finding:
    """What other prices earn on the same log. `earlier` is "Previous" or "Baseline"."""
    baselines: Mapping[str, Any] = report.get("baselines", {})
    censored, floors = explain.is_censored(report), report.get("logged_floor_revenue")
    base = floors if censored else baselines.get("zero")
    if base is None:
        return Finding()
    baseline = report.get("baseline")
    rows = [
        ("Upper bound", "bound", report.get("upper_bound")),
        ("These reserves", "other" if explain.loses_live(report) else "ours", report["revenue"]),
        (f"{earlier} reserves", "other", baseline["revenue"] if baseline else None),
        (explain.floors_label(report), "other", floors),
        ("Greedy per-buyer reserves", "other", baselines.get("greedy")),
        (explain.UNIFORM_LABEL, "other", baselines.get("uniform")),
        (zero_label(report), "other", None if censored else base),
        ("Lazy reserves (a different auction rule)", "lazy", baselines.get("lazy")),
    ]
    note = sentences(
        (True, f"Lift is over {explain.base_name(report)}, and is not a forecast."),
        ("guardrails" in report, "The simpler rules ignore the guardrails."),
        ("lazy" in baselines, "The lazy rule picks the highest bidder before applying reserves."),
        (censored, "Prices under those floors may earn more than the logged bids show."),
    )
    return Finding("Compared on this log", table=revenue_table(rows, base), note=note)


def buyers(report: Report, earlier: str, reserves: ReserveTable) -> Finding:
    """Each buyer's reserve and spend. A single segment, as of one currency, shows its own rows."""
    segments, revenue = report.get("segments", []), report["revenue"]
    only = segments[0]["segment"] if len(segments) == 1 else {}
    segment = tuple(only[column] for column in reserves.segment_by if column in only)
    compared = "baseline" in report

    def cells(row: BuyerRow) -> list[str]:
        reserve = reserves.lookup(row["buyer"], segment) if segment else row["reserve"]
        spend = explain.lift_over(row["spend"], row.get("baseline_spend"))
        wins = explain.lift_over(row["wins"], row.get("baseline_wins"))
        return [
            row["buyer"],
            _reserve(reserve),
            *([_reserve(row.get("baseline_reserve"))] if compared else []),
            money(row["spend"]),
            *([signed_percent(spend)] if compared else []),
            percent(row["spend"] / revenue if revenue else None),
            count(row["wins"]),
            *([signed_percent(wins)] if compared else []),
            count(row["bids"]),
        ]

    header = ["Buyer", "Reserve", "Spend", "Share", "Wins", "Bids"]
    if compared:
        header[2:5] = earlier, "Spend", "Change", "Share", "Wins", "Change"
    note = sentences(
        (len(segments) > 1, "A segment's own reserve overrides the one shown."),
        (report.get("fallback_revenue"), "Spend leaves out the fallback."),
    )
    table = Table(header, report.get("per_buyer", []), cells)
    return Finding("Buyers by spend", table=table, note=note)


def movers(report: Report) -> Finding:
    """The buyers whose spend or wins differ most from the baseline."""

    def spend(row: BuyerRow) -> float:
        return row["spend"] - row.get("baseline_spend", row["spend"])

    def wins(row: BuyerRow) -> float:
        return row["wins"] - row.get("baseline_wins", row["wins"])

    def cells(row: BuyerRow) -> list[str]:
        prices = map(_reserve, (row.get("baseline_reserve"), row["reserve"]))
        return [row["buyer"], *prices, signed(money(spend(row))), signed(count(wins(row)))]

    moved = [row for row in report.get("per_buyer", []) if spend(row) or wins(row)]
    by_spend = heapq.nlargest(_TOP_MOVERS, moved, key=lambda row: abs(spend(row)))
    by_wins = heapq.nlargest(_TOP_MOVERS, moved, key=lambda row: abs(wins(row)))
    chosen = by_spend + [row for row in by_wins if row not in by_spend]
    header = ["Buyer", "Baseline", "Reserve", "Change in spend", "Change in wins"]
    return Finding("Buyers whose spend or wins move most", table=Table(header, chosen, cells))


def segments(report: Report) -> Finding:
    """Each segment's totals. A single one would only repeat those of the log."""
    rows, bounded = report.get("segments", []), report.get("upper_bound") is not None

    def cells(row: SegmentRow) -> list[str]:
        bound = row.get("upper_bound")
        quality = NOT_AVAILABLE if bound is None else share_of_best(row["revenue"], bound)
        return [
            segment_label(row["segment"]),
            money(row["revenue"]),
            signed_percent(row["lift"]),
            percent(row["fill_rate"]),
            count(row["auctions"]),
            *([quality] if bounded else []),
        ]

    header = ["Segment", "Revenue", "Lift", fill_header(report), "Auctions", *["Quality"] * bounded]
    note = sentences(
        (True, f"Lift is over {explain.base_name(report)} on this log, and is not a forecast."),
        (bounded, "Each earns at least its quality's share of the best possible."),
    )
    table = Table(header, rows if len(rows) > 1 else [], cells)
    return Finding("Segments by revenue", table=table, note=note)


def _reserve(reserve: float | None) -> str:
    """None stands for a buyer who has only segment rows."""
    return "by segment" if reserve is None else price(reserve)
