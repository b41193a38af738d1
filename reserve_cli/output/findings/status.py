"""The findings of `reserve status`."""

import math
from itertools import accumulate

from reserve_cli.output import explain
from reserve_cli.output.findings.figures import earned_facts
from reserve_cli.output.findings.model import Fact, Finding, LineChart, Table, Verdict
from reserve_cli.output.wording import counted, money, signed, signed_percent
from reserve_cli.report import Night, Status

_BRIEF_NIGHTS = 14


def status_findings(status: Status) -> list[Finding]:
    """The job's health, what it earned, and its runs, the latest first."""
    nights, problems = status["nights"], [row["text"] for row in status["problems"]]
    verdict = Verdict("good", "The job is healthy.")
    if problems:
        verdict = Verdict("bad", "The job needs attention.", problems)
    findings = [Finding(verdict=verdict)]
    for currency, total in status["earned"].items():
        title = f"Earned over {counted(total['nights'], 'night')}{currency and ' in '}{currency}"
        facts, charts = earned_facts(total, currency), _charts(nights, currency)
        findings.append(Finding(title, facts, note=explain.PACING, charts=charts))
    if nights and not status["earned"]:
        why = ": that takes nights with floors and a control slice (--control)"
        findings.append(Finding(facts=[Fact("Earned", "not measured", why)]))
    messages = [
        [_time(night), text]
        for night in reversed(nights)
        for text in (night["error"], *(row["text"] for row in night["notices"]))
        if text
    ]
    said = Table(["Run", "Message"], messages, name_columns=2)
    return [*findings, _runs(status), Finding("Warnings and errors", table=said)]


def _time(night: Night) -> str:
    return night["created"][:16].replace("T", " ")


def _runs(status: Status) -> Finding:
    def cells(night: Night) -> list[str]:
        figures = night["earned"].items()
        lifts = " / ".join(signed_percent(x["lift"]) for _, x in figures)
        gains = " / ".join(f"{signed(money(x['gain'] or 0))} {c}".strip() for c, x in figures)
        log_ends = [night["dates"]["last"][:10] if night["dates"] else ""] * dated
        warnings = str(len(night["notices"]))
        return [_time(night), night["outcome"], lifts, gains, warnings, *log_ends, night["file"]]

    dated = any(night["dates"] for night in status["nights"])
    header = ["Run (UTC)", "Outcome", "Live lift", "Gain", "Warnings", *["Log"] * dated, "File"]
    table = Table(header, status["nights"][::-1], cells, _BRIEF_NIGHTS, name_columns=2)
    note = "A run with no lift had no floors to measure, or its auctions are counted in another."
    return Finding("Runs", table=table, note=note if status["earned"] else "")


def _charts(nights: list[Night], currency: str) -> list[LineChart]:
    measured = [night for night in nights if currency in night["earned"]]
    times = [night["dates"]["last"][:10] if night["dates"] else _time(night) for night in measured]
    each = [night["earned"][currency] for night in measured]
    lifts = {
        "Live lift": [x["lift"] or 0.0 for x in each],
        "95% high": [x["lift_high"] or math.nan for x in each],
        "95% low": [x["lift_low"] or math.nan for x in each],
    }
    gains = {"Gain": list(accumulate(x["gain"] or 0.0 for x in each))}
    refused = [index for index, night in enumerate(measured) if night["outcome"] == "refused"]
    crosses = "A cross marks a refused run." if refused else ""
    return [
        LineChart("Live lift, night by night", times, lifts, "", is_share=True),
        LineChart("Cumulative gain", times, gains, crosses, marked=refused),
    ]
