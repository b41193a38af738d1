"""The `base` of a format 2 result, as plain data."""

import math
from typing import Any, TypedDict

from reserve_cli.auction.base_prices import (
    FACTOR_RANGE,
    BasePrices,
    FactorKey,
    Factors,
    Learnt,
    Limits,
)
from reserve_cli.errors import InputError
from reserve_cli.output.result.json_text import shown
from reserve_cli.output.result.shape import mismatch


class _Limits(TypedDict, total=False):
    min_reserve: float
    max_reserve: float


class _Base(_Limits, total=False):
    column: str | None
    column_power: float
    factors: Factors
    buyer_factors: dict[str, Factors]
    flat_buyers: list[str]
    buyer_limits: dict[str, _Limits]
    evidence: list[list[Any]]


def base_document(base: BasePrices) -> dict[str, Any]:
    """Limits and the column's power are left out where they change nothing."""
    evidence = [[*key, *numbers] for key, numbers in base.learnt.evidence.items()]
    limits = {buyer: _limits_document(own) for buyer, own in sorted(base.buyer_limits.items())}
    return {
        "column": base.column,
        **({"column_power": base.column_power} if base.column_power != 1 else {}),
        **_limits_document(base.limits),
        **({"buyer_limits": limits} if limits else {}),
        "flat_buyers": sorted(base.flat_buyers),
        "factors": base.factors,
        "buyer_factors": base.buyer_factors,
        **({"evidence": evidence} if evidence else {}),
    }


def read_base(document: Any) -> BasePrices:
    """A key that is not known is refused, since it may be meant to change prices."""
    if (error := mismatch(document, _Base)) is not None:
        raise InputError(f"base{error}. Correct it.")
    _check_keys(document, _Base)
    limits = document.get("buyer_limits", {})
    for own in limits.values():
        _check_keys(own, _Limits)
    base = BasePrices(
        document.get("column") or None,
        document.get("factors", {}),
        document.get("buyer_factors", {}),
        frozenset(document.get("flat_buyers", ())),
        _read_limits(document),
        {buyer: _read_limits(own) for buyer, own in limits.items()},
        document.get("column_power", 1.0),
        Learnt(dict(map(_read_evidence, document.get("evidence", ())))),
    )
    for _, column, value, factor in base.entries():
        if factor is None or not FACTOR_RANGE[0] <= factor <= FACTOR_RANGE[1]:
            raise InputError(
                f"the factor of {shown(value)} in {shown(column)} is {shown(factor)}. Write a "
                f"number from {FACTOR_RANGE[0]:g} to {FACTOR_RANGE[1]:g}, or 1 for no effect."
            )
    if base.column_power is None or not 0 < base.column_power <= 1:
        raise InputError("base.column_power should be above 0 and at most 1. Correct it.")
    if len({name.casefold() for name in base.factor_columns}) < len(base.factor_columns):
        raise InputError("base spells a column in two letter cases. Use one.")
    return base


def _read_evidence(row: list[Any]) -> tuple[FactorKey, tuple[float, float]]:
    match row:
        case [str() | None as buyer, str(column), str(value), mean, precision] if (
            {type(mean), type(precision)} <= {int, float}
            and abs(mean) < 1e3
            and 0 <= precision < 1e30
        ):
            return (buyer, column, value), (mean, precision)
    raise InputError(
        'a row of base.evidence is damaged. Remove "evidence", which changes no price.'
    )


def _check_keys(document: dict[str, Any], kind: Any) -> None:
    if unknown := sorted(document.keys() - kind.__optional_keys__):
        known = ", ".join(sorted(kind.__optional_keys__))
        raise InputError(f'unknown key {shown(unknown[0])} in "base". The keys there are {known}.')


def _limits_document(limits: Limits) -> dict[str, float]:
    named = zip(("min_reserve", "max_reserve"), limits, (0, math.inf), strict=True)
    return {key: float(limit) for key, limit, none in named if limit != none}


def _read_limits(document: dict[str, Any]) -> Limits:
    low, high = document.get("min_reserve") or 0.0, document.get("max_reserve")
    if not 0 <= low <= (high := math.inf if high is None else high):
        raise InputError(
            f"base has the limits {low:g} and {high:g}. Write a min_reserve from 0 to max_reserve."
        )
    return float(low), float(high)
