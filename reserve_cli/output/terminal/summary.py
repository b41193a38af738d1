"""Findings as aligned text. A terminal gets colour and wrapping; no line or number is ever cut."""

import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO

from reserve_cli.output.findings.model import Finding, Table
from reserve_cli.output.terminal.streams import safe_for

_GAP = "  "
_STYLES = {"strong": "1", "good": "1;32", "bad": "1;31", "unsure": "1;33"}
_STYLES |= {"title": "1;36", "dim": "2"}
_MAX_COLUMNS = 110  # longer lines of prose are hard to follow
_MIN_TEXT_WIDTH = 24  # wrapping text any narrower saves width, but makes it unreadable


@dataclass(frozen=True)
class Layout:
    """How a stream shows text. With no `columns`, as in a pipe, nothing is wrapped."""

    stream: TextIO | None
    columns: int | None
    colour: bool

    def summary(self, findings: Iterable[Finding]) -> str:
        shown = (finding for finding in findings if finding and not finding.page_only)
        sections = ("\n".join(map(str.rstrip, self._lines(finding))) for finding in shown)
        return "\n\n".join(sections) + "\n"

    def _lines(self, finding: Finding) -> Iterator[str]:
        margin, table = _GAP if finding.title else "", finding.table
        if finding.title:
            cut = table and len(table.items) > table.brief
            more = f" (first {table.brief} of {len(table.items):,})" if table and cut else ""
            yield self._paragraph("", finding.title + more, "title")
        if verdict := finding.verdict:
            tone = "strong" if verdict.tone == "plain" else verdict.tone
            yield self._paragraph(margin, verdict.headline, tone)
            yield from (self._paragraph(margin, detail) for detail in verdict.details)
        labels = max((len(fact.label) for fact in finding.facts), default=0)
        for fact in finding.facts:
            lead = margin + fact.label.ljust(labels) + _GAP
            yield self._paragraph(lead, fact.figure, fact.tone, fact.rest)
        if table:
            yield from [""] if finding.facts else []
            yield from (margin + line for line in self._table(table))
        if finding.note:
            yield self._paragraph(margin, finding.note, "dim")

    def _paragraph(self, lead: str, styled: str, style: str = "plain", rest: str = "") -> str:
        """`lead`, then the text, with any further lines starting under its first."""
        styled = safe_for(self.stream, styled)
        text = styled + safe_for(self.stream, rest)
        if self.columns:
            room = max(min(self.columns, _MAX_COLUMNS) - len(lead), _MIN_TEXT_WIDTH)
            text = textwrap.fill(text, room, break_long_words=False, break_on_hyphens=False)
        text = self._painted(text[: len(styled)], style) + text[len(styled) :]
        return lead + text.replace("\n", "\n" + " " * len(lead))

    def _table(self, table: Table) -> Iterator[str]:
        rows = [table.header, *map(table.cells, table.items[: table.brief])]
        rows = [[safe_for(self.stream, cell) for cell in row] for row in rows]
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        if self.columns:  # a long name gets a line of its own, so that the numbers stay in view
            room = self.columns - sum(widths[1:]) - len(_GAP) * len(widths)
            widths[0] = min(widths[0], max(room, _MIN_TEXT_WIDTH))
        for number, row in enumerate(rows):
            if _width(row[0]) > widths[0]:
                yield row[0]
                row[0] = ""
            padding = (" " * (size - _width(cell)) for cell, size in zip(row, widths, strict=True))
            line = _GAP.join(
                cell + spaces if column < table.name_columns else spaces + cell
                for column, (cell, spaces) in enumerate(zip(row, padding, strict=True))
            )
            yield self._painted(line, "plain" if number else "dim")

    def _painted(self, text: str, style: str) -> str:
        return f"\x1b[{_STYLES[style]}m{text}\x1b[0m" if self.colour and style in _STYLES else text


def _width(text: str) -> int:
    """The terminal cells that the text takes: two for a wide character, none for an accent."""
    spacing = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)
