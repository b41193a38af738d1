"""Warnings, each with a stable code that scripts can match whatever the wording."""

from collections.abc import Iterable
from typing import Self, TypedDict


class Notice(str):
    """The text of a warning. Its code never changes once released; docs/notices.md lists them."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))


class NoticeRow(TypedDict):
    code: str
    text: str


class Notices(TypedDict):
    """The two keys under which a report lists its warnings."""

    warnings: list[str]
    notices: list[NoticeRow]


def listed(notices: Iterable[Notice]) -> Notices:
    """Each notice once, as plain data."""
    rows = [NoticeRow(code=notice.code, text=str(notice)) for notice in dict.fromkeys(notices)]
    return Notices(warnings=[row["text"] for row in rows], notices=rows)
