"""Each folder of commands/ gives its right result from the command line."""

from pathlib import Path

import pytest

from tests.cli.conftest import reserve

__all__ = ["reserve"]

FOLDERS = Path(__file__).parent / "commands"
FLOOR = "--floor-col floorData.floorValue"
CONTROL = f"{FLOOR} --control skippedReason=random --control-share 0.3"
USUAL = (40, 120, 59.31)
# The flags; the auctions, bids and revenue with no reserves; and what each reading warning names.
SOLVED = {
    "avro-json-unions": ("--bid-col price.double", USUAL, {"bids_excluded": '"blocked" (10)'}),
    "clickhouse-nested-arrays": ("", USUAL, {}),
    "kevel-bids-json-text": ("", USUAL, {"two_bid_columns": "Bids.Price"}),
    "kevel-price-beside-ecpm": ("", USUAL, {"two_bid_columns": "--bid-col Bids.Ecpm"}),
    "openrtb-deal-floor": (
        "--seller-floor-col bidfloor",
        (40, 130, 71.58),
        {"deal_floor": "pmp.deals.bidfloor"},
    ),
    "openrtb-dynamic-pod": ("", (20, 100, 35.44), {"several_winners": "poddur"}),
    "parquet-map-of-bids": ("", USUAL, {}),
    "pbs-amp-two-lists": ("", USUAL, {}),
    "pbs-file-logger-prefix": ("", USUAL, {}),
    "pbs-seatnonbid": ("", USUAL, {}),
    "prebid-alternate-bidder-code": ("", USUAL, {"alternate_bidder_code": "adapterCode"}),
    "prebid-control-slice-unreachable": (CONTROL, USUAL, {}),
    "prebid-rejected-bids-gross": (FLOOR, (40, 120, 50.645), {}),
    "snowflake-unnamed-parquet": ("--columns auction_id,bidder,bid", USUAL, {}),
}
MARCH = ["2026-03-14", "2026-03-15", "2026-03-16"]
APRIL = ["2026-04-01", "2026-04-02", "2026-04-03"]
# The column of times, the periods replayed, and their auctions.
BACKTESTED = {
    "time-digits-with-millis": ("timestamp", ["2026-03-30", "2026-03-31", *APRIL], 50),
    "time-dotnet-date": ("time", MARCH, 30),
    "time-spreadsheet-days": ("time", MARCH, 30),
}


@pytest.fixture
def report(reserve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, case, flags):
        (log,) = (FOLDERS / case).iterdir()
        return reserve(command, log, *flags.split(), "--json").json()

    return run


def texts(found):
    return {notice["code"]: notice["text"] for notice in found["notices"]}


def test_every_folder_is_tested():
    assert {path.name for path in FOLDERS.iterdir() if path.is_dir()} == {*SOLVED, *BACKTESTED}


@pytest.mark.parametrize("case", SOLVED)
def test_solve(report, case):
    flags, expected, named = SOLVED[case]
    found = report("solve", case, flags)
    assert (found["auctions"], found["bids"], found["baselines"]["zero"]) == pytest.approx(expected)
    assert all(name in texts(found)[code] for code, name in named.items())
    reading = report("inspect", case, flags.removesuffix(" --control-share 0.3"))
    assert len(reading["warnings"]) == len(named)


def test_naming_one_of_two_lists_warns_of_the_other(report):
    found = report("solve", "pbs-amp-two-lists", "--bid-list AuctionResponse.seatbid.bid")
    assert '"Response.seatbid.bid" has prices in 30 records' in texts(found)["unread_list"]


def test_the_control_mark_is_taken_from_the_bid_requests(report):
    found = report("solve", "prebid-control-slice-unreachable", CONTROL)
    assert found["live"]["control_auctions"] == 12


def test_reserves_are_fitted_to_adjusted_prices(report):
    assert report("solve", "prebid-rejected-bids-gross", FLOOR)["revenue"] == pytest.approx(58.734)


@pytest.mark.parametrize("case", BACKTESTED)
def test_backtest(report, case):
    column, days, auctions = BACKTESTED[case]
    found = report("backtest", case, f"--time-col {column}")
    assert [period["start"][:10] for period in found["periods"]] == days
    assert found["auctions"] == auctions
