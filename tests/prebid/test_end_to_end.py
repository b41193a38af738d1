"""Two days of the real Prebid.js, with the manual's commands between and after them."""

import json
import random
import re
import shlex
from pathlib import Path

import pytest

from tests.cli.conftest import reserve
from tests.cli.running import prices
from tests.prebid.page import MANUAL, SETUP, needs_prebid, run_page

__all__ = ["reserve"]
pytestmark = needs_prebid

# The publisher counts 70% of dogwood's bids, and the adapter elm also bids under the code fir.
BIDDERS = """pbjs.bidderSettings = {
  dogwood: { bidCpmAdjustment: (cpm) => cpm * 0.7 },
  elm: { allowAlternateBidderCodes: true, allowedAlternateBidderCodes: ['fir'] },
};"""
TYPICAL_BIDS = {"cedar": 1.0, "dogwood": 2.0, "elm": 3.0, "fir": 0.6}
AUCTIONS, SHARE = 100, 0.1


def manual_commands():
    block = re.search(r"### A control slice\s+```sh\n(.*?)```", MANUAL, re.S)[1]
    commands = (shlex.split(line, comments=True) for line in block.replace("\\\n", "").split("\n"))
    return [command[1:] for command in commands if command]


def a_day(seed):
    """Each auction's gross bids by buyer, and Prebid's random number: under 0.1 in a tenth."""
    rng = random.Random(seed)
    return [
        (
            {
                buyer: round(TYPICAL_BIDS[buyer] * rng.lognormvariate(0, 0.4), 2)
                for buyer in rng.sample(sorted(TYPICAL_BIDS), rng.randint(1, 3))
            },
            (number % 10 + 0.5) / 10,
        )
        for number in range(AUCTIONS)
    ]


def run_day(day, floors, log, setup=SETUP):
    """Write the day's events, and give the buyers whose bids Prebid accepted in each auction."""
    auctions = [
        {
            "random": draw,
            "bids": [("elm", cpm, b) if b == "fir" else (b, cpm) for b, cpm in bids.items()],
        }
        for bids, draw in day
    ]
    page = run_page(floors, setup + BIDDERS, auctions)
    Path(log).write_text("\n".join(page["events"]) + "\n", encoding="utf-8")
    return [
        {buyer for buyer, outcome in zip(bids, outcomes, strict=True) if outcome["accepted"]}
        for (bids, _), outcomes in zip(day, page["outcomes"], strict=True)
    ]


def net(bids):
    return {buyer: cpm * 0.7 if buyer == "dogwood" else cpm for buyer, cpm in bids.items()}


def clearing(bids, floors):
    """The net bids that meet their floors, highest first, each with its buyer."""
    found = ((bid, buyer) for buyer, bid in net(bids).items() if bid >= floors.get(buyer, 0))
    return sorted(found, reverse=True)


def second_price(bids, floors):
    found = clearing(bids, floors)
    return max([floors.get(found[0][1], 0), *(bid for bid, _ in found[1:])]) if found else 0


def first_price(bids, floors):
    return max((bid for bid, _ in clearing(bids, floors)), default=0)


def live_lift(day, floors, price):
    floored = sum(price(bids, floors) for bids, draw in day if draw >= SHARE)
    control = sum(price(bids, {}) for bids, draw in day if draw < SHARE)
    return (floored / (1 - SHARE)) / (control / SHARE) - 1


def codes(report):
    return {notice["code"] for notice in report["notices"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_manuals_commands_give_the_right_floors_control_slice_and_live_lift(reserve):
    solve, export, solve_again, evaluate = manual_commands()
    run_day(a_day(1), "{}", "first-day.jsonl")
    reserve(*solve).ok()
    reserve(*export).ok()
    exported = Path("floors.json").read_text()
    floors = json.loads(exported)["modelGroups"][0]["values"]
    assert floors == pytest.approx({b: price for (b,), price in prices().items()}, abs=1e-4)
    assert 0 < floors["fir"] < floors["elm"]

    day = a_day(2)
    accepted = run_day(day, exported, "next-day.jsonl")
    in_force = [{} if draw < SHARE else floors for _, draw in day]
    assert accepted == [
        {buyer for _, buyer in clearing(bids, own)}
        for (bids, _), own in zip(day, in_force, strict=True)
    ]
    for buyer in TYPICAL_BIDS:
        outcomes = zip(day, accepted, strict=True)
        assert {buyer in kept for (bids, _), kept in outcomes if buyer in bids} == {True, False}

    report = reserve(*solve_again, "--json").json()
    assert (report["auctions"], report["bids"]) == (AUCTIONS, sum(len(bids) for bids, _ in day))
    assert report["baselines"]["zero"] == pytest.approx(sum(second_price(b, {}) for b, _ in day))
    assert report["live"]["control_auctions"] == AUCTIONS * SHARE
    assert report["live"]["lift"] == pytest.approx(live_lift(day, floors, second_price))
    assert not codes(report) & {"alternate_bidder_code", "control_split", "unread_list"}
    assert not codes(report) & {"two_bid_columns", "unknown_status", "bids_excluded"}

    report = reserve(*evaluate, "--json").json()
    assert report["live"]["lift"] == pytest.approx(live_lift(day, floors, first_price))


def test_a_page_that_gives_alternate_codes_their_adapters_floor_is_warned_of(reserve):
    setup = SETUP.replace("response?.bidderCode ?? request?.bidder", "request?.bidder")
    model = {"schema": {"fields": ["bidder"]}, "values": {"elm": 2.18, "fir": 1.16}}
    day = [({"fir": 1.5, "elm": 3.0}, 0.5)]
    assert run_day(day, json.dumps(model), "log.jsonl", setup) == [{"elm"}]
    assert "alternate_bidder_code" in codes(reserve("solve", "log.jsonl", "--json").json())
