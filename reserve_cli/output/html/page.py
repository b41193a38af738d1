"""Put the report together as one HTML page, with no script and nothing to fetch."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reserve_cli.output import wording
from reserve_cli.output.html.charts import curve_chart, gains
from reserve_cli.output.html.comparison import Bar, bars
from reserve_cli.output.html.tables import Table, buyer_table, movers, segment_table, short
from reserve_cli.output.html.verdict import Verdict, interval, verdict
from reserve_cli.report import BuyerCurve, Report
from reserve_cli.version import VERSION

# These keep the page under 3 MB, a size that mail passes, whatever the log.
_TABLE_BYTES = 2_200_000
_MOST_CURRENCIES = 30
_MOST_WARNINGS = 40


@dataclass(frozen=True)
class _Chart:
    curve: BuyerCurve
    svg: Markup
    gain: float  # at the chosen reserve


@dataclass(frozen=True)
class _Part:
    """All that is said of one currency."""

    currency: str
    report: Report
    verdict: Verdict
    bars: list[Bar]
    buyers: Table
    movers: Table
    segments: Table


def render_report(
    report: Report,
    curves: list[BuyerCurve],
    *,
    command: str,
    source: dict[str, Any],
    reserves_name: str,
) -> str:
    """The page for a run of `command`, "solve" or "evaluate". `source` is as in `Result`."""
    by_currency = report.get("currencies") or {report.get("currency", ""): report}
    shown = sorted(by_currency, key=lambda code: -by_currency[code]["auctions"])[:_MOST_CURRENCIES]
    budget = _TABLE_BYTES // len(shown)
    warnings = _warnings(report)
    return (
        _environment()
        .get_template("page.html")
        .render(
            report=report,
            solving=command == "solve",
            parts=[_part(code, by_currency[code], command, budget) for code in shown],
            currencies=len(report.get("currencies", {})),
            held_out=any(part.get("holdout") for part in by_currency.values()),
            charts=[_chart(curve, number) for number, curve in enumerate(curves)],
            warnings=warnings[:_MOST_WARNINGS],
            warning_count=len(warnings),
            log_name=_log_name(source),
            columns=source.get("columns") or {},
            reserves_name=PurePath(reserves_name).name,
            version=VERSION,
        )
    )


def _part(currency: str, report: Report, command: str, budget: int) -> _Part:
    buyers, revenue = report.get("per_buyer", []), report["revenue"] or 0.0
    segments = segment_table(report.get("segments", []), budget // 4)
    moved = buyer_table(movers(buyers), revenue, budget // 4)
    return _Part(
        currency,
        report,
        verdict(report, command),
        bars(report, command),
        buyer_table(buyers, revenue, budget - segments.size - moved.size),
        moved,
        segments,
    )


def _chart(curve: BuyerCurve, number: int) -> _Chart:
    gain = gains(curve)[curve.prices.index(curve.reserve)]
    return _Chart(curve, curve_chart(curve, number), gain)


def _warnings(report: Report) -> list[str]:
    """The run's warnings, then each currency's that the run does not repeat."""
    warnings = list(report["warnings"])
    for code, part in report.get("currencies", {}).items():
        own = (warning for warning in part["warnings"] if warning not in report["warnings"])
        warnings += [f"{code}: {warning}" for warning in own]
    return list(dict.fromkeys(warnings))


def _log_name(source: dict[str, Any]) -> str:
    """Without folders: the page gets forwarded."""
    paths = source.get("paths") or []
    if not paths:
        return ""
    more = f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""
    return short(PurePath(paths[0]).name) + more


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("reserve_cli.output.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        counted=wording.counted,
        interval=interval,
        money=wording.money,
        percent=wording.percent,
        price=wording.price,
        segment_label=wording.segment_label,
        short=short,
        signed_percent=wording.signed_percent,
    )
    return environment
