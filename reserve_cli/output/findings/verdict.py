"""The one verdict on a report: the live lift if there is one, else the forecast or the replay."""

from collections.abc import Mapping

from reserve_cli.output import explain
from reserve_cli.output.explain import interval, tone_of
from reserve_cli.output.findings.model import Tone, Verdict
from reserve_cli.output.wording import money, more_than, signed_percent
from reserve_cli.report import Lift, Report

_WORST_FIRST: tuple[Tone, ...] = "bad", "unsure", "plain", "good"


def verdict(report: Report, solving: bool) -> Verdict:
    """The verdict on a report in one currency. What was measured outranks what was replayed."""
    replayed = _forecast(report) if solving else _replay(report)
    live = report.get("live")
    if live is None or live["lift"] is None:
        return replayed or Verdict("plain", "This log shows no live lift.")
    measured: Lift = live
    when, pooled = "", explain.pooled(report)
    if pooled and (tone_of(pooled) == "bad" or tone_of(live) != "bad"):  # a clear loss always leads
        measured, when = pooled, f" over {pooled['nights']} nights"
    tone: Tone = tone_of(measured)
    headline = f"Measured live{when}, the reserves earned {_versus(measured, 'the control slice')}."
    if replayed is None:
        return Verdict(tone, headline)
    if explain.loses_live(report):
        advice = "Do not go by a forecast or a replay: they assume that buyers do not react."
        return Verdict("bad", headline, [advice])
    if replayed.tone == "bad":
        return Verdict("unsure", headline, [replayed.headline])
    return Verdict(tone, headline)


def across_currencies(verdicts: Mapping[str, Verdict]) -> Verdict:
    """Each currency's headline, in the tone of the worst."""
    tone = min((part.tone for part in verdicts.values()), key=_WORST_FIRST.index)
    details = [f"{currency}: {part.headline}" for currency, part in verdicts.items()]
    return Verdict(tone, "Money is reported separately for each currency.", details)


def _versus(lift: Lift, base: str) -> str:
    return f"{more_than(lift['lift'] or 0.0)} {base} ({interval(lift)})"


def _forecast(report: Report) -> Verdict:
    holdout = report.get("holdout")
    if holdout is None or holdout["lift"] is None:
        why = "No auctions were held out: the log is too small, or --holdout is 0."
        if holdout is not None:
            why = f"The held-out auctions earn nothing with {explain.base_name(holdout)}."
        return Verdict("unsure", "There is no forecast of what these reserves will earn.", [why])
    tone, doubts = tone_of(holdout), []
    if tone == "unsure":
        doubts.append("The log does not show that they will gain anything.")
    if (previous := holdout.get("over_previous")) and tone_of(previous) == "bad":
        doubts.append(f"They are forecast to earn {_versus(previous, 'the previous reserves')}.")
    for label, rival in explain.held_out_rivals(holdout).items():
        if (rival["lift"] or 0.0) > holdout["lift"] + 1e-9:
            lift = signed_percent(rival["lift"])
            doubts.append(f"{label} did better on the held-out auctions ({lift}).")
    headline = (
        f"These reserves are forecast to earn {_versus(holdout, explain.base_name(holdout))}."
    )
    return Verdict("unsure" if doubts and tone == "good" else tone, headline, doubts)


def _replay(report: Report) -> Verdict | None:
    if not explain.is_replayed(report):
        return None
    baseline, lift = report.get("baseline"), report.get("lift")
    tone: Tone = "bad" if (lift or 0) < 0 else "plain"
    details = ["This is a replay, not a forecast: it overrates reserves fitted to the same log."]
    if baseline is not None and baseline["lift"] is not None:
        tone, outcome = tone_of(baseline), _versus(baseline, "the baseline reserves")
        if tone == "unsure":
            details.insert(0, "The log shows no clear difference.")
    elif lift is not None:
        outcome = f"{more_than(lift)} {explain.base_name(report)}"
    else:
        outcome = money(report["revenue"] or 0)
    lazy = " under the lazy auction rule" if report.get("rule") == "lazy" else ""
    return Verdict(tone, f"Replayed on this log{lazy}, these reserves earn {outcome}.", details)
