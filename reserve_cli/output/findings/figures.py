"""The figures of `solve` and `evaluate`: measured live, forecast, and replayed on the log."""

from collections.abc import Mapping
from typing import Any

from reserve_cli.output import explain
from reserve_cli.output.findings.common import amount, fill_fact, revenue_facts
from reserve_cli.output.findings.model import Fact, Finding, Table
from reserve_cli.output.wording import (
    NOT_AVAILABLE,
    counted,
    money,
    percent,
    share_of_best,
    signed,
    signed_percent,
    some_of,
)
from reserve_cli.report import Earned, Lift, Report

_SOLVERS = {"glop": "GLOP", "stream": "the streaming solver"}
_STOPS = {
    "optimal": "reached the optimum",
    "gap": "stopped once close enough to the optimum",
    "work_limit": "stopped at its work limit",
    "time_limit": "stopped at its time limit",
}


def lift_fact(label: str, lift: Lift, base: str, caption: str = "") -> Fact:
    """A lift over `base`, with its interval."""
    if lift["lift"] is None:
        return Fact(label, NOT_AVAILABLE, f": there is too little revenue from {base} to compare")
    rest = f" over {base} ({explain.interval(lift)})"
    return Fact(label, signed_percent(lift["lift"]), rest, explain.tone_of(lift), caption)


def earned_facts(measured: Earned, currency: str, label: str = "Live") -> list[Fact]:
    """The lift against control, and the money that it comes to."""
    facts = [lift_fact(f"{label} lift", measured, "the control slice", f"{label} lift")]
    if (gain := measured["gain"]) is not None:
        figure, name = f"{signed(money(gain))} {currency}".rstrip(), f"{label} gain"
        spread = _money_interval(measured["gain_low"], measured["gain_high"])
        facts.append(Fact(name, figure, spread, explain.tone_of(measured), name))
    return facts


def _money_interval(low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return ""
    return f" (95% interval {signed(money(low))} to {signed(money(high))})"


def live(report: Report) -> Finding:
    """What the reserves that actually ran have earned, where the log has a control slice."""
    if "live" not in report:
        return Finding()
    measured, currency = report["live"], report.get("currency", "")
    facts, by_day = earned_facts(measured, currency), measured["unit"] == "day"
    facts.append(
        Fact("Takings", amount(report, measured["revenue"]), " in this log, gain included")
    )
    size = f" of traffic, with {counted(measured['control_auctions'], 'auction')} in this log"
    size += "; it takes whole days, so each day is one observation" if by_day else ""
    facts.append(Fact("Control", percent(measured["control_share"]), size))
    if pooled := explain.pooled(report):
        tonight = [fact._replace(caption="") for fact in facts]
        facts = earned_facts(pooled, currency, f"{pooled['nights']}-night") + tonight
    if withdrawn := report.get("withdrawn"):
        rest = f", who react to floors, so their reserves lost money: {some_of(withdrawn, 5)}"
        facts.append(Fact("Withdrawn", counted(len(withdrawn), "buyer"), rest, "unsure"))
    note = "" if by_day else explain.PACING
    return Finding("Measured live, for the reserves that ran", facts, note=note)


def forecast(report: Report) -> Finding:
    """The lift on held-out auctions, beside that of simpler rules."""
    holdout = report.get("holdout")
    if holdout is None:
        return Finding()
    facts = [lift_fact("Lift", holdout, explain.base_name(holdout), "Forecast lift")]
    if "over_previous" in holdout:
        facts.append(lift_fact("Change", holdout["over_previous"], "the previous reserves"))
    # On a censored log, only control auctions can give a forecast over no reserves.
    on_control = explain.is_censored(report) and not explain.is_censored(holdout)
    auctions = counted(holdout["auctions"], "control auction" if on_control else "auction")
    by_time = holdout["split"] == "time"
    which = f"the latest {auctions}" if by_time else f"{auctions} picked at random"
    facts += [fill_fact(holdout), Fact("Tested on", which, ", kept out of a separate fit")]
    rivals = explain.held_out_rivals(holdout)
    rows = [
        [name, *map(signed_percent, (lift["lift"], lift["lift_low"], lift["lift_high"]))]
        for name, lift in {"These reserves": holdout, **rivals}.items()
    ]
    table = Table(["Prices", "Lift", "95% low", "95% high"], rows) if rivals else None
    return _unless_contradicted(report, "Forecast for new auctions", facts, table)


def against_baseline(report: Report) -> Finding:
    """The paired difference from the baseline reserves."""
    if "baseline" not in report:
        return Finding()
    baseline = report["baseline"]
    spread = _money_interval(baseline["difference_low"], baseline["difference_high"])
    fill = fill_fact(report)
    facts = [
        Fact("Revenue", signed(amount(report, baseline["difference"])), spread, "strong"),
        lift_fact("Lift", baseline, "the baseline reserves", "Over the baseline"),
        fill._replace(rest=f" (baseline {percent(baseline['fill_rate'])}){fill.rest}"),
    ]
    return _unless_contradicted(report, "Against the baseline, auction by auction", facts)


def _unless_contradicted(
    report: Report, title: str, facts: list[Fact], table: Table | None = None
) -> Finding:
    """Under a clear live loss, a replayed gain is neither green nor a key figure."""
    if not explain.loses_live(report):
        return Finding(title, facts, table)
    muted = [f._replace(tone="plain" if f.tone == "good" else f.tone, caption="") for f in facts]
    return Finding(f"{title} (not borne out live)", muted, table)


def solved(report: Report, settings: Mapping[str, Any]) -> Finding:
    """What the reserves earn on the log that they were fitted to, and how they were found."""
    facts = [*revenue_facts(report, " (fitted to this log, so not a forecast)"), _quality(report)]
    if settings.get("robust"):
        facts.append(Fact("Robust", "chosen for future auctions", ", not for this log's revenue"))
    if previous := report.get("baseline"):
        rest = (
            f" ({signed_percent(previous['lift'])}) against the previous reserves, "
            f"which sell {percent(previous['fill_rate'])} of logged auctions"
        )
        facts.append(Fact("Change", signed(amount(report, previous["difference"])), rest))
    if guardrails := report.get("guardrails"):
        cost, without = guardrails["cost"], guardrails["revenue_without"]
        if cost > 1e-9 * without:
            rest = f", {percent(cost / without)} of the {amount(report, without)} without them"
            facts.append(Fact("Guardrails", f"cost {amount(report, cost)}", rest))
        else:
            facts.append(Fact("Guardrails", "cost nothing"))
    if lp := report.get("lp"):
        solver = _SOLVERS.get(lp["solver"], " and ".join(_SOLVERS.values()))
        loose = "; the bound holds, but may be loose" if "limit" in lp["stopped_by"] else ""
        facts.append(Fact("LP solver", solver, f", which {_STOPS[lp['stopped_by']]}{loose}"))
    if (polish := report.get("polish")) and (stop := _STOPS.get(polish["stopped_by"])):
        facts.append(Fact("Polish", stop, "; a longer search might earn more", "unsure"))
    return Finding("On this log", facts)


def _quality(report: Report) -> Fact:
    bound = report.get("upper_bound")
    if bound is None:
        return Fact("Quality", "not certified", "; only --method lp gives a certificate")
    share = share_of_best(report["revenue"] or 0.0, bound)
    limits = " within the guardrails" if "guardrails" in report else ""
    rest = f" of the best possible{limits} (upper bound {amount(report, bound)})"
    figure = share if share == "100%" else f"at least {share}"
    return Fact("Quality", figure, rest, "strong", "Quality on this log")


def replayed(report: Report) -> Finding:
    """What given reserves earn on the log, or else what it took as logged."""
    if not explain.is_replayed(report):
        revenue = Fact("Revenue", amount(report, report["revenue"] or 0.0), "", "strong", "Revenue")
        fill = fill_fact(report)._replace(rest=" of logged auctions", caption="Fill rate")
        return Finding("As logged", [revenue, fill])
    facts = revenue_facts(report)
    if "welfare" in report:
        welfare = amount(report, report["welfare"])
        facts.append(Fact("Welfare", welfare, ", the sum of the winners' bids"))
    if unlisted := report.get("buyers_without_reserve"):
        rest = f" fell back on the default: {some_of(unlisted, 5)}"
        facts.append(Fact("Unlisted", counted(len(unlisted), "buyer"), rest, "unsure"))
    return Finding("On this log", facts)
