"""The tables of `solve` and `evaluate`: other prices, buyers and segments."""

import heapq
from collections.abc import Mapping
from typing import Any

from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.output import explain
from reserve_cli.output.findings.common import fill_header, revenue_table, zero_label
from reserve_cli.output.findings.model import Fact, Finding, Table, sentences
from reserve_cli.output.wording import (
    NOT_AVAILABLE,
    count,
    counted,
    money,
    percent,
    price,
    segment_label,
    share_of_best,
    signed,
    signed_percent,
    some_of,
)
from reserve_cli.report import BuyerRow, Change, Report, SegmentRow

_TOP_MOVERS = 5  # this many by spend, and this many by wins


def alternatives(report: Report, earlier: str) -> Finding:
    """What other prices earn on the same log. `earlier` is "Previous" or "Baseline"."""
    baselines: Mapping[str, Any] = report.get("baselines", {})
    censored, floors = explain.is_censored(report), report.get("logged_floor_revenue")
    base = floors if censored else baselines.get("zero")
    if base is None:
        return Finding()
    baseline = report.get("baseline")
    one = "One multiplier for all buyers" if "base" in report else explain.UNIFORM_LABEL
    rows = [
        ("Upper bound", "bound", report.get("upper_bound")),
        ("These reserves", "other" if explain.loses_live(report) else "ours", report["revenue"]),
        (f"{earlier} reserves", "other", baseline["revenue"] if baseline else None),
        (explain.floors_label(report), "other", floors),
        ("Greedy per-buyer reserves", "other", baselines.get("greedy")),
        (one, "other", baselines.get("uniform")),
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
            _reserve(report, row["buyer"], reserve),
            *([_earlier_reserve(row)] if compared else []),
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


def movers(report: Report, solving: bool) -> Finding:
    """The buyers whose spend or wins differ most from the baseline."""

    def spend(row: BuyerRow) -> float:
        return row["spend"] - row.get("baseline_spend", row["spend"])

    def wins(row: BuyerRow) -> float:
        return row["wins"] - row.get("baseline_wins", row["wins"])

    def cells(row: BuyerRow) -> list[str]:
        prices = _earlier_reserve(row), _reserve(report, row["buyer"], row["reserve"])
        return [row["buyer"], *prices, signed(money(spend(row))), signed(count(wins(row)))]

    moved = [row for row in report.get("per_buyer", []) if spend(row) or wins(row)]
    by_spend = heapq.nlargest(_TOP_MOVERS, moved, key=lambda row: abs(spend(row)))
    by_wins = heapq.nlargest(_TOP_MOVERS, moved, key=lambda row: abs(wins(row)))
    chosen = by_spend + [row for row in by_wins if row not in by_spend]
    header = ["Buyer", "Baseline", "Reserve", "Change in spend", "Change in wins"]
    table = Table(header, chosen, cells)
    return Finding("Buyers whose spend or wins move most", table=table, page_only=solving)


def changes(report: Report) -> Finding:
    """Why each reserve moved. Those of the buyers who spend most come first."""
    spend = {row["buyer"]: row["spend"] for row in report.get("per_buyer", [])}
    rows = sorted(report.get("changes", []), key=lambda row: -spend.get(row["buyer"], 0.0))

    def cells(row: Change) -> list[str]:
        name = row["buyer"] + (f", {segment_label(row['segment'])}" if row["segment"] else "")
        values = row["from"], row["to"], row["target"]
        return [name, row["reason"], *(_reserve(report, row["buyer"], x) for x in values)]

    table = Table(["Buyer", "Why", "From", "To", "Heading for"], rows, cells, name_columns=2)
    return Finding("Why reserves moved", table=table)


def base_prices(report: Report) -> list[Finding]:
    """What each column adds to the base price, and the factors that matter most."""
    if "base" not in report:
        return []
    base, facts = report["base"], []
    if base["column"]:
        facts.append(Fact("From", f"column {base['column']}"))
    if flat := base["flat_buyers"]:
        rest = f" at fixed prices, whose reserves are plain prices: {some_of(flat, 5)}"
        facts.append(Fact("None for", counted(len(flat), "buyer"), rest))
    columns = [
        [c["column"], percent(c["explained"])]
        + [count(n) for n in (c["values"], c["factors"], c["buyer_factors"])]
        for c in base["columns"]
    ]
    factors = [
        [segment_label({f["column"]: f["value"]}), f"x{f['factor']:.3g}", percent(f["share"])]
        for f in base["strongest"]
    ]
    explained = Table(["Column", "Explains", "Values", "Factors", "Buyers' own"], columns)
    strongest = Table(["Value", "Factor", "Share of bids"], factors)
    note = sentences(
        (True, "A bid's reserve is its buyer's multiplier, shown as x1.25, times its base price."),
        (columns, "A column explains a share of the variation in each buyer's bids on this log."),
    )
    return [
        Finding("Base prices", facts, explained if columns else None, note),
        Finding("The strongest factors", table=strongest, page_only=True),
    ]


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


def _reserve(report: Report, buyer: str, reserve: float | None) -> str:
    """None stands for a buyer who has only segment rows. A multiplier must not pass for a price."""
    if reserve is None:
        return "by segment"
    multiplies = "base" in report and buyer not in report["base"]["flat_buyers"]
    return "x" * multiplies + price(reserve)


def _earlier_reserve(row: BuyerRow) -> str:
    """There is no one price with only segment rows, or with base prices."""
    reserve = row.get("baseline_reserve")
    return "varies" if reserve is None else price(reserve)
