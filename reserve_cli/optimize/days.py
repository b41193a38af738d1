"""The calendar days of a log, in UTC, and the stray dates that must not count as days."""

from dataclasses import dataclass, replace

import numpy as np

from reserve_cli.arrays import Ints
from reserve_cli.auction.log import AuctionLog
from reserve_cli.auction.shard import Shard
from reserve_cli.notices import Notice
from reserve_cli.report import Dates

DAY = 86_400 * 10**6  # in the unit of `Shard.time`

# A day with less than this share of the usual auctions is too partial to stand for the market.
_PARTIAL_DAY = 0.3
# Days at either end of a log are strays if they hold under this share of a usual day's auctions
# together; or under the second share of all, beyond a gap of this many days.
_STRAY_SHARE, _FAR_SHARE, _FAR_DAYS = 0.02, 0.1, 365


@dataclass(frozen=True)
class Days:
    """The days that have auctions, the earliest first. A log with no times is one day."""

    dates: Ints  # in days since 1970
    auctions: Ints

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def full(self) -> Ints:
        """The indices of the days with about the usual traffic."""
        return np.flatnonzero(self.auctions >= _PARTIAL_DAY * np.median(self.auctions))

    def index(self, shard: Shard) -> Ints:
        """The day of each auction."""
        if shard.time is None or len(self) == 1:
            return np.zeros(len(shard), np.int64)
        return np.searchsorted(self.dates, shard.time // DAY, side="right") - 1

    def ages(self, shard: Shard) -> Ints:
        """How many days before the latest one each auction ran."""
        return np.asarray(self.dates[-1] - self.dates[self.index(shard)])


def days_of(log: AuctionLog) -> Days:
    """Less than 24 hours are one day, and partial days at the end join the day before them."""
    days, (first, last) = Days(*count_periods(log, DAY)), time_span(log)
    count = 1 if last - first < DAY else days.full[-1] + 1
    return Days(days.dates[:count], np.add.reduceat(days.auctions, np.arange(count)))


def time_span(log: AuctionLog) -> tuple[int, int]:
    """The first and the last auction's time; zeros for a log with no times."""
    firsts, lasts = zip(*log.map(_span), strict=True)
    return min(firsts), max(lasts)


def count_periods(log: AuctionLog, length: int, origin: int = 0) -> tuple[Ints, Ints]:
    """The periods of this length that have auctions, numbered from `origin`; and how many each."""
    numbers, counts = map(np.concatenate, zip(*log.map(_periods, length, origin), strict=True))
    distinct, places = np.unique(numbers, return_inverse=True)
    return distinct, np.bincount(places, counts).astype(np.int64)


def without_stray_dates(log: AuctionLog) -> tuple[AuctionLog, list[Notice]]:
    """The log with each stray auction moved to its first real day, where it steers nothing.

    A few auctions just across midnight are ordinary. They join the day beside them, unnamed.
    """
    dates, counts = count_periods(log, DAY)
    first, last = _strays(dates, counts), len(dates) - 1 - _strays(-dates[::-1], counts[::-1])
    if (first, last) == (0, len(dates) - 1):
        return log, []
    log = log.changed(_redated, int(dates[first]) * DAY, int(dates[last] + 1) * DAY)
    far = np.flatnonzero((dates < dates[first] - 1) | (dates > dates[last] + 1))
    if len(far) == 0:
        return log, []
    named = dates.astype("datetime64[D]")
    text = (
        f"The log runs from {named[first]} to {named[last]}, apart from {counts[far].sum():,} of "
        f"its auctions, dated {', '.join(map(str, named[far[:3]]))}{' and more' * (len(far) > 3)}. "
        "They were counted as of its first day. Check their times."
    )
    return log, [Notice("stray_dates", text)]


def dates_of(log: AuctionLog) -> Dates:
    first, last = map(iso_time, time_span(log))
    return Dates(first=first, last=last)


def after(log: AuctionLog, last: str) -> AuctionLog | None:
    """The auctions later than `last`, which `iso_time` wrote. None if there are none."""
    try:
        start = int(np.datetime64(last.removesuffix("Z"), "s").astype(np.int64) + 1) * 10**6
    except ValueError:
        return log
    later = log if time_span(log)[0] >= start else log.changed(_from, start)
    return later if later.auctions else None


def iso_time(time: int) -> str:
    return f"{np.datetime64(time // 10**6, 's')}Z"


def _strays(dates: Ints, counts: Ints) -> int:
    """How many of the first days are strays."""
    running, ordered = np.cumsum(counts)[:-1], np.sort(counts)
    usual = ordered[np.searchsorted(np.cumsum(ordered), counts.sum() / 2)]
    far = (np.diff(dates) > _FAR_DAYS) & (running < _FAR_SHARE * counts.sum())
    return int(np.flatnonzero(far | (running < _STRAY_SHARE * usual)).max(initial=-1)) + 1


def _redated(shard: Shard, start: int, end: int) -> Shard:
    assert shard.time is not None
    times = np.where(shard.time < end + DAY, shard.time, start)
    return replace(shard, time=np.clip(times, start, end - 1))


def _from(shard: Shard, start: int) -> Shard:
    return shard if shard.time is None else shard.take(np.flatnonzero(shard.time >= start))


def _span(shard: Shard) -> tuple[int, int]:
    return (0, 0) if shard.time is None else (int(shard.time.min()), int(shard.time.max()))


def _periods(shard: Shard, length: int, origin: int) -> tuple[Ints, Ints]:
    if shard.time is None:
        return np.zeros(1, np.int64), np.array([len(shard)])
    return np.unique((shard.time - origin) // length, return_counts=True)
