"""Warn of names that are nearly the same, and so may be one buyer or segment spelled two ways."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from reserve_cli.logs.messages import quoted
from reserve_cli.notices import Notice

_GROUPS_SHOWN = 5
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_TRAILING = " .,;:!?'\"`-_/\\|*\u2019\u201d\u3001\u3002"


def twin_warnings(
    buyers: Sequence[str], segments: Sequence[tuple[str, ...]], segment_by: Sequence[str]
) -> Iterator[Notice]:
    subjects = {"buyers": buyers} | {
        f"values of {quoted(column)}": sorted({segment[index] for segment in segments})
        for index, column in enumerate(segment_by)
    }
    for subject, names in subjects.items():
        if groups := _near_twins(names):
            shown = "; ".join(map(_spelled_out, groups[:_GROUPS_SHOWN]))
            more = len(groups) - _GROUPS_SHOWN
            yield Notice(
                "similar_names",
                f"Some {subject} differ only in case, Unicode form or trailing punctuation: "
                f"{shown}{f'; and {more:,} more' if more > 0 else ''}. They are kept separate. "
                "If they are the same, give them one spelling in the export.",
            )


def _near_twins(names: Iterable[str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        plain = name if name.isascii() else unicodedata.normalize("NFKC", _INVISIBLE.sub("", name))
        if folded := plain.casefold().rstrip(_TRAILING):
            groups.setdefault(folded, []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def _spelled_out(group: list[str]) -> str:
    """Names that would look identical also get their code points."""
    looks = [unicodedata.normalize("NFC", name) for name in group]
    return " and ".join(
        quoted(name) + (f" ({name[:60]!a})" if looks.count(look) > 1 else "")
        for name, look in zip(group[:_GROUPS_SHOWN], looks, strict=False)
    )
