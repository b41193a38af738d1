"""Estimate one column's effects on log price, each shrunk as far as its evidence is thin.

The evidence comes in three independent parts: earlier nights, and the two halves of the log's
auctions. A real effect shows in all of them, and chance does not. So the parts' covariance gives
the variance of the true effects, and the halves' differences give the noise (empirical Bayes). A
column that explains nothing, or whose values never recur, has no covariance and gets no effects.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from reserve_cli.arrays import Floats

# The covariance counts only by what it exceeds this many standard errors. Fewer finds weak columns
# on thinner logs, and gives more useless ones small factors.
_ERRORS = 2.0
_USUAL_VARIANCE = 0.05  # of effects; it only weighs the values against each other
# The bids of one auction move together, so they are noisier than their weights say. This is assumed
# of a column with too few values to measure it, and counts as that many of them.
_USUAL_NOISE, _USUAL_NOISE_VALUES = 2.0, 5


class Evidence(NamedTuple):
    """(rows, values): an unshrunk estimate of its effect, and one over that estimate's variance."""

    mean: Floats
    precision: Floats


class Effects(NamedTuple):
    effect: Floats
    centre: Floats  # (rows, 1) what a row's values have in common, which belongs to the levels
    evidence: Evidence  # of all the parts; no precision where there is nothing worth keeping
    gain: float  # the weighted squares that one half's effects explain in the other half


def estimate(weights: Floats, sums: Floats, earlier: Evidence) -> Effects:
    """`weights` and weighted `sums` (2, rows, values) are of the bids, less the other effects."""
    means = np.divide(sums, weights, np.zeros_like(sums), where=weights > 0)
    both = (weights > 0).all(axis=0)
    differences = (means[0] - means[1])[both] ** 2 / (1 / weights[:, both]).sum(axis=0)
    noise = (differences.sum() + _USUAL_NOISE * _USUAL_NOISE_VALUES) / (
        both.sum() + _USUAL_NOISE_VALUES
    )
    # A value of one auction gets no effect, and so stands in for the new values of tomorrow.
    recurs = both | (earlier.precision > 0)
    halves = [Evidence(mean, w * recurs / noise) for mean, w in zip(means, weights, strict=True)]
    whole = _pooled(earlier, *halves)
    trust = _trust(whole, _USUAL_VARIANCE)
    centre = np.average(whole.mean, axis=1, weights=trust + 1e-300, keepdims=True)
    variance = _variance([earlier, *halves], centre)

    gain = 0.0
    for half, weight, total in zip(halves, weights[::-1], sums[::-1], strict=True):
        known = _pooled(earlier, half)
        effect = _trust(known, variance) * (known.mean - centre)
        gain += float((effect * (2 * (total - weight * centre) - weight * effect)).sum())
    trust = _trust(whole, variance)
    kept = Evidence(whole.mean - centre, whole.precision * (trust > 0.05))
    return Effects(trust * kept.mean, centre, kept, gain)


def _trust(evidence: Evidence, variance: float) -> Floats:
    """The share of each estimate that is kept, if the true effects have this variance."""
    return np.asarray(evidence.precision * variance / (1 + evidence.precision * variance))


def _pooled(*parts: Evidence) -> Evidence:
    precision = np.sum([part.precision for part in parts], axis=0)
    total = np.sum([part.precision * part.mean for part in parts], axis=0)
    return Evidence(total / np.maximum(precision, 1e-300), precision)


def _variance(parts: list[Evidence], centre: Floats) -> float:
    products = weight = chance = 0.0
    for pair in combinations(parts, 2):
        first, second = (_trust(part, _USUAL_VARIANCE) for part in pair)
        products += (first * second * (pair[0].mean - centre) * (pair[1].mean - centre)).sum()
        weight += (first * second).sum()
        chance += (first * (1 - first) * second * (1 - second)).sum()
    error = _USUAL_VARIANCE * np.sqrt(chance)
    return float(max(products - _ERRORS * error, 0.0) / max(weight, 1e-300))
