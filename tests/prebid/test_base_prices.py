"""Base prices, expanded into rules and enforced by the real Prebid.js."""

import json
import math
from dataclasses import replace
from itertools import product

import pytest

from reserve_cli.auction.base_prices import BasePrices
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.errors import InputError
from tests.output.export.exporting import export_prebid
from tests.prebid.page import SETUP, needs_prebid, run_page

BASE = BasePrices(
    factors={"country": {"USA": 1.9, "BRA": 0.4}, "ad_unit": {"Top": 1.5}},
    buyer_factors={"a": {"country": {"BRA": 1.3, "DEU": 2.0}}, "own": {"ad_unit": {"side": 3.0}}},
    flat_buyers=frozenset({"flat"}),
    limits=(0.3, 3.0),
    buyer_limits={"exempt": (0.0, 0.0)},
)
ROWS = {((), "a"): 1.25, ((), "flat"): 0.7, ((), "free"): 0.0, ((), "exempt"): 1.0}
TABLES = {
    "no default": ReserveTable(ROWS, base=BASE),
    "a default": ReserveTable(ROWS, default=0.8, base=BASE),
    "segments that have factors too": ReserveTable(
        ROWS | {(("USA",), "a"): 0.5, (("FRA",), "flat"): 2.0, (("FRA",), "own"): 0.6},
        ("Country",),
        0.8,
        BASE,
    ),
}


def by_the_manual(table, buyer, country, unit):
    base, segment = table.base, (country,) * len(table.segment_by)
    price = table.rows.get((segment, buyer), table.rows.get(((), buyer), table.default))
    if buyer not in base.flat_buyers:
        for factors in (base.factors, base.buyer_factors.get(buyer, {})):
            price *= factors.get("country", {}).get(country, 1)
            price *= factors.get("ad_unit", {}).get(unit, 1)
    low, high = base.buyer_limits.get(buyer, base.limits)
    return sorted([low, price, high])[1]


@needs_prebid
@pytest.mark.parametrize("name", TABLES)
def test_each_bid_faces_its_multiplier_times_its_base_price(name):
    table, buyers = TABLES[name], ["a", "flat", "free", "exempt", "own", "unseen"]
    places = list(product(["USA", "BRA", "DEU", "FRA", None], ["Top", "side", "new"]))
    auctions = [
        {"country": country, "adUnitCode": unit, "bids": [(buyer, 1.0) for buyer in buyers]}
        for country, unit in places
    ]
    page = run_page(export_prebid(table, "USD")[0].decode(), SETUP, auctions)
    for place, outcomes in zip(places, page["outcomes"], strict=True):
        for buyer, outcome in zip(buyers, outcomes, strict=True):
            reserve = by_the_manual(table, buyer, *place)
            assert reserve - 1.001e-4 < outcome["floor"] <= reserve, (buyer, place)
            assert outcome["accepted"] == (reserve <= 1)


def model(table, **settings):
    floors, warnings = export_prebid(table, "USD", **settings)
    return json.loads(floors)["modelGroups"][0], [notice.code for notice in warnings]


def test_a_uniform_result_needs_no_bidder_field_unless_buyers_have_their_own_factors():
    shared = BasePrices(factors={"ad_unit": {"top": 1.5}})
    table = ReserveTable({((), "a"): 2.0, ((), "b"): 2.0}, base=shared)
    assert model(table, method="uniform")[0]["values"] == {"*": 2.0, "top": 3.0}
    table = replace(table, base=replace(shared, flat_buyers=frozenset("b")))
    group, codes = model(table, method="uniform")
    assert (group["values"], codes[0]) == ({"a|*": 2.0, "a|top": 3.0, "b|*": 2.0}, "not_uniform")


def test_reserves_by_currency_keep_their_factors():
    base = BasePrices(factors={"ad_unit": {"top": 1.5}})
    table = ReserveTable({(("USD",), "a"): 2.0, (("EUR",), "a"): 9.0}, ("currency",), base=base)
    assert model(table)[0]["values"] == {"a|*": 2.0, "a|top": 3.0}


def test_too_many_rules_are_counted_with_the_columns_to_drop():
    sizes = {"country": 29, "site": 1999, "size": 4}
    factors = {name: dict.fromkeys(map(str, range(size)), 2.0) for name, size in sizes.items()}
    table = ReserveTable({((), b): 1.0 for b in "abc"}, base=BasePrices(factors=factors))
    rules = 3 * math.prod(size + 1 for size in sizes.values()) + 1
    with pytest.raises(InputError, match=f"{rules:,} Prebid rules.* for .site., .* about 451,"):
        model(table)


def test_a_base_price_from_the_log_is_refused():
    with pytest.raises(InputError, match="without --base-col"):
        model(ReserveTable(ROWS, base=BasePrices("appraisal")))
