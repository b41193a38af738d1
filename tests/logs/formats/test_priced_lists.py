"""Every list with prices is read or named, whatever a warehouse wraps it in."""

import json
import re
import shlex

import polars as pl
import pytest

from tests.logs.formats.test_nested import exchange, frame, lines, save
from tests.logs.reading import read, refusal

__all__ = ["save"]

A, B = {"bidder": "a", "cpm": 2.0}, {"bidder": "b", "cpm": 1.0}
BIDS = [(1, "a", 2.0), (1, "b", 1.0)]


def codes(log):
    return [notice.code for notice in log.reading.warnings]


def advised_lists(text):
    return shlex.split(re.search("--bid-list.*", text)[0])[1]


@pytest.mark.parametrize("units", [2, 30])
def test_bids_keyed_by_ad_unit_are_one_auction_per_unit(save, units):
    keyed = {f"unit{n}": {"bids": [A, B]} for n in range(units)}
    log = read(save([{"auctionId": "x", "responses": keyed}]))
    assert (log.grouping, codes(log)) == (sorted([*range(units)] * 2), ["keyed_lists"])


def test_keyed_bids_that_name_their_ad_unit_need_no_warning(save):
    keyed = {unit: [A | {"adUnitCode": unit}, B | {"adUnitCode": unit}] for unit in ("top", "side")}
    log = read(save([{"auctionId": "x", "responses": keyed}]))
    assert (log.grouping, codes(log)) == ([0, 0, 1, 1], [])


def test_lists_keyed_by_buyer(save):
    log = read(save([{"auction": 1, "bids": {"a": [{"cpm": 2.0}], "b": [{"cpm": 1.0}]}}]))
    assert (log.bids, codes(log)) == (BIDS, [])


def test_a_key_that_only_a_late_record_has_is_read(write):
    usual = {"auctionId": "x", "responses": {"top": [A], "side": [A]}}
    late = {"auctionId": "y", "responses": {"footer": [B]}}
    assert read(write(lines([usual] * 999 + [late, usual]))).buyers.count("b") == 1


def test_seatnonbid_gives_the_bids_under_the_floor_and_not_the_blocked_ones(save):
    def nonbid(seat, code, price):
        item = {"impid": "1", "statuscode": code, "ext": {"prebid": {"bid": {"price": price}}}}
        return {"seat": seat, "nonbid": [item]}

    turned_down = {"prebid": {"seatnonbid": [nonbid("b", 301, 0.2), nonbid("c", 350, 9.0)]}}
    log = read(save([exchange({"impid": "1", "price": 1.0}, ext=turned_down)]))
    assert (log.buyers, log.column("bid"), log.grouping) == (["a", "b"], [1, 0.2], [0, 0])


def test_advice_on_an_unread_list_leads_to_every_bid(save):
    name = save([{"auction": 1, "bids": [A], "late": [B], "others": [B | {"bidder": "c"}]}])
    assert read(name, bid_list=advised_lists(refusal(name))).buyers == ["a", "b", "c"]
    log = read(name, bid_list="bids,late")
    assert codes(log) == ["unread_list"]
    assert read(name, bid_list=advised_lists(log.warnings)).buyers == ["a", "b", "c"]


@pytest.mark.parametrize("rivals", [{"others": [B]}, {"losing_bids": [1.0]}])
def test_prices_beside_a_records_own_bid_are_named(save, rivals):
    log = read(save([{"auction": 1} | A | rivals]))
    assert (log.buyers, codes(log)) == (["a"], ["unread_list"])
    assert next(iter(rivals)) in log.warnings


def test_a_record_with_its_own_bid_among_records_with_lists_is_named(save):
    log = read(save([{"auction": 1, "bids": [A, B]} | A, {"auction": 2, "bids": []} | B]))
    assert (log.bids, codes(log)) == (BIDS, ["unread_list"])
    assert "1 record" in log.warnings


@pytest.mark.parametrize(
    "wrapped",
    [
        {"bids": {"a": 2.0, "b": 1.0}},
        {"bids": {"a": {"cpm": 2.0}, "b": {"cpm": 1.0}}},
        {"bids": [{"key": "a", "value": 2.0}, {"key": "b", "value": 1.0}]},
        {"bidders": ["a", "b"], "prices": [2.0, 1.0]},
        {"bids.bidder": ["a", "b"], "bids.price": [2.0, 1.0]},
        {
            "bids": {
                "array": [
                    {"bidder": {"string": "a"}, "cpm": {"int": 2}},
                    B | {"bidder": {"string": "b"}, "cpm": {"double": 1.0}},
                ]
            }
        },
        {"bids": json.dumps([A, B])},
    ],
)
@pytest.mark.parametrize("form", ["JSON", "after a prefix", "in CSV", "in Parquet"])
def test_wrapped_bids(write, wrapped, form):
    text = lines([{"auction": 1} | wrapped])
    if form == "after a prefix":
        text = "2026/03/10 00:00:00 DEBUG " + text
    if form.startswith("in "):
        cells = {k: v if isinstance(v, str) else json.dumps(v) for k, v in wrapped.items()}
        rows = pl.DataFrame([{"auction": 1} | cells])
        rows.write_csv("log") if form == "in CSV" else rows.write_parquet("log")
    log = read("log" if form.startswith("in ") else write(text))
    assert (log.bids, codes(log)) == (BIDS, [])


def test_parallel_arrays_must_be_equally_long():
    log = frame([{"auction": 1, "bidders": ["a", "b"], "prices": [2.0]}])
    assert "differ in length" in refusal(log)


def test_a_winners_columns_do_not_hide_the_bids_in_a_text_column(write):
    rows = pl.DataFrame([{"auction": 1, "bids": json.dumps([A, B])} | A])
    assert read(write(rows.write_csv())).bids == BIDS


def request(*bids, **slot):
    record = exchange(*({"impid": "1", "price": n + 1.0} | bid for n, bid in enumerate(bids)))
    record["request"]["imp"] = [{"id": "1"} | slot]
    return record


def test_a_guaranteed_deal_is_left_out(save):
    record = request({"dealid": "d"}, {}, pmp={"deals": [{"id": "d", "guar": 1}]})
    assert read(save([record])).column("bid") == [2]


def test_a_private_auction_takes_only_bids_in_deals(save):
    record = request({"dealid": "d"}, {}, pmp={"private_auction": 1, "deals": [{"id": "d"}]})
    assert read(save([record])).column("bid") == [1]


def test_test_requests_are_left_out_in_openrtb_and_named_elsewhere(save):
    records = [request({}), request({}, {})]
    records[1]["request"] |= {"id": "t", "test": 1}
    assert read(save(records)).column("bid") == [1]
    assert codes(read(save([{"auction": 1, "is_test": True} | A]))) == ["test_requests"]


def test_openrtb_3_items_are_separate_auctions_with_their_own_floors(save):
    items = [{"id": "1", "flr": 0.5}, {"id": "2", "flr": 0.25, "qty": 3}]
    bids = [{"item": "1", "price": 1.0}, {"item": "2", "price": 2.0}]
    both = {
        "request": {"id": "r", "item": items},
        "response": {"id": "r", "seatbid": [{"seat": "a", "bid": bids}]},
    }
    log = read(save([{"openrtb": both}]), floor_col="flr")
    assert (log.grouping, log.column("floor")) == ([0, 1], [0.5, 0.25])
    assert codes(log) == ["several_winners"]


def test_two_plausible_bid_columns_are_a_question_until_a_flag_answers_it(save):
    name = save([{"auction": 1, "buyer": "a", "Price": 0.5, "Ecpm": 2.0}])
    assert codes(read(name)) == ["two_bid_columns"]
    assert codes(read(name, bid_col="Price")) == []


@pytest.mark.parametrize(
    "flag",
    [{"columns": "x,y,z"}, {"separator": ";"}, {"encoding": "utf-8"}, {"decimal": ","}],
)
def test_a_flag_that_has_no_effect_is_named(flag):
    assert codes(read(frame([{"auction": 1} | A]), **flag)) == ["ignored_flag"]
