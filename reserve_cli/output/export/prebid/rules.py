"""Reserve rows as Prebid rules, which are lower-cased keys with no way to escape a character.

Prebid takes the matching rule with the fewest wildcards, so the rules `buyer|segment`, `buyer|*`
and the default give the same three steps as `ReserveTable.lookup`.
"""

from collections.abc import Iterable
from decimal import ROUND_DOWN, Context, Decimal

from reserve_cli.auction.reserve_table import ALL_SEGMENTS, ReserveTable, Segment
from reserve_cli.errors import InputError
from reserve_cli.notices import Notice
from reserve_cli.output.wording import price, printable, quoted, segment_label

WILDCARD = "*"
NO_VALUE = "(none)"  # Prebid reads an empty value as the wildcard
_DELIMITERS = "|~^;#!@"
_STEP = Decimal("0.0001")
# Far above this, Prebid's own rounding to four places is inexact and can raise a floor.
_HIGHEST_FLOOR = 1e9

Rule = tuple[str, ...]  # a value or the wildcard for each schema field


def buyer_rules(table: ReserveTable, warnings: list[Notice]) -> dict[Rule, float]:
    """One rule per row: the buyer, then the segment's values."""
    buyers = _keys("buyer", {buyer for _, buyer in table.rows})
    segments = _segment_keys(table, warnings)
    return {(buyers[b], *segments[s]): reserve for (s, b), reserve in table.rows.items()}


def shared_prices(table: ReserveTable, warnings: list[Notice]) -> dict[Segment, float] | None:
    """The price that all buyers share in each segment, or None, with a warning, if some differ."""
    first: dict[Segment, tuple[str, float]] = {}
    for (segment, buyer), reserve in sorted(table.rows.items()):
        other, shared = first.setdefault(segment, (buyer, reserve))
        if reserve != shared:
            label = segment_label(dict(zip(table.segment_by, segment, strict=False)))
            warnings.append(
                Notice(
                    "not_uniform",
                    f"These reserves come from --method uniform, but {quoted([other])} has "
                    f"{price(shared)} and {quoted([buyer])} has {price(reserve)} in {label}. "
                    "The file therefore has per-bidder floors, which Prebid Server Go cannot use. "
                    "For one floor per segment, solve without --previous and do not edit the "
                    "result.",
                )
            )
            return None
    return {segment: reserve for segment, (_, reserve) in first.items()}


def segment_rules(
    table: ReserveTable, prices: dict[Segment, float], warnings: list[Notice]
) -> dict[Rule, float]:
    """One rule per segment, for every bidder, including those that the table does not list."""
    if any(reserve < table.default for reserve in prices.values()):
        warnings.append(
            Notice(
                "below_default",
                "With no bidder field, a new buyer gets the same floor as the others, which can be "
                f"lower than the result's default_reserve of {price(table.default)}.",
            )
        )
    segments = _segment_keys(table, warnings)
    return {segments[segment]: reserve for segment, reserve in prices.items()}


def _segment_keys(table: ReserveTable, warnings: list[Notice]) -> dict[Segment, Rule]:
    segments = {segment for segment, _ in table.rows if segment}
    keys = []
    for at, column in enumerate(table.segment_by):
        keys.append(_keys(f"{printable(column)} value", {segment[at] for segment in segments}))
        if "" in keys[at]:
            warnings.append(
                Notice(
                    "empty_segment",
                    f"Prebid cannot match an empty {quoted([column])}, so those rules say "
                    f"'{NO_VALUE}'. Unless your function for that field returns '{NO_VALUE}', "
                    "such bids get the all-segments floor.",
                )
            )
    parts = {s: tuple(key[value] for key, value in zip(keys, s, strict=True)) for s in segments}
    parts[ALL_SEGMENTS] = (WILDCARD,) * len(keys)
    return parts


def _keys(kind: str, names: set[str]) -> dict[str, str]:
    """Each name as Prebid matches it."""
    owners: dict[str, str] = {}
    for name in sorted(names):
        # Prebid.js ranks rules by counting stars, so a name with two loses to the wildcard.
        if name == WILDCARD or name.count(WILDCARD) > 1:
            raise InputError(
                f"Prebid would take the * in the {kind} {quoted([name])} for a wildcard. "
                "Rename it, or use --to csv."
            )
        owner = owners.setdefault(name.lower() or NO_VALUE, name)
        if owner != name:
            raise InputError(
                f"Prebid ignores letter case, and cannot tell the {kind} {quoted([owner])} from "
                f"{quoted([name])}. Merge or rename them in the log and solve again."
            )
    return {name: key for key, name in owners.items()}


def free_delimiter(rules: Iterable[Rule]) -> str:
    """The first delimiter that no name contains."""
    used = set("".join({part for rule in rules for part in rule}))
    for delimiter in _DELIMITERS:
        if delimiter not in used:
            return delimiter
    raise InputError(
        f"The buyer and segment names contain every one of {' '.join(_DELIMITERS)}, and Prebid "
        "needs one of them as a delimiter. Remove one from all names, or use --to csv."
    )


def round_floor(reserve: float) -> float:
    """Round down to four places. In decimal, since 0.29 * 10,000 is 2899.99... in binary."""
    exact = Decimal(str(min(reserve, _HIGHEST_FLOOR)))
    return float(exact.quantize(_STEP, ROUND_DOWN, Context()))
