"""The findings of `reserve solve` and `reserve evaluate`, in order."""

from collections.abc import Sequence

from reserve_cli.output import explain
from reserve_cli.output.findings import figures, tables
from reserve_cli.output.findings.common import assumptions, size_of, source_facts
from reserve_cli.output.findings.model import Fact, Finding, sentences
from reserve_cli.output.findings.verdict import across_currencies, verdict
from reserve_cli.output.wording import percent
from reserve_cli.report import BuyerCurve, Report, Result

_MAX_CURRENCIES = 30  # each one shown adds sections, and takes table rows from the others
_CONTROL = Fact(
    "Control", "The slice is random. ", "Each arm's revenue is divided by its assigned share."
)
_FORECAST = Fact(
    "Forecast",
    "It tests the method. ",
    "Reserves were fitted again without the held-out auctions, then replayed on them. "
    "The reserves delivered use the whole log.",
)


def reserve_findings(
    result: Result, name: str, solving: bool, curves: Sequence[BuyerCurve] = ()
) -> list[Finding]:
    """The verdict, what was read, and each currency's figures. `name` is the reserves' file."""
    report = result.report
    assert report is not None
    currencies = report.get("currencies", {})
    busiest = sorted(currencies, key=lambda code: -currencies[code]["auctions"])
    parts = {code or "No currency": currencies[code] for code in busiest[:_MAX_CURRENCIES]}
    every = list(parts.values()) or [report]
    rule = every[0].get("rule", "eager")  # this and the house rules are the same in each currency
    read = source_facts(result.source, Fact("Read", size_of(report)), every[0])
    if not solving:
        how = f", replayed under the {rule} second-price rule"
        if not explain.is_replayed(every[0]):
            how = ", not replayed: the figures are as logged"
        read.insert(0, Fact("Reserves", name, how))
    censored = any(map(explain.is_censored, every))
    if parts:
        read.append(Fact("Fill rate", percent(report["fill_rate"]), " of all logged auctions"))
    if len(parts) < len(currencies):
        shown = f"the {len(parts)} busiest of {len(currencies)} currencies"
        read.append(Fact("Shown", shown, "; --json gives them all"))

    verdicts = {code: verdict(part, solving) for code, part in parts.items()}
    overall = across_currencies(verdicts) if parts else verdict(report, solving)
    findings = [Finding(verdict=overall), Finding(facts=read)]
    for code, part in parts.items():
        findings.append(Finding(f"{code}: {size_of(part)}", verdict=verdicts[code]))
        findings += _sections(part, result, solving)
    if not parts:
        findings += _sections(report, result, solving)

    more = [_CONTROL] if any("live" in part for part in every) else []
    more += [_FORECAST] if any(part.get("holdout") for part in every) else []
    notes = Finding("Notes", [Fact("", row["text"]) for row in report.get("notes", [])])
    return [
        *findings,
        notes,
        _curves(curves, solving, censored),
        assumptions(rule, censored, *more),
    ]


def _sections(report: Report, result: Result, solving: bool) -> list[Finding]:
    """From the most trustworthy figure to the least, then the details."""
    earlier = "Previous" if solving else "Baseline"
    return [
        figures.live(report),
        figures.forecast(report) if solving else figures.against_baseline(report),
        figures.solved(report, result.settings) if solving else figures.replayed(report),
        tables.alternatives(report, earlier),
        *tables.base_prices(report),
        tables.buyers(report, earlier, result.reserves),
        tables.changes(report),
        tables.movers(report, solving),
        tables.segments(report),
    ]


def _curves(curves: Sequence[BuyerCurve], solving: bool, censored: bool) -> Finding:
    note = sentences(
        (True, "The line is the change in revenue on this log as one buyer's reserve rises from"),
        (True, "zero, with all others fixed. Their bids are below it, on the same scale."),
        (True, "The dashed line marks their reserve."),
        (solving, "Guardrails or robust fitting can move it away from the peak."),
        (censored, "Under their floor in force the line is too low: those bids were not logged."),
    )
    title = "The biggest buyers"
    return Finding(title, note=note, curves=curves, censored=censored, page_only=True)
