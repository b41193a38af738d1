"""The findings that several commands share: what was read, what it earns, and what is assumed."""

from collections.abc import Mapping, Sequence
from typing import Any

from reserve_cli.output import explain
from reserve_cli.output.findings.model import Bar, Fact, Finding, Table
from reserve_cli.output.wording import counted, money, percent, price, signed_percent, some_of
from reserve_cli.report import Backtest, Holdout, HouseRulesReport, Inspection, Report

_RULES = {
    "eager": "Bids under their buyer's reserve are removed. The highest bidder left pays the "
    "larger of their reserve and the next bid left. For a first-price auction, every replayed "
    "figure is only a what-if.",
    "lazy": "The highest bidder is picked first, and nothing is sold if they miss their reserve. "
    "Otherwise they pay the larger of that reserve and the next bid.",
    "first-price": "Each winner pays their own bid. Nothing is replayed, because buyers choose "
    "such bids in response to the floors.",
}


def source_facts(source: Mapping[str, Any], size: Fact, report: Report | Backtest) -> list[Fact]:
    """The log's name, then `size`, the columns, the row filter and the house rules."""
    facts = [Fact("Log", some_of(source["paths"], 2))] if source.get("paths") else []
    facts.append(size)
    if source.get("columns"):
        facts.append(columns_fact(source["columns"]))
    if where := source.get("options", {}).get("where"):
        facts.append(Fact("Only", ", ".join(where)))
    if rules := report.get("house_rules"):
        facts.append(Fact("House rules", _house_rules(rules), "; they apply to every figure"))
    return facts


def size_of(report: Report | Inspection) -> str:
    """Such as "4,802 bids from 20 buyers in 1,000 auctions"."""
    return (
        f"{counted(report['bids'], 'bid')} from {counted(report['buyers'], 'buyer')} "
        f"in {counted(report['auctions'], 'auction')}"
    )


def columns_fact(columns: Mapping[str, Sequence[str]]) -> Fact:
    """The columns used, by role. Long lists, as of a wide log's buyers, are shortened."""
    roles = (f"{role}: {some_of(names, 4, ' + ')}" for role, names in columns.items() if names)
    return Fact("Columns", ", ".join(roles))


def _house_rules(rules: HouseRulesReport) -> str:
    parts = []
    if increment := rules.get("increment"):
        parts.append(f"increment {price(increment)}")
    if column := rules.get("seller_floor_col"):
        parts.append(f"seller's floor from column {column}")
    if column := rules.get("fallback_col"):
        parts.append(f"fallback from column {column}")
    elif (fallback := rules.get("fallback")) is not None:
        parts.append(f"fallback {price(fallback)}")
    origins = {True: " (as recorded in the result file)", False: " (from the flags)", None: ""}
    return ", ".join(parts) + origins[rules.get("recorded")]


def amount(report: Mapping[str, Any], value: float) -> str:
    """Money, with its currency where the log names one."""
    return f"{money(value)} {report.get('currency', '')}".rstrip()


def revenue_facts(report: Report | Backtest, caveat: str = "") -> list[Fact]:
    """Revenue, lift and fill rate. `caveat` follows the lift."""
    revenue, lift, base = report["revenue"] or 0.0, report.get("lift"), explain.base_name(report)
    split = ""
    if (fallback := report.get("fallback_revenue")) is not None:
        sales = max(revenue - fallback, 0.0)
        split = f" ({money(sales)} from sales, {money(fallback)} from the fallback)"
    rest = f": this log earns nothing with {base}" if lift is None else f" over {base}{caveat}"
    facts = [
        Fact("Revenue", amount(report, revenue), split, "strong", "Revenue on this log"),
        Fact("Lift", signed_percent(lift), rest),
        fill_fact(report)._replace(caption="Fill rate"),
    ]
    if explain.is_censored(report):
        optional: Mapping[str, Any] = report  # a backtest has neither of these keys
        buyers = optional.get("censored_buyers")
        whose = f" for {counted(buyers, 'buyer')}" if buyers else ""
        shows = "only the control slice shows" if "live" in optional else "this log cannot show"
        why = f" were not logged{whose}, so {shows} the revenue without floors"
        facts.append(Fact("Censored", "bids under the floors in force", why))
    return facts


def fill_fact(measured: Report | Holdout | Backtest) -> Fact:
    """The share of auctions sold. A censored log lacks those in which no bid met its floor."""
    rest = " of auctions sold"
    if explain.is_censored(measured):
        rest = " of logged auctions only: those with no bid above its floor are missing"
    return Fact("Fill rate", percent(measured["fill_rate"]), rest, "strong")


def fill_header(measured: Report | Backtest) -> str:
    """The heading of a column of fill rates."""
    return "Fill (logged only)" if explain.is_censored(measured) else "Fill rate"


def zero_label(report: Report | Backtest) -> str:
    """The heading of the revenue with no reserves."""
    return explain.NO_RESERVES_LABEL + (" (house rules alone)" if "house_rules" in report else "")


def revenue_table(rows: Sequence[tuple[str, str, float | None]], base: float) -> Table:
    """One row per (label, kind of bar, revenue) whose revenue is known, and its lift on `base`."""
    known = [(label, kind, revenue) for label, kind, revenue in rows if revenue is not None]
    return Table(
        ["Prices", "Revenue", "Lift"],
        [[label, money(x), signed_percent(explain.lift_over(x, base))] for label, _, x in known],
        bars=[Bar(kind, x - base if abs(x - base) > 1e-9 * base else 0.0) for _, kind, x in known],
    )


def assumptions(rule: str, censored: bool, *more: Fact) -> Finding:
    """What the figures take for granted, under an auction rule."""
    facts = [Fact("Auction", f"{rule.capitalize()}. ", _RULES[rule])]
    if rule != "first-price":
        reaction = "Those who see new reserves may bid differently or spend elsewhere."
        hidden = "Replay cannot count bids that earlier floors kept out of it"
        hidden += ", so it understates what lower reserves would earn." if censored else "."
        facts.append(Fact("Buyers", "They bid as they did. ", reaction))
        facts.append(
            Fact("The log", "It is censored. " if censored else "It is complete. ", hidden)
        )
    market = "An interval covers chance in which auctions were logged, not a change in the market."
    facts += [Fact("The future", "It is like the log. ", market), *more]
    return Finding("What these figures assume", facts, page_only=True)
