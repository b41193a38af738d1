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


def base_of(log):
    labels = [rows.base_labels[0][code] for rows in log.batches for code in rows.base_codes[:, 0]]
    return labels, [price for (price,) in log.column("base_values")]


def test_a_nested_log_gives_them_from_the_record_the_slot_or_the_bid():
    slots = [{"id": "1", "tagid": "top", "worth": 2.0}, {"id": "2", "tagid": "side", "worth": 3.0}]
    bids = [{"impid": "2", "price": 1.0, "ctr": 0.5}, {"impid": "1", "price": 1.0, "ctr": 0.25}]
    request = {"id": "r", "site": {"domain": "x"}, "imp": slots}
    log = pl.DataFrame([{"request": request, "seatbid": [{"seat": "a", "bid": bids}]}])
    flags = {"auction_col": ["request.id", "impid"]}
    assert base_of(read(log, base_by="domain", base_col="ctr", **flags)) == (["x"] * 2, [0.5, 0.25])
    assert base_of(read(log, base_by="tagid", base_col="worth", **flags)) == (
        ["side", "top"],
        [3, 2],
    )


def test_in_a_wide_log_they_are_not_buyers():
    frame = pl.DataFrame({"id": [1, 2], "size": [7, 8], "p": [2, 3], "a": [1, 1], "b": [None, 1]})
    log = read(frame, wide=True, base_by="size", base_col="p")
    assert (log.buyers, base_of(log)) == (["a", "a", "b"], (["7", "8", "8"], [2, 3, 3]))
