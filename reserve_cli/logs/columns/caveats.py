"""Columns that change an auction in a way that is not replayed, each with its warning."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from reserve_cli.logs.columns.aliases import leaf, parent
from reserve_cli.logs.messages import flag_text, quoted
from reserve_cli.notices import Notice


class Caveat(NamedTuple):
    names: str  # a regular expression for the folded name, after that of its object and a dot
    applies: Callable[[pl.Series, pl.Series, pl.Series], pl.Series]  # to the column, buyer and bid
    text: str


def _numbers(column: pl.Series) -> pl.Series:
    return column.cast(pl.Float64, strict=False)


def _text(column: pl.Series) -> pl.Series:
    return column.cast(pl.String, strict=False).str.to_lowercase()


CAVEATS = {
    "two_bid_columns": Caveat(
        r".*\.((e|effective)?cpm|cpmafteradjustments|bid(price|amount|value|cpm))",
        lambda column, _, bid: ~_numbers(column).is_close(_numbers(bid), rel_tol=1e-6),
        "The bids were read from {bid}, but {column} has another price for {bids}. Which one ranks "
        "them in the auction? Give {flags} to settle it.",
    ),
    "several_winners": Caveat(
        r".*\.(maxseq|poddur|maxads|selectionsrequested|num(winners|slots))|item\.qty",
        lambda column, *_: _numbers(column) > 1,
        "Column {column} shows that the auctions of {bids} have several winners, as a video pod "
        "does. Only one winner is priced, so their revenue is understated and the reserves may not "
        "suit them.",
    ),
    "deal_floor": Caveat(
        r"deals?\.(bidfloor|flr)|.*\.deal(bid)?floor",
        lambda column, *_: _numbers(column) > 0,
        "Column {column} gives a deal's own floor for {bids}. It is not applied: they are replayed "
        "as open bids, so what they pay may be understated.",
    ),
    "test_requests": Caveat(
        r".*\.(is)?test",
        lambda column, *_: _text(column).is_in(["1", "true"]),
        "Column {column} marks {bids} as tests. They count as demand: if they were not billable, "
        "leave them out with --where.",
    ),
    "alternate_bidder_code": Caveat(
        r".*\.adaptercode|matchedfields\.bidder",
        lambda column, buyer, _: _text(column) != _text(buyer),
        "Column {column} shows an alternate bidder code for {bids}. Prebid.js gives such a bid its "
        "adapter's floor, unless the page's bidder field returns response.bidderCode first.",
    ),
}


def find_caveats(names: Sequence[str], bid: str, bid_is_chosen: bool) -> Iterator[tuple[str, str]]:
    """Each of these columns that has a caveat, with its code. No flag names any of them."""
    for name in names:
        is_rival = (leaf(bid), leaf(name)) == ("ecpm", "price")
        code = "two_bid_columns" if is_rival else caveat_of(name)
        if code == "two_bid_columns":
            is_open = not bid_is_chosen and parent(name) in (
                parent(bid),
                f"{parent(bid)}floorData.",
            )
        else:  # if Prebid.js logs whose floor a bid really got, its adapter says nothing more
            is_open = (
                "adapter" not in name
                or f"{parent(name)}floorData.matchedFields.bidder" not in names
            )
        if code and is_open:
            yield name, code


def caveat_of(name: str) -> str | None:
    qualified = f"{leaf(parent(name)[:-1])}.{leaf(name)}"
    return next((code for code, c in CAVEATS.items() if re.fullmatch(c.names, qualified)), None)


def caveat_notice(code: str, column: str, bid: str) -> Notice:
    flags = " or ".join(flag_text("--bid-col", name) for name in (bid, column))
    names = {"column": quoted(column, 200), "bid": quoted(bid, 200), "flags": flags}
    return Notice(code, CAVEATS[code].text.format(bids="{bids}", **names))
