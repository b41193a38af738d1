"""Which of a log's other columns explain its prices, and so are worth giving to --base-by."""

import re
from contextlib import suppress

import numpy as np
import polars as pl

from reserve_cli.api.bid_log import BidLog
from reserve_cli.errors import InputError
from reserve_cli.logs.key_check.sample import sample_tasks
from reserve_cli.logs.reader import ReadTask, cleaners
from reserve_cli.optimize.base.effects import Evidence, estimate
from reserve_cli.report import PriceColumn

_AUCTION, _GROUP, _BID = "\0auction", "\0group", "\0bid"
_WORTH_NAMING = 0.01  # of the variance
# A column that differs within more auctions than this describes the bid or its outcome, such as
# its rank, and is not known when the reserve is set.
_MOSTLY_SHARED = 0.1
_OUTCOME = re.compile(r"price|cpm|revenue|winn|won|paid|bid", re.IGNORECASE)


def price_columns(log: BidLog) -> list[PriceColumn]:
    """Each column is fitted alone on half of a sample's auctions, and tested on the rest."""
    parts = [p for p in log.content.runner.map(_sample, sample_tasks(log.plan)) if p is not None]
    if not parts:
        return []
    sample = pl.concat(parts, how="diagonal")
    residuals = sample.select(pl.col(_BID) - pl.mean(_BID).over(_GROUP)).to_series().to_numpy()
    scatter, half = float(residuals @ residuals), sample[_AUCTION].hash().to_numpy() % 2
    auctions, found = sample[_AUCTION].n_unique(), []
    for name in sample.drop(_AUCTION, _GROUP, _BID).columns if scatter > 1e-9 else ():
        differing = sample.select(pl.struct(_AUCTION, pl.nth(sample.get_column_index(name))))
        if differing.n_unique() > (1 + _MOSTLY_SHARED) * auctions:
            continue
        values, codes = np.unique(sample[name].fill_null(0).to_numpy(), return_inverse=True)
        totals = np.zeros((2, 2, 1, len(values)))  # the weights and sums of each half
        for total, term in zip(totals, (1.0, residuals), strict=True):
            np.add.at(total, (half, 0, codes), term * len(sample) / scatter)
        effects = estimate(totals[0], totals[1], Evidence(*np.zeros_like(totals[0])))
        if (explained := effects.gain / len(sample)) >= _WORTH_NAMING:
            found.append(PriceColumn(column=name, values=len(values), explained=explained))
    return sorted(found, key=lambda row: -row["explained"])


def _sample(task: ReadTask, most_rows: int) -> pl.DataFrame | None:
    """The task's first bids, in logarithms, with a hash of each other column."""
    with suppress(InputError):  # a column that the log does not need may be unreadable
        for cleaner, rows in cleaners(task):
            batch = cleaner.kept_batch
            groups = pl.Series(rows.buyers, dtype=pl.String)[rows.buyer]
            if rows.segment is not None:
                groups += pl.Series(map(repr, rows.segments), dtype=pl.String)[rows.segment]
            columns = {_AUCTION: rows.auction, _GROUP: groups, _BID: np.log(rows.bid)}
            for name in batch.layout.spare:
                if not (_OUTCOME.search(name) or batch.columns[name].dtype.is_nested()):
                    columns[name] = batch.columns[name].hash()
            return pl.DataFrame(columns).head(most_rows)
    return None
