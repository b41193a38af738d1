"""Reserves for auctions not yet seen."""

from dataclasses import dataclass

from reserve_cli.arrays import Floats
from reserve_cli.optimize.problem import Problem


@dataclass(frozen=True)
class Prior:
    """What the all-segments fit knows of each buyer."""


@dataclass(frozen=True)
class RobustFit:
    reserves: Floats
    default: float
    prior: Prior


def fit_robust(problem: Problem, prior: Prior | None) -> RobustFit:
    raise NotImplementedError
