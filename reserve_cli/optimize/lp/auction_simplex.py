"""The Profile-LP of one auction, once each buyer's distribution q over reserves is fixed.

With bids β that fall as the index rises, all at least the minimum price p, and a fallback c:

    maximise   c + Σ_{b, r <= β_b} (max(r, p) - c)·x_br + Σ_{i<j} (min(β_i, β_j + δ) - c)·y_ij
    such that  Σ x + Σ y <= 1                                     (row 0, dual λ - c)
               Σ_r x_br + Σ_{pairs with b} y <= F_b(β_b)          (one row per bid, dual u_b)
               0 <= x_br <= q_br,  y >= 0

Each r there is in money: a multiplier that q draws, times the bid's base price.

A revised simplex method with bounded variables solves it. Three things keep it to a few small
pivots: a bid gets its row only when pricing reaches it; a bid that never clears gets none; and a
buyer's x_br act as one piecewise-linear concave variable, filled from the highest price down.
"""

from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import Codes, FloatMatrix, Floats, Ints
from reserve_cli.auction.rule import base_of, pair_price
from reserve_cli.compute.jit import inline

# Bids past this many are left out of the primal, though the duals still cover them. A pivot takes
# time in the square of the rows, and few auctions use more than ten.
MAX_ROWS = 128
_TOLERANCE = 1e-10  # of the top bid: a smaller reduced cost is taken for rounding error
_PIVOT = 1e-9  # the smallest pivot element; smaller ones would make the inverse inaccurate
# The first steps take two shortcuts, which save a quarter of the time on typical auctions but can
# take very many steps on others. More of them help crowded auctions, and slow the worst case.
_SHORTCUT_STEPS = 12
_SLACK, _ALONE = -1, 0  # values of `partner` for a slack and for an x; a y has its second row


class ReserveDistribution(NamedTuple):
    """Buyer `b` draws `price[k]` with `probability[k]`, for k from `starts[b]` to `ends[b]`."""

    starts: Ints  # (buyers + 1,)
    ends: Ints  # (buyers,)
    price: Floats  # ascending for each buyer
    probability: Floats
    cumulative: Floats  # the probability of this price or a lower one


class AuctionTerms(NamedTuple):
    """The prices of one auction, apart from its bids."""

    increment: float  # δ
    min_price: float  # p
    fallback: float  # c
    sale_bonus: float  # earned by a sale on top of its price


class Tableau(NamedTuple):
    """Scratch space. Each array is indexed by row."""

    inverse: FloatMatrix  # of the basis
    dual: Floats
    amount: Floats  # the value of the row's basic variable
    column: Floats  # the entering column, expressed in the basis
    bid: Floats  # the row's bid
    base: Floats  # its base price
    owner: Ints  # the (first) row that the basic variable belongs to
    partner: Ints  # which kind of variable it is
    bid_index: Ints  # of the row's bid in the shard
    lowest: Ints  # the index in q of the buyer's lowest price
    highest: Ints  # of the highest price that the bid clears
    cursor: Ints  # of the highest price whose x is not at its upper bound
    is_basic: Ints  # whether the x at the cursor is in the basis


def new_tableau() -> Tableau:
    size = MAX_ROWS + 1
    floats = [np.zeros(size) for _ in range(5)]
    ints = [np.zeros(size, np.int64) for _ in range(7)]
    return Tableau(np.zeros((size, size + 7)), *floats, *ints)  # type: ignore[arg-type]


@inline
def tightest_partner(increment: float, bid: Floats, u: Floats, cheapest: int, lower: float) -> int:
    """Of the bids above `lower`, the one with the largest pair price less u.

    `bid` descends, and `cheapest` is the index of the first least u among those bids. Later ones
    cannot beat it, and earlier ones only if its own amount caps the increment.
    """
    best = cheapest
    if bid[cheapest] < lower + increment:
        for i in range(cheapest):
            surplus = pair_price(increment, bid[i], lower) - max(u[i], 0.0)
            if surplus > pair_price(increment, bid[best], lower) - max(u[best], 0.0):
                best = i
    return best


@inline
def solve_auction(
    buyer: Codes,
    bid: Floats,
    bases: Floats,
    first: int,
    end: int,
    q: ReserveDistribution,
    terms: AuctionTerms,
    t: Tableau,
    u: Floats,
) -> tuple[float, float]:
    """Solve for the eligible bids `first:end`. Returns the value and λ; fills `u[: end - first]`.

    The value includes the sale bonus, and λ (`lam`) does not: it may be as low as c - bonus.
    """
    increment, min_price = terms.increment, terms.min_price
    shift = terms.sale_bonus - terms.fallback  # what a sale gains, on top of its price
    t.inverse[0, 0], t.dual[0], t.amount[0] = 1.0, 0.0, 1.0
    t.owner[0], t.partner[0] = 0, _SLACK
    rows, unseen, value = 1, first, terms.fallback
    tolerance = _TOLERANCE * (bid[first] + terms.sale_bonus)
    size = min(end - first, MAX_ROWS)
    for step in range(50 + size * (20 + size)):  # equal bids take about size² / 2 pivots
        # Pricing: find the variable with the largest reduced cost, `gain`. A later one must pass
        # `to_beat`, which adds the tolerance, so that ties go the same way in any unit of money.
        lam = t.dual[0] - shift
        gain, to_beat, owner, partner, sign = 0.0, tolerance, -1, _SLACK, 1.0
        for j in range(rows):
            if -t.dual[j] > to_beat:
                gain, owner = -t.dual[j], j
                to_beat = gain + tolerance
        # Slacks come first: with no dual below zero, a bid can gain at most its pair price - λ.
        j, cheapest = 1, 0
        while owner < 0 or partner != _SLACK:
            if j == rows:
                if unseen == end or rows > MAX_ROWS:
                    break
                if pair_price(increment, bid[first], bid[unseen]) - lam <= to_beat:
                    break
                t.base[rows] = base_of(bases, unseen)
                rows += _add_row(t, rows, q, buyer[unseen], bid[unseen], unseen)
                unseen += 1
                continue
            cost = lam + t.dual[j]
            if not t.is_basic[j]:
                k, s = t.cursor[j], t.base[j]
                if k >= t.lowest[j] and max(q.price[k] * s, min_price) - cost > to_beat:
                    gain = max(q.price[k] * s, min_price) - cost
                    to_beat, owner, partner, sign = gain + tolerance, j, _ALONE, 1.0
                if k < t.highest[j] and cost - max(q.price[k + 1] * s, min_price) > to_beat:
                    gain = cost - max(q.price[k + 1] * s, min_price)
                    to_beat, owner, partner, sign = gain + tolerance, j, _ALONE, -1.0
            if cheapest > 0 and t.bid[j] + increment - cost - t.dual[cheapest] > to_beat:
                i = 1 + tightest_partner(increment, t.bid[1:], t.dual[1:], cheapest - 1, t.bid[j])
                pair_gain = pair_price(increment, t.bid[i], t.bid[j]) - cost - t.dual[i]
                if pair_gain > to_beat:
                    gain, to_beat = pair_gain, pair_gain + tolerance
                    owner, partner, sign = i, j, 1.0
            if cheapest == 0 or t.dual[j] < t.dual[cheapest] - tolerance:
                cheapest = j
            j += 1
        if owner < 0:
            break
        shortcuts, least_gain = step < _SHORTCUT_STEPS, tolerance
        if shortcuts and partner == _ALONE and sign > 0 and t.bid_index[owner] + 1 < end:
            # A price under the next bid mostly gives way to a pair later, so filling stops there.
            least_gain += max(bid[t.bid_index[owner] + 1] - lam - t.dual[owner], 0.0)
        value += _enter(
            t, rows, q, min_price, owner, partner, sign, gain, lam, least_gain, shortcuts
        )
    lam = max(t.dual[0], 0.0) - shift
    _complete_duals(t, rows, increment, bid, first, end, lam, u)
    return value, lam


@inline
def _add_row(t: Tableau, row: int, q: ReserveDistribution, b: int, amount: float, i: int) -> int:
    """Give bid `i` the next row, with its slack basic. Returns 1, or 0 if the bid never clears."""
    lowest, k = q.starts[b], q.ends[b] - 1
    if amount < q.price[lowest] * t.base[row]:
        return 0
    while q.price[k] * t.base[row] > amount:
        k -= 1
    t.bid_index[row], t.bid[row] = i, amount
    t.lowest[row], t.highest[row], t.cursor[row] = lowest, k, k
    t.is_basic[row], t.owner[row], t.partner[row] = 0, row, _SLACK
    t.dual[row], t.amount[row] = 0.0, q.cumulative[k]
    for other in range(row):
        t.inverse[row, other] = t.inverse[other, row] = 0.0
    t.inverse[row, row] = 1.0
    return 1


@inline
def _enter(
    t: Tableau,
    rows: int,
    q: ReserveDistribution,
    min_price: float,
    owner: int,
    partner: int,
    sign: float,
    gain: float,
    lam: float,
    least_gain: float,
    first_of_ties: bool,
) -> float:
    """Move the variable (`owner`, `partner`) in the direction `sign`. Returns the value gained.

    The ratio test finds `room`, the longest step that keeps the basic variables within bounds.
    An x goes on to the buyer's next price for as long as that gains more than `least_gain`.
    """
    room, leaving, at_top = np.inf, 0, False
    for i in range(rows):
        rate = t.inverse[i, owner]
        if partner != _SLACK:
            rate += t.inverse[i, 0]
            if partner != _ALONE:
                rate += t.inverse[i, partner]
        t.column[i] = rate
        rate *= sign
        if rate > _PIVOT:
            # If the first of tied rows always left, n equal bids could take 2^n pivots.
            if t.amount[i] < room * rate or (t.amount[i] == room * rate and not first_of_ties):
                room, leaving, at_top = t.amount[i] / rate, i, False
        elif rate < -_PIVOT and t.partner[i] == _ALONE:
            spare = q.probability[t.cursor[t.owner[i]]] - t.amount[i]
            if spare < -room * rate:
                room, leaving, at_top = -spare / rate, i, True
    room = max(room, 0.0)

    moved = gained = 0.0
    pivots = True
    if partner == _ALONE:
        # Bound flips: each x fills or empties with no change of basis, while there is room.
        k = t.cursor[owner] + (sign < 0)
        while q.probability[k] <= room - moved:
            moved += q.probability[k]
            gained += gain * q.probability[k]
            k += 1 if sign < 0 else -1
            pivots = t.lowest[owner] <= k <= t.highest[owner]
            if pivots:
                gain = sign * (max(q.price[k] * t.base[owner], min_price) - lam - t.dual[owner])
                pivots = gain > least_gain
            if not pivots:
                break
        t.cursor[owner] = k - (sign < 0 and not pivots)
    step = room if pivots else moved
    for i in range(rows):
        t.amount[i] -= sign * step * t.column[i]
    if not pivots:
        return gained

    if t.partner[leaving] == _ALONE:
        t.is_basic[t.owner[leaving]] = 0
        t.cursor[t.owner[leaving]] -= at_top
    t.owner[leaving], t.partner[leaving], t.amount[leaving] = owner, partner, room - moved
    if partner == _ALONE:
        t.is_basic[owner] = 1
        if sign < 0:
            t.amount[leaving] = q.probability[t.cursor[owner]] - (room - moved)
    scale = 1.0 / t.column[leaving]
    t.column[leaving] = 0.0
    for j in range(rows):
        entry = t.inverse[leaving, j] * scale
        t.inverse[leaving, j] = entry
        if entry != 0:
            t.dual[j] += sign * gain * entry
            for i in range(rows):
                t.inverse[i, j] -= t.column[i] * entry
    return gained + gain * (room - moved)


@inline
def _complete_duals(
    t: Tableau,
    rows: int,
    increment: float,
    bid: Floats,
    first: int,
    end: int,
    lam: float,
    u: Floats,
) -> None:
    """Copy out u, and give each bid that has no row the least u that satisfies all its pairs."""
    row, cheapest = 1, 0
    for i in range(first, end):
        needed = 0.0
        if row < rows and t.bid_index[row] == i:
            needed = max(t.dual[row], 0.0)
            row += 1
        elif bid[i] + increment > lam:
            if i > first:
                k = tightest_partner(increment, bid[first:], u, cheapest, bid[i])
                needed = max(needed, pair_price(increment, bid[first + k], bid[i]) - lam - u[k])
            for j in range(row, rows):
                needed = max(needed, pair_price(increment, bid[i], t.bid[j]) - lam - t.dual[j])
        u[i - first] = needed
        if needed < u[cheapest]:
            cheapest = i - first
