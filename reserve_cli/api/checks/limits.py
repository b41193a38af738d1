"""--limits: read them, refuse contradictions, and name the buyers that the log does not know."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

from reserve_cli.api.bid_log import BidLog
from reserve_cli.errors import InputError
from reserve_cli.notices import Notice
from reserve_cli.options import MAX_PRICE, SolveOptions
from reserve_cli.output.result.limits_file import PlacedLimits, read_limits
from reserve_cli.output.wording import quoted
from reserve_cli.report import Result


def with_limits_read(options: SolveOptions) -> SolveOptions:
    """The options with the limits themselves in place of their file's name."""
    given: object = options.limits
    if given is None:
        return options
    limits = read_limits(os.fspath(given)) if isinstance(given, str | os.PathLike) else _of(given)
    for buyer, (least, most, place) in limits.items():
        if not all(
            x is None or (isinstance(x, Real) and 0 <= x <= MAX_PRICE) for x in (least, most)
        ):
            raise InputError(f"{place}: a limit of {quoted([buyer])} must be a price, 0 or more.")
        general = ("--min-reserve", options.min_reserve if most != 0 else None)
        for low_name, low in (("min", least), general):
            for high_name, high in (("max", most), ("--max-reserve", options.max_reserve)):
                if low is not None and high is not None and low > high:
                    raise InputError(
                        f"{place}: no reserve is allowed for {quoted([buyer])}, because {low_name} "
                        f"{low:g} is above {high_name} {high:g}. Change one of them."
                    )
    ends = {buyer: (_number(least), _number(most)) for buyer, (least, most, _) in limits.items()}
    return replace(options, limits=ends)


def unknown_buyer_warnings(
    log: BidLog, options: SolveOptions, previous: Result | None
) -> list[Notice]:
    """A buyer who has bid before is only absent."""
    if not options.limits:
        return []
    earlier = (row.get("buyer") for row in (previous.history if previous else ()))
    if not (unknown := sorted(set(options.limits).difference(log.buyers, earlier))):
        return []
    text = (
        f"--limits names {quoted(unknown)}, and the log has no such buyer. The limits were written "
        "for that name even so. Names must match exactly: check the spelling."
    )
    return [Notice("unknown_buyer", text)]


def _of(given: object) -> PlacedLimits:
    if isinstance(given, Mapping) and all(
        isinstance(ends, tuple | list) and len(ends) == 2 for ends in given.values()
    ):
        return {str(buyer): (least, most, "limits") for buyer, (least, most) in given.items()}
    raise InputError("limits must be the path of a file, or a {buyer: (least, greatest)} mapping.")


def _number(limit: float | None) -> float | None:
    return None if limit is None else float(limit) + 0.0
