"""Refuse an output that would destroy an input, or be taken for one on the next run."""

import os
from collections.abc import Sequence
from fnmatch import fnmatchcase

from reserve_cli.errors import InputError
from reserve_cli.storage.address import absolute, is_remote
from reserve_cli.storage.atomic import check_output

_PAGES = (".html", ".htm")
_RESULTS = ("reserves.json", "reserves.parquet")


def check_report_name(report: str | None, *others: str | None) -> list[str]:
    """The report as a list of outputs, once it is known not to replace one of the other files."""
    if report is None:
        return []
    page = _resolved(report)  # first, as it refuses an address that holds keys without showing it
    if not report.lower().endswith(_PAGES):
        raise InputError(f"--report writes a web page, so end its name in .html, not {report!r}.")
    named = [other for other in others if other is not None]
    if page in map(_resolved, named):
        raise InputError(f"--report {report} would replace the reserves. Give it another name.")
    check_output(report, named)
    return [report]


def check_outside_logs(output: str, logs: Sequence[str]) -> None:
    """An output in a folder or a glob of logs needs a name that the reader passes over."""
    for log in logs:
        for spell in (absolute, _resolved):
            parts, pattern = _parts(spell(output)), _parts(spell(log))
            if parts != pattern and _covers(pattern, parts) and not _passed_over(parts, pattern):
                raise InputError(
                    f"Cannot write {output}: it lies among the logs ({log}), where it would be "
                    "read as one. Write it elsewhere, or start its name with _."
                )


def _resolved(address: str) -> str:
    return absolute(address) if is_remote(address) else os.path.realpath(absolute(address))


def _parts(address: str) -> list[str]:
    return address.replace(os.sep, "/").rstrip("/").split("/")


def _covers(pattern: list[str], parts: list[str]) -> bool:
    """Whether the pattern matches the path or a folder above it."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return _covers(pattern[1:], parts) or _covers(pattern, parts[1:])
    matches = parts[0] == pattern[0] or fnmatchcase(parts[0], pattern[0])
    return matches and _covers(pattern[1:], parts[1:])


def _passed_over(parts: list[str], pattern: list[str]) -> bool:
    name = parts[-1].lower()
    hidden = (p.startswith((".", "_")) and "=" not in p and p not in pattern for p in parts)
    return name in _RESULTS or name.endswith(_PAGES) or any(hidden)
