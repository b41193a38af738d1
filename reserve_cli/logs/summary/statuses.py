"""Report the bids that a status column left out, and the statuses that are not known."""

from collections import Counter
from collections.abc import Iterator

from reserve_cli.logs.messages import counted, flag_text, quoted
from reserve_cli.logs.summary.batch_stats import BatchStats, totals
from reserve_cli.logs.summary.read_summary import Excluded
from reserve_cli.notices import Notice

_VALUES_SHOWN = 8


def excluded_bids(all_stats: list[BatchStats]) -> list[Excluded]:
    return [
        Excluded(column, value, rows)
        for column, counts in totals(stats.excluded for stats in all_stats).items()
        for value, rows in counts.most_common()
    ]


def status_warnings(all_stats: list[BatchStats]) -> Iterator[Notice]:
    for column, counts in totals(stats.excluded for stats in all_stats).items():
        yield Notice(
            "bids_excluded",
            f"Left out {counted(counts.total(), 'bid')} that could not have won, by column "
            f"{quoted(column)}: {_described(counts)}. To choose for yourself, list the values to "
            f"keep, each as {flag_text('--where', f'{column}=VALUE')}.",
        )
    kept = sum(stats.kept for stats in all_stats)
    for column, counts in totals(stats.unknown_statuses for stats in all_stats).items():
        if len(counts) == 1 and counts.total() >= kept:  # it tells no bid from another
            continue
        values = [value for value, _ in counts.most_common(_VALUES_SHOWN)]
        flags = " ".join(flag_text("--where", f"{column}!={value}") for value in values)
        yield Notice(
            "unknown_status",
            f"Column {quoted(column)} has statuses whose meaning is not known, so their bids "
            f"count as demand: {_described(counts)}. Leave out any that mean a bid could not "
            f"have won (blocked, ineligible or late), choosing from {flags}",
        )


def _described(counts: Counter[str]) -> str:
    shown = [f"{quoted(value)} ({rows:,})" for value, rows in counts.most_common(_VALUES_SHOWN)]
    return ", ".join(shown) + (" and more" if len(counts) > _VALUES_SHOWN else "")
