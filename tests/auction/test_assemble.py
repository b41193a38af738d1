"""Columns that describe a whole auction reach its shard, and may not vary within it."""

from dataclasses import replace

import numpy as np
import pytest

from reserve_cli.auction.build.assemble import assemble
from reserve_cli.auction.build.bid_rows import BidRows
from reserve_cli.auction.shard import join_shards

COLUMNS = {
    "control": [True, False, True],
    "seller_floor": [2.0, 0.0, 2.0],
    "fallback": [0.5, 3, 0.5],
}
# Auction 7 has the bids 1 and 3, and auction 8 has the bid 2.
ROWS = BidRows(np.array([7, 8, 7], np.uint64), np.array([0, 0, 1], np.int32), np.arange(1.0, 4))


@pytest.mark.parametrize("name", COLUMNS)
def test_the_column_stays_with_its_auction(name):
    ((assembly, shard),) = assemble([replace(ROWS, **{name: np.array(COLUMNS[name])})], 2)
    swapped = join_shards([shard.take(np.array([1])), shard.take(np.array([0]))])
    by_top_bid = dict(zip(swapped.bid[swapped.starts[:-1]], getattr(swapped, name), strict=True))
    assert assembly.fault is None
    assert by_top_bid == {3.0: COLUMNS[name][0], 2.0: COLUMNS[name][1]}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_that_varies_within_an_auction_is_a_fault(name):
    ((assembly, _),) = assemble([replace(ROWS, **{name: np.roll(COLUMNS[name], 1)})], 2)
    column, auction = assembly.fault
    assert (column.name, auction) == (name, 7)
