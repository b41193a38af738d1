"""--back-off: who reacts, whose reserve is withdrawn, and when it is tried again."""

import numpy as np
import pytest

from reserve_cli import InputError, read_log, reserves_for, solve
from reserve_cli.api.result import as_result
from reserve_cli.auction.reserve_lookup import ReserveLookup
from reserve_cli.optimize.floors.reactions import Reactions, measure, reserve_gains
from tests.cases import close
from tests.exchange import BUYERS, QUICK, codes, day, frame, revenue

FLOORS = {"fixed": 2.0, "high": 0.9, "low": 0.6}
CONTROL = {"floor_col": "floor", "control": "arm=control"}
JOB = {
    "robust": True,
    "back_off": True,
    "control_share": 0.2,
    "max_change": 0.2,
    **QUICK,
    **CONTROL,
}
HIGH = np.array(BUYERS) == "high"


def calm(bids, floors):
    return bids


def shades(bids, floors):
    """The buyer "high" bids barely over any floor."""
    return np.where(HIGH & (floors > 0) & (bids > floors), floors + 0.1 * (bids - floors), bids)


def drops_out(bids, floors, share=0.8):
    leaves = np.random.default_rng(5).random(bids.shape) < share
    return np.where(HIGH & (floors > 0) & leaves, 0.0, bids)


def crowded(seed, auctions=4_000):
    """With three bids in most auctions, a reserve gains little and a reaction costs much."""
    rng = np.random.default_rng(seed)
    return np.exp(rng.normal([0.5, 0.5, 0.4], 0.4, (auctions, 3))).round(4)


def log_of(bids, prices, react, seed=0, **columns):
    in_control = np.random.default_rng([seed, 1]).random((len(bids), 1)) < 0.2
    floors = np.where(in_control, 0.0, [prices.get(buyer, 0.0) for buyer in BUYERS])
    return frame(react(bids, floors), prices, control=0.2, seed=seed, **columns)


def run(previous, react, seed=0, **options):
    log = log_of(crowded(seed), getattr(previous, "prices", previous), react, seed)
    return solve(log, previous=previous, **JOB | options)


def test_the_scores_are_standard_normal_where_nobody_reacts():
    scores = []
    for seed in range(40):
        log = read_log(log_of(day(seed, 600), FLOORS, calm, seed), **CONTROL).content
        found = measure(log, ReserveLookup.of(as_result(FLOORS).reserves, log), 0.2)
        scores += [*found.lower[1:], *found.fewer]
    assert abs(np.mean(scores)) < 0.25
    assert 0.8 < np.std(scores) < 1.2


@pytest.mark.parametrize("seed", range(3))
def test_the_gain_of_each_reserve_is_that_of_a_replay_by_hand(seed):
    bids, rng = day(seed, 300), np.random.default_rng(seed)
    heights, kept, reacting = rng.random(3), rng.random(3), np.array([seed > 0, True, True])
    log = read_log(frame(bids)).content
    reserves = ReserveLookup.of(as_result(FLOORS).reserves, log)
    gains = reserve_gains(log, reserves, Reactions(heights, kept, heights, kept), reacting)
    others = {
        buyer: FLOORS[buyer] for buyer, gone in zip(BUYERS, reacting, strict=True) if not gone
    }
    for b in np.flatnonzero(reacting):
        floor, lowered, absent = FLOORS[BUYERS[b]], bids.copy(), bids.copy()
        lowered[:, b] = np.minimum(bids[:, b], floor * (bids[:, b] / floor) ** heights[b])
        absent[:, b] = 0.0
        present = revenue(lowered, others | {BUYERS[b]: floor})
        expected = kept[b] * present + (1 - kept[b]) * revenue(absent, others)
        assert gains[b] == close(expected / revenue(bids, others) - 1)


@pytest.mark.parametrize("react", [shades, drops_out])
def test_a_reserve_that_loses_is_withdrawn_in_spite_of_max_change_and_the_gate(react):
    solved = run(FLOORS | {"fixed": 1.0}, react, min_lift=-0.01)
    assert solved.prices["high"] == 0 < min(solved.prices["fixed"], solved.prices["low"])
    assert solved.report["withdrawn"] == ["high"]
    assert {"reserves_withdrawn", "live_loss"} <= set(codes(solved.report))
    (change,) = (row for row in solved.report["changes"] if row["buyer"] == "high")
    assert (change["to"], change["reason"].split(":")[0]) == (0, "withdrawn")


def test_without_the_flag_the_loss_is_only_a_warning():
    solved = run(FLOORS, shades, back_off=False)
    assert solved.prices["high"] > 0
    assert "live_loss" in codes(solved.report)


def test_a_reserve_that_pays_in_spite_of_a_reaction_stays():
    log = log_of(day(0, 20_000), FLOORS, lambda *given: drops_out(*given, share=0.2))
    solved = solve(log, previous=FLOORS, **JOB)
    (high,) = (row for row in solved.report["reactions"] if row["buyer"] == "high")
    assert high["fewer"] > 5
    assert high["gain"] > 0
    assert solved.report["withdrawn"] == []


def test_a_gate_that_refuses_lets_only_the_withdrawal_through():
    solved = run(FLOORS, shades, min_lift=0.5)
    assert solved.prices == FLOORS | {"high": 0.0}
    assert "required_changes_only" in codes(solved.report)


def test_a_withdrawal_keeps_to_the_limits():
    assert run(FLOORS, shades, min_reserve=0.5).prices["high"] == 0.5
    pinned = run(FLOORS, shades, limits={"high": (0.9, 0.9)})
    assert (pinned.prices["high"], pinned.report["withdrawn"]) == (0.9, [])


@pytest.mark.parametrize("stops", [True, False])
def test_a_buyer_is_tried_again_through_a_file_and_keeps_the_reserve_if_calm(stops, tmp_path):
    solved = run(FLOORS, shades, holdout=0)
    (record,) = (row for row in solved.report["reactions"] if row["wait"])
    assert record["wait"] >= 7
    record["wait"], prices = 2, []
    for seed in range(1, 5):
        solved.save(tmp_path / "r.json")
        log = log_of(crowded(seed), solved.prices, calm if stops else shades, seed)
        solved = solve(log, previous=tmp_path / "r.json", holdout=0, **JOB)
        prices.append(solved.prices["high"])
        assert "reserves_withdrawn" not in codes(solved.report)
    assert [price > 0 for price in prices] == [False, True, stops, stops]
    assert prices[1] < 0.2 * crowded(2).max(axis=1).mean() * 1.05
    assert stops or max(row["wait"] for row in solved.report["reactions"]) >= 13


@pytest.mark.parametrize("flag", ["by", "base_by"])
def test_it_works_with_segments_and_with_base_prices(flag):
    dear = np.random.default_rng(9).random((4_000, 1)) < 0.5
    columns = {"site": np.where(dear, "dear", "cheap")}
    log = log_of(crowded(0) * np.where(dear, 2, 1), FLOORS, shades, **columns)
    solved = solve(log, previous=FLOORS, **JOB, **{flag: "site"})
    reserves, withdrawn = (
        np.asarray(reserves_for(log, solved)),
        log["buyer_id"].to_numpy() == "high",
    )
    assert not reserves[withdrawn].any()
    assert reserves[~withdrawn].all()


def test_it_needs_a_control_slice():
    with pytest.raises(InputError, match="needs a control slice"):
        solve(frame(day(0)), back_off=True)
