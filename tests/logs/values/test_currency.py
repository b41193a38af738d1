import json

import polars as pl
import pytest

from reserve_cli import read_log
from tests.logs.reading import read, refusal, table

TO_USD = {"currency": "USD", "rate": ["EUR=1.08", "NOK=0.1"]}


def openrtb(**columns):
    return table(**columns).rename({"bid": "price", "buyer_id": "seat"})


@pytest.mark.parametrize("name", ["bid_usd", "Bid (USD)", "BIDPRICEUSD", "offer.cpmUsd"])
@pytest.mark.parametrize("column", ["currency", "campaign.currency", "offer.currency"])
def test_a_name_that_states_the_currency_beats_a_column(name, column):
    log = table(**{column: ["JPY", "EUR"]}).rename({"bid": name})
    assert read(log).reading.currencies == ["USD"]
    assert read(log, by=column).reading.currency_segment is None


def test_the_currency_is_that_of_the_bid_column_in_use():
    log = table(cpm=[1], currency=["USD"], originalCpm=[9], originalCurrency=["NOK"]).drop("bid")
    assert read(log).reading.currencies == ["USD"]
    assert read(log, bid_col="originalCpm").reading.currencies == ["NOK"]
    assert read(table(floorData=[{"currency": "JPY"}])).reading.currencies == []
    assert read(table(currency=["CAD"]).rename({"bid": "Bid ($)"})).reading.currencies == ["CAD"]


def test_bids_with_no_currency_are_not_pooled_with_others():
    for log in (table(currency=["NOK", None]), [table(currency=["NOK"]), table(bid=[1.0])]):
        assert "1 of 2 bids have no currency" in refusal(log)
        assert "taken to be in NOK" in read(log, currency="NOK").warnings


def test_in_openrtb_no_currency_means_usd():
    assert read(openrtb(cur=["USD", None])).reading.currencies == ["USD"]
    mixed = openrtb(cur=["NOK", None])
    assert '"NOK", "USD"' in refusal(mixed)
    assert read(mixed, where="cur=USD").column("auction") == [2]
    assert read(mixed, currency="NOK", rate="USD=10").column("bid") == [1, 10]


def test_rates_convert_every_price_and_are_recorded():
    log = table(bid=[31, 2, 5], currency=["NOK", "eur", "USD"], f=[7, 1, 1], back_eur=[1, 1, 1])
    options = TO_USD | {"floor_col": "f", "seller_floor_col": "f", "fallback_col": "back_eur"}
    found = read(log, **options)
    assert found.column("bid") == [3.1, 2.16, 5]
    assert found.column("floor") == found.column("seller_floor") == [0.7, 1.08, 1]
    assert found.column("fallback") == [1.08] * 3
    assert (found.reading.currencies, found.warnings) == (["USD"], "")
    loaded = read_log(log, **options)
    source = json.loads(json.dumps(loaded.source))
    assert source["rates"] == {"EUR": 1.08, "NOK": 0.1}
    assert read_log(log, **source["options"]).fingerprint == loaded.fingerprint


def test_signs_in_cells_are_converted():
    assert read(table(bid=["€2.00", "$1.50"]), **TO_USD).column("bid") == [2.16, 1.5]
    assert "sign of another currency" in refusal(table(bid=["€2.00"], currency=["USD"]))


def test_a_missing_rate_is_named():
    assert "--rate GBP=FACTOR --rate JPY=FACTOR" in refusal(table(cur=["JPY", "GBP"]), **TO_USD)


def test_a_rate_that_could_not_apply_is_pointed_out():
    assert "have no currency" in read(table(bid=[1.0]), **TO_USD).warnings


@pytest.mark.parametrize("option", ["floor_col", "seller_floor_col", "fallback_col"])
@pytest.mark.parametrize(
    "columns",
    [
        {"bidfloor": [5], "bidfloorcur": ["NOK"]},
        {"floor": [5], "floor_currency": ["NOK"]},
        {"floor_nok": [5]},
        {"floorData.floorValue": [5], "floorData.floorCurrency": ["NOK"]},
        {"floor": ["5 NOK"]},
    ],
    ids=str,
)
def test_a_floor_in_another_currency_is_no_bare_number(option, columns):
    log, flag = table(currency=["USD"], **columns), {option: next(iter(columns))}
    assert "--currency USD --rate NOK=FACTOR" in refusal(log, **flag)
    assert read(log, **flag, **TO_USD).column(option.removesuffix("_col")) == [0.5]


def test_an_openrtb_floor_with_no_currency_is_in_usd():
    log = openrtb(cur=["EUR"], bidfloor=[1.0])
    blank = log.with_columns(bidfloorcur=pl.lit(None, pl.String))
    assert 'prices in "USD", beside bids in "EUR"' in refusal(blank, floor_col="bidfloor")
    assert "OpenRTB's default" in read(log, floor_col="bidfloor").warnings
    assert read(log, floor_col="bidfloor", **TO_USD).column("floor") == [1]


def test_a_column_that_is_converted_already_is_pointed_out():
    assert "--bid-col bid_usd" in refusal(table(currency=["USD", "EUR"], bid_usd=[1.0, 1.08]))


def test_a_name_that_merely_ends_like_a_code_states_nothing():
    log = table(valeur=[1.0], currency=["CHF"])
    assert read(log, bid_col="valeur").reading.currencies == ["CHF"]


@pytest.mark.parametrize("name", ["usd_bid", "USD CPM", "price_in_usd"])
def test_a_currency_may_stand_anywhere_in_the_bids_name(name):
    assert read(table(currency=["JPY"]).rename({"bid": name})).reading.currencies == ["USD"]


@pytest.mark.parametrize("column", ["curr", "currency_iso", "response_cur", "cpm_currency"])
def test_less_usual_currency_columns_are_not_pooled(column):
    assert "mixes currencies" in refusal(table(**{column: ["USD", "JPY"]}))


@pytest.mark.parametrize(("code", "meant"), [("CAD", ["CAD"]), ("JPY", [])])
def test_a_column_can_only_say_which_dollar_a_name_means(code, meant):
    assert read(table(currency=[code]).rename({"bid": "Bid ($)"})).reading.currencies == meant


@pytest.mark.parametrize(("code", "warned"), [("JPY", True), ("usd", False)])
def test_a_floor_may_be_in_the_currency_that_the_bids_name_overrules(code, warned):
    log = table(currency=[code], floor=[75]).rename({"bid": "bid_usd"})
    assert ("floor_currency" in read(log, floor_col="floor").warnings) == warned


@pytest.mark.parametrize(
    ("owner", "meant", "warned"),
    [("auction", ["JPY"], False), ("winner", [], False), ("partner", ["JPY"], True)],
)
def test_the_currency_of_a_nested_object(owner, meant, warned):
    log = read(table(**{owner: [{"currency": "JPY"}]}))
    assert (log.reading.currencies, bool(log.warnings)) == (meant, warned)


@pytest.mark.parametrize("name", ["CurrencyId", "cur_id", "bid_currency_key", "currency.id"])
def test_several_values_in_a_column_like_a_currency_get_a_warning(name):
    days = [table(**{name: [840, None]}), table(**{name: [978]})]
    warning = read(days).warnings
    assert f'Column "{name}" has several values, such as "840", "978"' in warning
    assert warning.endswith(f"--where {name}=840")
    assert read(days, where=f"{name}=840").warnings == ""
    assert read(days, by=name).warnings == ""
    assert read(days[0]).warnings == ""


def test_columns_that_cannot_be_the_currency_of_the_bids_get_no_warning():
    for name in ("concurrency", "currency_rate", "floor_currency_id", "campaign.currency_id"):
        assert read(table(**{name: [1, 2]})).warnings == ""
    assert read(table(CurrencyId=[1, 2], currency=["USD"] * 2)).warnings == ""
    assert read(table(CurrencyId=[1, 2]).rename({"bid": "bid_usd"})).warnings == ""


def test_openrtb_flattened_with_underscores_keeps_its_currencies_and_statuses():
    log = pl.DataFrame(
        {
            "id": [1, 1, 2],
            "cur": ["EUR", None, "USD"],
            "seatbid_seat": ["a", "b", "a"],
            "seatbid_bid_impid": ["1"] * 3,
            "seatbid_bid_price": [1.0, 2.0, 3.0],
            "seatbid_bid_status": ["won", "lost", "blocked"],
        }
    )
    assert read(log, **TO_USD).column("bid") == [1.08, 2.0]
