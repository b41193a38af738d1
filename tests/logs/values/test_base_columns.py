"""What base prices are made of reaches the shards, bid by bid."""

import numpy as np
import polars as pl
import pytest

from reserve_cli import read_log
from reserve_cli.api import loading
from tests.logs.reading import read, refusal, table


def test_each_bid_keeps_its_values_through_batches_and_shards():
    n = np.arange(90_000)
    frame = pl.DataFrame(
        {"auction_id": n // 3, "buyer_id": n % 3, "bid": n + 1.0, "s": n // 700, "p": n + 0.5}
    )
    log = read_log([frame[50_000:], frame[:50_000]], base_by=["s", "buyer_id"], base_col="p")
    labels = np.array(log.content.base_labels["s"], int)
    assert len(log.content.shards) > 1
    for shard in log.content.map(lambda shard: shard):
        assert (shard.base_values[:, 0] == shard.bid - 0.5).all()
        assert (labels[shard.base_codes[:, 0]] == (shard.bid - 1) // 700).all()
        assert (shard.base_codes[:, 1] == shard.buyer).all()
    assert log.fingerprint == read_log(frame).fingerprint


def test_a_base_price_that_is_missing_zero_or_negative_is_a_bad_row():
    log = table(p=[0.5, None, 0.0, -1.0])
    dropped = read(log, base_col="p", max_bad_rows=1).dropped
    assert dropped == {"no base price": 1, "zero base price": 1, "negative base price": 1}
    assert "base price" in refusal(log, base_col="p")


@pytest.mark.parametrize("option", ["base_col", "base_by"])
def test_the_bid_cannot_be_its_own_base(option):
    assert "before the bid is known" in refusal(table(p=[1]), bid_col="bid", **{option: "bid"})


def test_a_column_of_ids_is_cut_short_with_a_warning(monkeypatch):
    monkeypatch.setattr(loading, "MAX_LABELS", 10)
    log = read_log(table(user=range(50)), base_by="user")
    assert len(log.content.base_labels["user"]) == 11
    assert "too_many_values" in [notice.code for notice in log.reading.warnings]
