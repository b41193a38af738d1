"""Where the currency of each price column comes from."""

import re
from collections.abc import Sequence

from reserve_cli.logs.columns import aliases as known
from reserve_cli.logs.columns.aliases import describes, fold, leaf, parent, usual
from reserve_cli.logs.columns.layout import Denomination
from reserve_cli.logs.columns.units import SHARED_SIGNS, stated_currency

_QUALIFIED = re.compile(r"(.+?)(?:currencycode|currency|cur|ccy)")  # as in bidfloorcur
_CURRENCY_LIKE = re.compile(r"(?<!con)currency|ccy|^(bid)?curr?id$")
_NOT_OF_THE_BID = re.compile(r"floor|rate|fx|exchange|conver|original")
_AROUND_BIDS = re.compile(r"(bid)?(response|resp)?|auction|pric(e|ing)|ext|meta(data)?|context")


def is_openrtb(bid: str, names: Sequence[str]) -> bool:
    """Whether the log has OpenRTB's field names, and so its convention that prices are in USD."""
    signs = {"cur", "impid", "seat"} & {leaf(name) for name in names}
    return "seatbid" in bid.lower() or len(signs) + (leaf(bid) == "price") >= 2


def bid_denomination(
    bid: str, names: Sequence[str], lists: Sequence[str], sparse: bool
) -> Denomination:
    """`sparse` says that the format leaves out empty fields, so a missing column means a blank."""
    stated = stated_currency(bid)
    if leaf(bid) == "actualbidprice" and "auctionid64" in map(leaf, names):
        stated = "USD"  # Xandr converts every bid
    if stated and stated not in SHARED_SIGNS:
        return Denomination(stated)
    column = _own_column(bid, names) or _usual_column(bid, names, lists)
    has_currencies = column or "bidfloorcur" in map(leaf, names)
    by_convention = is_openrtb(bid, names) and bool(has_currencies or sparse or lists)
    return Denomination("", column, stated or ("USD" if by_convention else ""))


def floor_denomination(
    floor: str, bid: str, names: Sequence[str], by_convention: bool
) -> Denomination:
    """For a floor or a fallback value. If it is empty, the price is in the currency of its bid.

    `by_convention` applies OpenRTB's default even if the log has no `bidfloorcur` at all.
    """
    stated = stated_currency(floor)
    if stated and stated not in SHARED_SIGNS:
        return Denomination(stated)
    column = _own_column(floor, names)
    if leaf(floor) in ("bidfloor", "flr") and is_openrtb(bid, names) and (column or by_convention):
        return Denomination("", column, "USD")
    if not column and parent(floor) != parent(bid):
        siblings = [name for name in names if parent(name) == parent(floor)]
        column = next(iter(usual(known.CURRENCY, siblings)), "")
    return Denomination("", column)


def rival_denomination(
    floor: str, bid: str, of_bid: Denomination, names: Sequence[str], lists: Sequence[str]
) -> Denomination:
    """What else a floor may be in, if it names no currency and so is taken to be in its bid's."""
    if leaf(floor) == "bidfloor" and of_bid.default == "USD":
        return Denomination(default="USD")
    return Denomination(column=_usual_column(bid, names, lists) if stated_currency(bid) else "")


def possible_currency_columns(bid: str, names: Sequence[str]) -> list[str]:
    """Columns such as `CurrencyId`, which may tell currencies apart without naming them."""
    return [
        name
        for name in names
        if _CURRENCY_LIKE.search(fold(name))
        and not _NOT_OF_THE_BID.search(fold(name))
        and describes(name, bid)
    ]


def is_far_from_bid(column: str, bid: str) -> bool:
    """Whether a column lies in an object that neither holds the bid nor is named for it."""
    objects = set(column.rstrip(".").split(".")[:-1]) - set(bid.split("."))
    return not all(_AROUND_BIDS.fullmatch(fold(name)) for name in objects)


def _usual_column(bid: str, names: Sequence[str], lists: Sequence[str]) -> str:
    about_bid = [name for name in names if describes(name, bid)]
    if "seatbid." in bid.lower():  # no extension changes what OpenRTB's `cur` says
        about_bid = [name for name in about_bid if bid.startswith(parent(name))]
    return next(iter(usual(known.CURRENCY, about_bid, lists)), "")


def _own_column(price: str, names: Sequence[str]) -> str:
    """The currency column named after this price, as `originalCurrency` is after `originalCpm`."""
    subjects = {}
    for name in names:
        match = _QUALIFIED.fullmatch(leaf(name))
        if match and parent(name) == parent(price) and _same_subject(match[1], leaf(price)):
            subjects[name] = match[1]
    return max(subjects, key=lambda name: len(subjects[name]), default="")


def _same_subject(subject: str, price: str) -> bool:
    if "floor" in price:
        return "floor" in subject
    return price.startswith(subject) or price.endswith(subject)
