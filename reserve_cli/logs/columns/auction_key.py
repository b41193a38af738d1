"""The auction key, as far as column names show it. key_check/ tests it on the data."""

import re
from collections.abc import Sequence

from reserve_cli.logs.columns import aliases as known
from reserve_cli.logs.columns.aliases import is_slot_like, leaf, named, parent, usual

_RESPONSE_OBJECTS = ("response", "bidresponse", "resp")
# Extensions that hold a bidder's own ids, such as that of the auction which it ran for the bid.
_OF_A_BIDDER = re.compile(r"(?i)(^|\.)(bids?\.ext|ext\.[^.]+)\.")


def key_candidates(
    names: Sequence[str], lists: Sequence[str] = (), wide: bool = False
) -> list[list[str]]:
    """For each part of the key, the columns that could be it. `lists` are as for `usual`."""
    standard = [name for name in names if not _OF_A_BIDDER.search(name)]
    return _candidates(standard, lists, wide) or _candidates(names, lists, wide)


def _candidates(names: Sequence[str], lists: Sequence[str], wide: bool) -> list[list[str]]:
    # A request's id is looked for outside the list of bids first, and a bid's own never fits.
    outer = [name for name in names if not lists or not name.startswith(f"{lists[-1]}.")]
    auction = usual(known.AUCTION, outer) or usual(known.AUCTION, names, lists)
    request = usual(known.REQUEST, outer) or _response_id(outer) or usual(known.REQUEST, names)
    slot, impression = usual(known.SLOT, names, lists), usual(known.IMPRESSION, names, lists)
    transaction = usual(known.TRANSACTION, names, lists)
    slot = slot or [name for name in names if leaf(name) == "item" and "seatbid" in name]  # in 3.0
    slot = slot or _enclosing_slot(outer, lists)
    record_id = _record_id([name for name in outer if name not in slot], lists)
    # Prebid's transactionId is one slot's auction. Elsewhere it may be a payment or a single bid.
    prebid = any(leaf(name) in ("cpm", "bidder", "biddercode") for name in names) or any(
        name.endswith("auctionId") for name in auction
    )
    choices = (
        [auction, slot],
        [auction, transaction if prebid else []],
        [auction],
        [transaction],
        [named("KeyPart", names), named("TimeUsec2", names)],
        [request, slot or impression],
        [record_id, slot],
        [request],
        [impression],
        [record_id if wide or lists else []],
    )
    return next((parts for parts in choices if all(parts)), [])


def _response_id(names: Sequence[str]) -> list[str]:
    """An OpenRTB response repeats the id of its request."""
    return [
        name
        for name in names
        if leaf(name) == "id" and leaf(parent(name)[:-1]).removesuffix("s") in _RESPONSE_OBJECTS
    ]


def _record_id(names: Sequence[str], lists: Sequence[str]) -> list[str]:
    """The `id` of the record closest to the bids, unless it is that of a buyer."""
    ids = [
        name
        for name in names
        if leaf(name) == "id"
        and (not parent(name) or (lists and lists[-1].startswith(parent(name))))
        and not usual(known.BUYER, [name])
    ]
    return [name for name in ids if parent(name) == max(map(parent, ids), key=len)]


def _enclosing_slot(names: Sequence[str], lists: Sequence[str]) -> list[str]:
    """The id of an ad slot, where the bids lie within a list of slots."""
    slots = [f"{name}." for name in lists[:-1] if is_slot_like(name.removesuffix("s"))]
    fields = [name for name in names if parent(name) in slots]
    return [name for name in fields if leaf(name) in ("id", "code") or is_slot_like(name)][:1]
