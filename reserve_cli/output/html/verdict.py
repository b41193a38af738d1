"""The sentence and the figures at the top of the page. Only a holdout lift is called a forecast."""

from dataclasses import dataclass

from reserve_cli.output.wording import counted, money, percent, share_of_best, signed_percent
from reserve_cli.report import Lift, Report


@dataclass(frozen=True)
class Figure:
    """One headline number."""

    label: str
    value: str
    note: str


@dataclass(frozen=True)
class Verdict:
    """What a reader who stops at the top should take away."""

    tone: str  # "good", "unsure", "bad" or "plain"
    headline: str
    detail: str
    figures: list[Figure]


def verdict(report: Report, command: str) -> Verdict:
    """The verdict on a report in one currency."""
    tone, headline, caveat = _forecast(report) if command == "solve" else _replay(report)
    detail = f"On this log they sell {percent(report['fill_rate'])} of auctions"
    if share := best_share(report):
        within = " within the guardrails" if "guardrails" in report else ""
        floor = "" if share == "100%" else "at least "
        detail += f" and earn {floor}{share} of the best possible revenue{within}"
    return Verdict(tone, headline, f"{caveat} {detail}.".strip(), _figures(report, command))


def best_share(report: Report) -> str | None:
    """Revenue as a share of the upper bound, where there is one."""
    revenue, bound = report["revenue"], report.get("upper_bound")
    return None if revenue is None or bound is None else share_of_best(revenue, bound)


def interval(lift: Lift) -> str:
    """The interval in words, or that there is none."""
    if lift["lift_low"] is None or lift["lift_high"] is None:
        return "too few auctions for an interval"
    return f"95% interval {signed_percent(lift['lift_low'])} to {signed_percent(lift['lift_high'])}"


def _tone(lift: Lift) -> str:
    low, high = lift["lift_low"], lift["lift_high"]
    if low is not None and low > 0:
        return "good"
    return "bad" if high is not None and high < 0 else "unsure"


def _more(lift: float) -> str:
    """Such as "3.1% more than"."""
    size = signed_percent(lift)
    if size[0] not in "+-":
        return "the same as"
    return f"{size[1:]} {'more' if lift > 0 else 'less'} than"


def _forecast(report: Report) -> tuple[str, str, str]:
    holdout = report.get("holdout")
    if holdout is None or holdout["lift"] is None:
        why = (
            "No auctions were held out to test them."
            if holdout is None
            else "The held-out auctions earn nothing without reserves, so a lift is undefined."
        )
        return "unsure", "There is no forecast of what these reserves will earn.", why
    headline = (
        f"These reserves are forecast to earn {_more(holdout['lift'])} no reserves "
        f"({interval(holdout)})."
    )
    tone = _tone(holdout)
    caveats = ["The log does not show that they will gain anything."] if tone == "unsure" else []
    previous = holdout.get("over_previous")
    if previous is not None and previous["lift"] is not None:
        caveats.append(
            f"They are forecast to earn {_more(previous['lift'])} the previous reserves "
            f"({interval(previous)})."
        )
        if tone == "good" and _tone(previous) == "bad":
            tone = "unsure"
    return tone, headline, " ".join(caveats)


def _replay(report: Report) -> tuple[str, str, str]:
    opening = "Replayed on this log"
    if report.get("rule") == "lazy":
        opening += " under the lazy auction rule"
    caveat = "This is a replay, not a forecast: it flatters reserves fitted to the same log."
    baseline, lift = report.get("baseline"), report.get("lift")
    if baseline is not None and baseline["lift"] is not None:
        outcome = f"{_more(baseline['lift'])} the baseline reserves ({interval(baseline)})"
        return _tone(baseline), f"{opening}, these reserves earn {outcome}.", caveat
    outcome = money(report["revenue"] or 0) if lift is None else f"{_more(lift)} no reserves"
    tone = "bad" if lift is not None and lift < 0 else "plain"
    return tone, f"{opening}, these reserves earn {outcome}.", caveat


def _figures(report: Report, command: str) -> list[Figure]:
    figures = []
    holdout, baseline, lift = report.get("holdout"), report.get("baseline"), report.get("lift")
    if holdout is not None and holdout["lift"] is not None:
        tested = f"on {counted(holdout['auctions'], 'held-out auction')}"
        figures.append(Figure("Forecast lift", signed_percent(holdout["lift"]), tested))
    if command == "evaluate" and baseline is not None:
        lift_over = signed_percent(baseline["lift"])
        figures.append(Figure("Over the baseline", lift_over, interval(baseline)))
    if report["revenue"] is not None:
        note = "on this log"
        if lift is not None:
            note = f"{signed_percent(lift)} over no reserves on this log; not a forecast"
        label = f"Revenue, {report['currency']}" if "currency" in report else "Revenue"
        figures.append(Figure(label, money(report["revenue"]), note))
    sold = "of auctions sold"
    if holdout is not None:
        sold += f"; {percent(holdout['fill_rate'])} of those held out"
    figures.append(Figure("Fill rate", percent(report["fill_rate"]), sold))
    if share := best_share(report):
        value = share if share == "100%" else f"≥ {share}"
        allowed = "allowed " if "guardrails" in report else ""
        note = f"of the most that any {allowed}reserves could earn on this log"
        figures.append(Figure("Share of best", value, note))
    return figures
