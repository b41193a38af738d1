"""Small logs for running the commands."""

import polars as pl

from benchmarks.workloads import Shape, bid_log

# With no reserves this earns 2 + 0 + 3 = 5. The best are 4 for a and 5 for b: 4 + 4 + 5 = 13.
BY_HAND = "auction_id,buyer_id,bid\n1,a,4\n1,b,2\n2,a,4\n3,a,3\n3,b,5\n"


def market(auctions=300, day=0, buyers=6):
    """A log with a country, a device and a time for each auction."""
    auction = pl.col("auction_id")
    return bid_log(Shape(buyers, 2.5, 0.5), auctions, day=day).with_columns(
        country=pl.when(auction % 3 == 0).then(pl.lit("DE")).otherwise(pl.lit("US")),
        device=pl.when(auction % 2 == 0).then(pl.lit("phone")).otherwise(pl.lit("tv")),
        ts=1_790_000_000 + auction % 10**10,
    )


def in_two_currencies(log):
    return log.with_columns(currency=pl.col("country").replace({"DE": "EUR", "US": "USD"}))


def scatter(log, folder, files=3):
    """Deal the rows at random into files of two formats, so that auctions span files."""
    folder.mkdir()
    shuffled = log.sample(fraction=1, shuffle=True, seed=1)
    for number in range(files):
        part = shuffled.gather_every(files, number)
        if number % 2:
            part.write_csv(folder / f"{number}.csv")
        else:
            part.write_parquet(folder / f"{number}.parquet")
    return folder
