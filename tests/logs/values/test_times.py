from datetime import UTC, date, datetime

import polars as pl
import pytest

from tests.logs.reading import read, refusal, table

MOMENT = datetime(2024, 1, 31, 14, 5, 9, tzinfo=UTC)
SECONDS = int(MOMENT.timestamp())


def times(values):
    return read(table(t=values), time_col="t").column("time")


@pytest.mark.parametrize(
    "value",
    [
        MOMENT,
        MOMENT.replace(tzinfo=None),
        *(SECONDS * 1000**power for power in range(4)),
        *(str(SECONDS * 1000**power) for power in range(4)),
        float(SECONDS),
        f"{SECONDS}000000.0",
        20240131140509,
        20240131140509.0,
        20240131140509000,
        "20240131140509.000",
        "20240131140509000000",
        (SECONDS + 62_135_596_800) * 10**7,
        f"/Date({SECONDS}000)/",
        f"\\/Date({SECONDS}000+0100)\\/",
        45322 + (14 * 3600 + 5 * 60 + 9) / 86400,
        "45322,586909722222",
        "2024-01-31 15:05:09 Europe/Berlin",
        "2024-01-31T09:05:09 America/New_York",
        "2024-01-31T15:05:09+01:00[Europe/Berlin]",
        "2024-01-31T14:05:09Z[UTC]",
        "2024-02-01 01:05:09 AEDT",
        "2024-01-31T14:05:09Z",
        "2024-01-31T15:05:09.000+01:00",
        "2024-01-31 14:05:09",
        " 2024-01-31 09:05:09-05 ",
        "2024-01-31 14:05:09 UTC",
        "2024-01-31-14:05:09",
        "2024-01-31 19:35:09 +0530",
        "2024/1/31 14:05:09",
        "20240131T140509Z",
        "31.01.2024 14:05:09",
        "31/01/24 14:05:09",
        "1/31/2024 2:05:09 PM",
        "31-Jan-2024 14:05:09",
        "January 31st, 2024 2:05:09pm",
        "Wed, 31 Jan 2024 06:05:09 PST",
        "Wed Jan 31 14:05:09 2024",
        "31/Jan/2024:14:05:09 +0000",
    ],
    ids=repr,
)
def test_spellings_of_one_moment(value):
    assert times([value]) == [SECONDS * 10**6]


@pytest.mark.parametrize(
    "value",
    [
        date(2024, 1, 31),
        "2024-01-31",
        20240131,
        "31 Jan 2024",
        2024013100,
        "202401310000",
        45322,
        "19753",
    ],
)
def test_a_date_is_its_midnight(value):
    assert times([value]) == [(SECONDS - SECONDS % 86400) * 10**6]


def test_zones_and_fractions_are_kept_and_spellings_may_mix():
    zoned = pl.Series([MOMENT]).dt.convert_time_zone("Asia/Tokyo").dt.cast_time_unit("ns")
    assert times(zoned) == [SECONDS * 10**6]
    mixed = ["2024-01-31 14:05:09.25", "31.1.2024 14:05:09,25", f"{SECONDS}.25"]
    assert times(mixed) == [SECONDS * 10**6 + 250_000] * 3


def test_unreadable_times_are_bad_rows():
    values = ["2024-01-31 10:00:00", "soon", "", None, "2024-02-30", "2024-01-01 25:61", "inf"]
    log = read(table(t=values), time_col="t", max_bad_rows=1)
    assert log.dropped == {"missing or unreadable time": 6}


def test_one_date_settles_the_order_of_the_others():
    assert times(["01/02/2024", "13/02/2024"]) == times(["2024-02-01", "2024-02-13"])
    assert times(["01/02/2024", "02/13/2024"]) == times(["2024-01-02", "2024-02-13"])


def test_ambiguous_dates_are_refused_only_if_their_order_is_in_doubt():
    first, second = times(["01/02/2024", "02/02/2024"])
    assert first < second
    assert "ambiguous" in refusal(table(t=["01/02/2024", "02/01/2024"]), time_col="t")
    assert "ambiguous" in refusal([table(t=["12/01/2024"]), table(t=["13/01/2024"])], time_col="t")


def test_a_named_zone_follows_summer_time_and_an_unknown_one_is_unreadable():
    values = ["2024-07-01 12:00 Europe/Berlin", "2024-07-01 12:00 Asia/Tokyo"]
    assert times(values) == times(["2024-07-01 10:00", "2024-07-01 03:00"])
    log = read(table(t=[*values, "2024-07-01 12:00 Mars/Base"]), time_col="t", max_bad_rows=1)
    assert log.dropped == {"missing or unreadable time": 1}


def test_one_bad_value_does_not_change_how_digits_are_read():
    log = read(table(t=[20240131, 20240230, 20240201]), time_col="t", max_bad_rows=1)
    assert log.column("time") == times(["2024-01-31", "2024-02-01"])


def test_a_counter_is_not_taken_for_days():
    seconds = list(range(40_000, 50_000, 10))
    assert times(seconds) == [second * 10**6 for second in seconds]
    parts = [table(t=[45_000, 45_001]), table(t=[70_000, 70_001])]
    assert "like day numbers" in refusal(parts, time_col="t")
