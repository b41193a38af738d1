"""Two ways to weigh thin evidence, which the nightly rules share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reserve_cli.arrays import Floats, Mask


class Shortfall(NamedTuple):
    """A test of a count against its expectation: it must be both large and more than chance."""

    share: float  # the count is under this share of the expectation
    errors: float  # and under the expectation by this many standard errors

    def holds(self, count: ArrayLike, expected: ArrayLike) -> Mask:
        expected = np.asarray(expected, np.float64)
        limit = np.minimum(self.share * expected, expected - self.errors * np.sqrt(expected))
        return np.asarray(np.less(count, limit))


def shrunk(own: ArrayLike, evidence: ArrayLike, prior: ArrayLike, strength: ArrayLike) -> Floats:
    """An estimate moved toward a prior that is worth `strength` units of its `evidence`."""
    return np.asarray(
        own + np.divide(strength, np.add(strength, evidence)) * np.subtract(prior, own)
    )
