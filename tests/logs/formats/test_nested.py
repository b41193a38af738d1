import io
import json
from pathlib import Path

import polars as pl
import pytest
from pyarrow import orc

from reserve_cli.logs import input_limits
from tests.logs.formats.samples import BUYERS, GROUPING, PRICES, RESPONSES
from tests.logs.reading import read, refusal


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def frame(records):
    return pl.read_ndjson(lines(records).encode(), infer_schema_length=None)


def stored(save):
    def encode(records):
        buffer = io.BytesIO()
        save(frame(records), buffer)
        return buffer.getvalue()

    return encode


FORMS = {
    "lines": lines,
    "array": json.dumps,
    "Parquet": stored(pl.DataFrame.write_parquet),
    "ORC": stored(lambda frame, file: orc.write_table(frame.to_arrow(), file)),
}


@pytest.fixture(params=FORMS)
def save(request, write):
    return lambda records: write(FORMS[request.param](records))


def offer(buyer, price, **more):
    return {"bidder": buyer, "cpm": price, "adUnitCode": "top"} | more


def test_openrtb_responses(save):
    log = read(save(RESPONSES))
    assert (log.grouping, log.buyers, log.column("bid")) == (GROUPING, BUYERS, PRICES)
    assert log.reading.columns["list"] == ["seatbid.bid"]
    assert log.reading.columns["auction"] == ["id", "seatbid.bid.impid"]
    assert (log.reading.currencies, log.reading.no_bids, log.warnings) == (["USD"], 1, "")


def test_fields_of_the_enclosing_records_are_columns(save):
    request = {"id": "r", "cur": ["EUR"], "device": {"geo": {"country": "NO"}}}
    request["imp"] = [{"id": "1", "bidfloor": 0.5, "pmp": {"deals": [{"id": "d", "at": 3}]}}]
    name = save([{"request": request, "responses": RESPONSES}])
    log = read(name, by="country", where="seat!=b")
    assert (log.buyers, log.segments) == (["a", "a", "c"], [("NO",)] * 3)
    assert 'lists in "request.imp"' in refusal(name, by="request.imp.pmp.deals.id")


def test_prebid_keeps_bids_under_the_floor_and_counts_no_winner_twice(save):
    rejected = [
        offer("c", 0.1, status="bidRejected", rejectionReason="Bid does not meet price floor"),
        offer("d", 9, status="bidRejected", rejectionReason="Invalid request ID"),
    ]
    end = {
        "auctionId": "x",
        "adUnits": [{"code": "top", "bids": [{"bidder": "a"}]}],
        "bidsReceived": [offer("a", 2, status="rendered"), offer("b", 1)],
        "bidsRejected": rejected,
        "winningBids": [offer("a", 2)],
    }
    events = [
        {"eventType": "auctionEnd", "args": end},
        {"eventType": "bidWon", "args": offer("a", 2)},
    ]
    name = save(events)
    log = read(name)
    assert (log.buyers, log.grouping) == (["a", "b", "c"], [0, 0, 0])
    assert [entry.status for entry in log.reading.excluded] == ["Invalid request ID"]
    assert "not known" not in log.warnings
    assert read(name, bid_list="bidsReceived").buyers == ["a", "b"]


def test_a_list_beats_the_summary_of_its_winner(save):
    bids = [{"buyer": {"id": "a"}, "amount": 2}, {"buyer": {"id": "b"}, "amount": 1}]
    name = save([{"auction_id": 1, "buyer_id": "a", "price": 1, "bids": bids}])
    assert read(name).bids == [(1, "a", 2), (1, "b", 1)]
    assert read(name, bid_col="price").bids == [(1, "a", 1)]


@pytest.mark.parametrize("name", ["imps", "slots"])
def test_slots_may_be_a_list_around_the_bids(save, name):
    slots = [{"id": n, "bids": [{"id": 9, "seat": "a", "price": n}]} for n in (1, 2)]
    log = read(save([{"id": "r", name: slots}]))
    assert (log.grouping, log.reading.columns["auction"]) == ([0, 1], ["id", f"{name}.id"])


def test_an_envelope_and_lists_that_merely_mention_a_price_do_not_mislead(save):
    nonbid = {"impid": "1", "ext": {"prebid": {"bid": {"price": 0.01}}}}
    extra = {"ext": {"seatnonbid": [{"seat": "z", "nonbid": [nonbid]}]}}
    name = save([{"id": n, "body": response | extra} for n, response in enumerate(RESPONSES)])
    assert read(name).grouping == GROUPING
    assert read(save([{"auction": 1, "bids": [offer("a", 2, deals=[{"price": 1}])]}])).buyers == [
        "a"
    ]


def test_two_lists_are_named_with_the_flag(save):
    name = save([{"auction": 1, "bids": [offer("a", 1)], "shadow": [offer("b", 2)]}])
    assert "as with --bid-list bids,shadow" in refusal(name)
    assert read(name, bid_list="shadow").buyers == ["b"]
    assert read(name, bid_col="shadow.cpm").buyers == ["b"]
    assert read(name, bid_list="bids,shadow").buyers == ["a", "b"]
    assert 'no list named "other"' in refusal(name, bid_list="other")


def test_flags_name_the_fields_of_an_unusual_list(save):
    name = save([{"lot": 1, "offers": [{"who": "a", "much": 2}]}])
    assert '"offers"' in refusal(name)
    assert read(name, auction_col="lot", buyer_col="who", bid_col="much").bids == [(1, "a", 2)]


def test_invalid_text_in_nested_parquet_is_corruption(write):
    frame(RESPONSES).write_parquet("log", compression="uncompressed", statistics=False)
    data = Path("log").read_bytes().replace(b"USD", b"U\x98D")
    assert "corrupt" in refusal(write(data))


def test_a_field_may_change_its_type_where_the_sample_does_not_look(write):
    usual = {"auction": 1, "bids": [offer(7, 1)]}
    odd = [{"auction": "1", "bids": [offer("7", "2.5")]}, {"auction": 1, "bids": [offer(7, 0.5)]}]
    for record, price in zip(odd, [2.5, 0.5], strict=True):
        log = read(write(lines([usual] * 300 + [record])))
        assert (set(log.grouping), set(log.buyers), log.column("bid")[-1]) == ({0}, {"7"}, price)


def test_a_frame_is_read_like_a_file():
    assert read(frame(RESPONSES).lazy()).column("bid") == PRICES


def test_rare_fields_and_lists_are_found(write):
    plain = {"auction": 1, "bids": [offer("a", 1)], "more_bids": []}
    blocked = plain | {"bids": [offer("b", 5, lossReason=104)]}
    assert set(read(write(lines([plain] * 999 + [blocked, plain]))).buyers) == {"a"}
    second = plain | {"more_bids": [offer("b", 5)]}
    assert "several lists" in refusal(write(lines([plain] * 999 + [second, plain])))


def test_a_file_of_responses_without_bids_is_no_error(write):
    idle = write(lines([{"id": "r8", "nbr": 2}, {"id": "r9", "nbr": 2}]), "idle")
    assert read([idle, write(lines(RESPONSES))]).reading.no_bids == 3
    assert "2 have an empty or zero bid" in refusal(idle)


def test_a_bare_item_in_place_of_a_list_is_not_lost(write):
    bare = {"id": "r3", "seatbid": {"seat": "d", "bid": {"impid": 1, "price": 4}}}
    assert read(write(lines([*RESPONSES, bare]))).column("bid") == [*PRICES, 4]


def test_objects_that_share_a_line_among_json_lines(write):
    text = lines(RESPONSES[:1]) + "".join(map(json.dumps, RESPONSES[1:]))
    assert read(write(text)).column("bid") == PRICES


def test_a_large_array_is_read_in_bounded_batches_with_true_places(write, small_batches):
    records = [{"auction": n, "buyer": "a", "bid": -1 if n == 900 else 1} for n in range(1, 1001)]
    log = read(write(json.dumps(records)))
    assert max(len(rows.bid) for rows in log.batches) <= 100
    assert log.reading.dropped[0].examples == ['bids.csv row 900: "-1"']


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(RESPONSES)[:-1], "row 4: the file ends in the middle"),
        (json.dumps([RESPONSES[0], 7, RESPONSES[2]]), "row 2: the JSON is not a series of objects"),
        ("[" * 100_000, "not a series of objects"),
        (json.dumps({"all": RESPONSES * 4000}, indent=1), "larger than the limit of 1 MiB"),
        ('[{"a":' + "[" * 65 + "]" * 65 + "}]", "row 1: the JSON is nested deeper"),
    ],
    ids=range(5),
)
def test_json_that_cannot_be_split_into_records(write, text, message):
    assert message in refusal(write(text))


def test_many_bids_in_a_record_are_not_deep_nesting(write):
    record = {"auction": 1, "bids": [offer(f'"[{n}', 1) for n in range(100)]}
    assert len(read(write(lines([record]))).bids) == 100


def test_the_nesting_limit_holds_for_typed_formats(monkeypatch):
    monkeypatch.setattr(input_limits, "NESTING_DEPTH", 1)
    assert "nested deeper" in refusal(frame(RESPONSES))


def exchange(*bids, seat="a", **response):
    """A record with a request for two slots, and one bidder's response."""
    deals = [{"id": "fixed", "at": 3}, {"id": "private", "at": 2}]
    slots = [
        {"id": "1", "bidfloor": 0.5, "tagid": "top", "pmp": {"deals": deals}},
        {"id": "2", "bidfloor": 0.25, "tagid": "side", "pmp": {"deals": [deals[0] | {"at": 2}]}},
    ]
    response |= {"id": "r", "seatbid": [{"seat": seat, "bid": list(bids)}]}
    return {"request": {"id": "r", "at": 2, "cur": ["USD"], "imp": slots}, "response": response}


def test_a_bid_gets_the_fields_of_its_slot(save):
    bids = [{"impid": impid, "price": 1.0} for impid in "213"]
    log = read(save([exchange(*bids)]), floor_col="bidfloor", by="tagid")
    assert log.column("floor") == [0.25, 0.5, 0]
    assert log.segments == [("side",), ("top",), ("",)]


def test_a_bids_own_floor_comes_before_that_of_its_slot(save):
    name = save([exchange({"impid": "1", "price": 1.0, "bidfloor": 0.75})])
    assert read(name, floor_col="bidfloor").column("floor") == [0.75]
    assert read(name, floor_col="imp.bidfloor").column("floor") == [0.5]


def test_a_slots_floor_is_in_dollars(save):
    name = save([exchange({"impid": "1", "price": 1.0}, cur="EUR")])
    assert 'in "USD", beside bids in "EUR"' in refusal(name, floor_col="bidfloor")


def test_a_bid_in_a_fixed_price_deal_of_its_slot_is_left_out(save):
    offers = [("1", "fixed", 9.0), ("1", "private", 1.0), ("2", "fixed", 2.0), ("1", None, 3.0)]
    bids = [{"impid": impid, "dealid": deal, "price": price} for impid, deal, price in offers]
    log = read(save([exchange(*bids)]))
    assert log.column("bid") == [1, 2, 3]
    assert [entry.column for entry in log.reading.excluded] == ["request.imp.pmp.deals.at"]


def test_a_bidders_extension_gives_neither_the_auction_nor_the_currency(save):
    extensions = [{"currency": "EUR", "appnexus": {"auction_id": n}} for n in (7, 8)]
    log = read(save([exchange({"impid": "1", "price": 1.0, "ext": ext}) for ext in extensions]))
    assert (log.grouping, log.reading.currencies) == ([0, 0], ["USD"])


def test_seats_belong_to_their_bidder(save):
    def log(*seats):
        bid = {"impid": "1", "price": 1.0}
        pairs = zip(seats, "xy", strict=True)
        return read(save([exchange(bid, seat=seat) | {"bidder": name} for seat, name in pairs]))

    assert (log("a", None).buyers, log("a", None).warnings) == (["a", "y"], "")
    assert "--buyer-col bidder" in log("1", "1").warnings


def test_the_requests_currency_does_not_hide_a_rare_one_in_a_response(write):
    bid = {"impid": "1", "price": 1.0}
    usual = [exchange(bid)] * 301
    assert "mixes" in refusal(write(lines([*usual, exchange(bid, cur="JPY"), *usual])))


def test_rejected_bids_with_no_reason_are_warned_of(save):
    event = {"auctionId": "x", "bidsReceived": [offer("a", 1.0)], "bidsRejected": [offer("b", 9.0)]}
    assert "--bid-list bidsReceived" in read(save([event])).warnings
    log = read(save([event]), bid_list="bidsReceived")
    assert (log.buyers, [notice.code for notice in log.reading.warnings]) == (
        ["a"],
        ["unread_list"],
    )
