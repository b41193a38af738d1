"""Findings as one HTML page, with no scripts and nothing to fetch."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reserve_cli.output import wording
from reserve_cli.output.findings.backtest import backtest_findings
from reserve_cli.output.findings.model import Fact, Finding, Table
from reserve_cli.output.findings.reserves import reserve_findings
from reserve_cli.output.html.buyer_chart import buyer_chart, gains
from reserve_cli.output.html.line_chart import COLOURS, line_chart
from reserve_cli.report import Backtest, BuyerCurve, Result
from reserve_cli.version import VERSION

_TABLE_BYTES = 2_200_000  # for all tables: it keeps the page under 3 MB, small enough for email
_MAX_ROWS = 10_000  # per table; more make the page slow to open
# End tags are optional in HTML, and would be a third of a long table.
_ROW = Markup("<tr><th><bdi>{}</bdi>")
_TEXT, _NUMBER = Markup('<td class="text">{}'), Markup("<td>{}")


def render_report(result: Result, name: str, solving: bool, curves: Sequence[BuyerCurve]) -> str:
    """The page of `solve` or `evaluate`. `name` is the reserves' file."""
    name, result = PurePath(name).name, replace(result, source=_without_folders(result.source))
    title = f"Reserve price {'report' if solving else 'evaluation'}"
    findings = reserve_findings(result, name, solving, curves)
    assert result.report is not None
    return render_page(title, name, findings, result.report["warnings"])


def render_backtest(backtest: Backtest, source: Mapping[str, Any]) -> str:
    """The page of `backtest`. `source` describes the log, as `Result.source` does."""
    findings = backtest_findings(backtest, _without_folders(source), max_rows=None)
    return render_page("Reserve price backtest", "", findings, backtest["warnings"])


def _without_folders(source: Mapping[str, Any]) -> dict[str, Any]:
    """A page names the log without its folders, because it may be forwarded to others."""
    return {**source, "paths": [PurePath(path).name for path in source.get("paths", [])]}


def render_page(title: str, subject: str, findings: Sequence[Finding], warnings: list[str]) -> str:
    """The whole page. Its long tables share the room for rows by their length."""
    findings = [finding for finding in findings if finding]
    rows = sum(min(len(f.table.items), _MAX_ROWS) for f in findings if f.table)
    environment = Environment(
        loader=PackageLoader("reserve_cli.output.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        short=_short,
        rows=partial(_rows, bytes_per_row=_TABLE_BYTES / max(rows, 1)),
        buyer_chart=buyer_chart,
        gains=gains,
        line_chart=line_chart,
    )
    return environment.get_template("page.html").render(
        title=title,
        subject=subject,
        sections=[(f, _key_figures(findings[i + 1 :])) for i, f in enumerate(findings)],
        warnings=warnings,
        wording=wording,
        colours=COLOURS,
        version=VERSION,
    )


def _key_figures(following: Sequence[Finding]) -> list[Fact]:
    """The facts with a caption, up to the next verdict."""
    end = next((index for index, finding in enumerate(following) if finding.verdict), None)
    return [fact for finding in following[:end] for fact in finding.facts if fact.caption]


def _rows(table: Table, bytes_per_row: float) -> list[Markup]:
    """The leading rows that fit in the table's share of the page."""
    items = table.items[:_MAX_ROWS]
    rows: list[Markup] = []
    room = bytes_per_row * len(items)
    for item in items:
        name, *cells = table.cells(item)
        row = _ROW.format(_short(name))
        for column, cell in enumerate(cells, 1):
            row += (_TEXT if column < table.name_columns else _NUMBER).format(_short(cell, 300))
        room -= len(row.encode())
        if room < 0 and len(rows) >= table.brief:
            break
        rows.append(row)
    return rows


def _short(text: str, length: int = 120) -> str:
    """Printable, and cut in the middle, because long ids often differ only at the end."""
    text = wording.printable(text)
    tail = length // 4
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[-tail:]}"
