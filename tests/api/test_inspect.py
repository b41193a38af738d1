"""The figures of `reserve inspect`."""

from statistics import fmean, median

import polars as pl
import pytest

from reserve_cli import read_log
from reserve_cli.api.inspect import inspect_log
from reserve_cli.output.findings.inspection import inspection_findings
from tests import oracles
from tests.cases import close, frame_of, read, tiny_log, wild_log
from tests.large_paths import as_if_large


def spread(values):
    return {"min": min(values), "median": median(values), "mean": fmean(values), "max": max(values)}


@pytest.mark.parametrize("make", [tiny_log, wild_log])
@pytest.mark.parametrize("seed", range(8))
def test_the_counts_and_medians_are_exact_across_shards(seed, make):
    log = make(seed)
    sizes = [len(auction.bids) for auction in log]
    with as_if_large():
        found = inspect_log(read(log))
    assert found["prices"] == {"": close(spread([bid for a in log for bid in a.bids.values()]))}
    assert found["bids_per_auction"] == close(spread(sizes))
    assert (found["auctions"], found["bids"]) == (len(log), sum(sizes))
    assert found["lone_bid_auctions"] == sizes.count(1)
    assert found["repeated_bids"] == len(frame_of(log)) - sum(sizes)


def test_the_top_buyers_are_the_ten_who_bid_most():
    log = tiny_log(0, buyers=30, auctions=30)
    counts = [len(oracles.bids_of(log, buyer)) for buyer in oracles.buyers_of(log)]
    profiles = inspect_log(read(log))["top_buyers"]
    assert len(counts) > 10
    assert [profile["bids"] for profile in profiles] == sorted(counts, reverse=True)[:10]
    for profile in profiles:
        bids = oracles.bids_of(log, profile["buyer"])
        topped = sum(a.weight for a in log if a.top_two()[0] == profile["buyer"])
        found = profile["mean_bid"], profile["max_bid"], profile["top_bids"]
        assert found == close((fmean(bids), max(bids), topped))


def test_buyer_ids_stay_exact_when_there_are_several_currencies():
    log = pl.DataFrame({"auction": [1, 2], "buyer": "a", "bid": [1, 90], "cur": ["USD", "JPY"]})
    profiles = inspect_log(read_log(log, by="cur"))["top_buyers"]
    found = {(row["buyer"], row["currency"], row["max_bid"]) for row in profiles}
    assert found == {("a", "USD", 1), ("a", "JPY", 90)}


def test_it_shows_each_decision_and_the_flags_to_consider():
    bids = [
        {"seat": "a", "price": 2.0, "cur": "EUR", "status": "won"},
        {"seat": "b", "price": 9.0, "cur": "USD", "status": "blocked"},
    ]
    frame = pl.DataFrame([{"id": "r", "at": 2, "bidfloor": 0.5, "bids": bids}])

    def shown(**options):
        log = read_log(frame, currency="USD", rate="EUR=1.08", **options)
        assert "--increment" not in str(log.reading.warnings)  # hints are for inspect alone
        blocks = inspection_findings(inspect_log(log))
        return " ".join(word for block in blocks for fact in block.facts for word in fact)

    text = shown()
    for decision in ("List of bids bids", "auction: id", "from EUR, at 1.08", 'is "blocked"'):
        assert decision in text
    assert "--increment" in text
    assert "--seller-floor-col bidfloor" in text
    assert "--seller-floor-col" not in shown(seller_floor_col="bidfloor")
