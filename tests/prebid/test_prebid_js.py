"""The exported floors, fetched and enforced by the real Prebid.js."""

import math
import random

import pytest

from reserve_cli.auction.reserve_table import ReserveTable
from tests.output.export.exporting import export_prebid
from tests.prebid.page import MANUAL, SETUP, needs_prebid, run_page


def run(table, auctions, currency="USD", setup=SETUP, **more):
    """For each auction, Prebid's outcome of each bid."""
    floors, _ = export_prebid(table, currency, **more)
    return run_page(floors.decode(), setup, auctions)["outcomes"]


def assert_same_as_replay(table, buyers, segments, currency="USD"):
    """Bid at, and one step either side of, every buyer's reserve in every segment."""
    auctions, expected = [], []
    for segment, context in segments.items():
        bids, outcomes = [], []
        for buyer in buyers:
            reserve = table.lookup(buyer, segment)
            for step in (-1e-4, 0, 1e-4):
                if (cpm := round(reserve + step, 4)) > 0:
                    bids.append((buyer, cpm))
                    outcomes.append((cpm >= reserve, reserve))
        auctions.append({**context, "bids": bids})
        expected.append(outcomes)
    found = run(table, auctions, currency)
    assert [[(bid["accepted"], bid["floor"]) for bid in bids] for bids in found] == expected
    assert {accepted for outcomes in expected for accepted, _ in outcomes} == {True, False}


@needs_prebid
def test_per_buyer_floors_zero_floors_and_the_default():
    reserves = {"dspA": 0.29, "b": 1.1, "free": 0.0, "007": 4.35, "7": 0.0001, "big": 4765.4321}
    table = ReserveTable({((), buyer): r for buyer, r in reserves.items()}, default=0.57)
    assert_same_as_replay(table, [*reserves, "unseen"], {(): {}}, "EUR")


@needs_prebid
def test_segments_fall_back_to_the_buyer_then_the_default():
    rng = random.Random(1)
    buyers = ["a", "B", "c", "d", "e"]
    segments = [(unit, country) for unit in ("Top", "/1/side") for country in ("USA", "DEU")]
    rows = {
        (segment, buyer): rng.choice([0, rng.randrange(50_000), rng.randrange(500) * 100]) / 1e4
        for segment in [(), *segments]
        for buyer in buyers
        if rng.random() < 0.7
    }
    table = ReserveTable(rows, ("ad_unit", "country"), 0.1)
    segments += [("Top", "FRA"), ("new", "USA")]
    contexts = {s: {"adUnitCode": s[0], "country": s[1]} for s in segments}
    assert_same_as_replay(table, [*buyers, "unseen"], contexts)


@needs_prebid
def test_native_fields_need_no_set_up_of_their_own():
    banner = ("banner", "728x90", "publisher.example")
    video = ("video", "640x480", "publisher.example")
    rows = {(banner, "a"): 1.0, (video, "a"): 7.0, ((), "a"): 2.0}
    table = ReserveTable(rows, ("media_type", "Ad Size", "Domain"))
    contexts = {
        banner: {"size": [728, 90]},
        video: {"size": [640, 480], "mediaType": "video"},
        ("banner", "1x1", "publisher.example"): {"size": [1, 1]},
    }
    assert_same_as_replay(table, ["a", "unseen"], contexts)


@needs_prebid
def test_awkward_names_keep_their_own_floors():
    buyers = ["a|b", "a~b", "a*b", "ΟΔΟΣ", "İx", "広告", "</script>", 'q"\\', "=1+1"]
    rows = {((), buyer): 1.0 + i for i, buyer in enumerate(buyers)}
    rows |= {(("x|*",), buyer): 20.0 + i for i, buyer in enumerate(buyers)}
    contexts = {(unit,): {"adUnitCode": unit} for unit in ("x|*", "x")}
    assert_same_as_replay(ReserveTable(rows, ("adUnitCode",), 0.5), buyers, contexts)


@needs_prebid
def test_a_bid_that_cleared_still_clears_whatever_its_places():
    rng = random.Random(2)
    reserves = [10 ** rng.uniform(-5, 10) for _ in range(60)]
    reserves += [0.1 + 0.2, math.nextafter(0.29, 0), math.nextafter(0.29, 1), 0.99999, 1e18]
    table = ReserveTable({((), f"b{i}"): reserve for i, reserve in enumerate(reserves)})
    bids = [(buyer, reserve) for (_, buyer), reserve in table.rows.items()]
    (outcomes,) = run(table, [{"bids": bids}], setup=SETUP + "pbjs.setConfig({maxBid: 1e19});")
    for reserve, outcome in zip(reserves, outcomes, strict=True):
        assert outcome["accepted"]
        assert min(reserve, 1e9) - 1.001e-4 < outcome["floor"] <= reserve


@needs_prebid
def test_without_the_bidder_field_prebid_ignores_the_file_as_we_warn():
    table = ReserveTable({((), "a"): 5.0}, default=5.0)
    setup = SETUP.replace("bidder:", "other:")
    ignored = {"accepted": True, "floor": 0, "skippedReason": "not_found"}
    assert run(table, [{"bids": [("a", 1)]}], setup=setup) == [[ignored]]


@needs_prebid
def test_prebid_confuses_dotted_names_as_we_warn():
    table = ReserveTable({((), "a.eu"): 5.0, ((), "a"): 5.0})
    auctions = [{"bids": [("a.eu", 1), ("a", 1)]}]
    setup = SETUP + "pbjs.setConfig({bidderSequence: 'fixed'});"
    (outcomes,) = run(table, auctions, setup=setup)
    assert [bid["accepted"] for bid in outcomes] == [False, True]
    assert any("confuse" in warning for warning in export_prebid(table, "USD")[1])


@needs_prebid
@pytest.mark.parametrize(("share", "skipped"), [(0.07, 7), (0.125, 13)])
def test_the_control_share_of_auctions_runs_without_floors(share, skipped):
    """Prebid's random numbers are pinned to 0.002, 0.012, and so on, one per auction."""
    table = ReserveTable({((), "a"): 5.0, ((), "b"): 5.0})
    auctions = [{"random": (i + 0.2) / 100, "bids": [("a", 1), ("b", 1)]} for i in range(16)]
    control = [{"accepted": True, "floor": 0, "skippedReason": "random"}] * 2
    floored = [{"accepted": False, "floor": 5, "currency": "USD"}] * 2
    assert run(table, auctions, share=share) == [control] * skipped + [floored] * (16 - skipped)


@needs_prebid
@pytest.mark.parametrize(
    ("columns", "prices", "floors"),
    [
        ((), {(): 1.5}, [1.5, 1.5, 1.5]),
        (("ad_unit",), {("Top",): 2.25, ("side",): 0.0, (): 1.5}, [2.25, 0, 1.5]),
    ],
)
def test_uniform_floors_hold_for_every_bidder_with_nothing_declared(columns, prices, floors):
    rows = {(segment, buyer): price for segment, price in prices.items() for buyer in "ab"}
    auctions = [
        {"adUnitCode": unit, "mediaType": media, "bids": [("a", 1.4), ("b", 1.5), ("new", 2.2)]}
        for unit, media in [("Top", "banner"), ("side", "banner"), ("unseen", "video")]
    ]
    setup = "pbjs.setConfig({floors: {endpoint: {url: '/floors.json'}, auctionDelay: 500}});"
    found = run(ReserveTable(rows, columns), auctions, setup=setup, method="uniform")
    assert [[(bid["accepted"], bid["floor"]) for bid in bids] for bids in found] == [
        [(cpm >= floor, floor) for cpm in (1.4, 1.5, 2.2)] for floor in floors
    ]


def test_the_docs_show_the_set_up_that_is_tested():
    assert SETUP in MANUAL
