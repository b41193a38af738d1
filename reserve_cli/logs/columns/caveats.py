"""Columns that change an auction in a way that is not replayed, each with its warning."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from reserve_cli.logs.columns.aliases import leaf, parent
from reserve_cli.logs.messages import flag_text, quoted
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.notices import Notice


@dataclass(frozen=True)
class Caveat:
    code: str
    names: str  # a regular expression for the folded name, after that of its object and a dot
    applies: Callable[[pl.Series, pl.Series, pl.Series], pl.Series]  # to the column, buyer and bid
    text: str

    def notice(self, column: str, bid: str) -> Notice:
        flags = " or ".join(flag_text("--bid-col", name) for name in (bid, column))
        names = {"column": quoted(column, 200), "bid": quoted(bid, 200), "flags": flags}
        return Notice(self.code, self.text.format(bids="{bids}", **names))


def _numbers(column: pl.Series) -> pl.Series:
    return column.cast(pl.Float64, strict=False)


def _text(column: pl.Series) -> pl.Series:
    return column.cast(pl.String, strict=False).str.to_lowercase()


_OTHER_PRICE = Caveat(
    "two_bid_columns",
    r".*\.((e|effective)?cpm|cpmafteradjustments|bid(price|amount|value|cpm))",
    lambda column, _, bid: ~_numbers(column).is_close(_numbers(bid), rel_tol=1e-6),
    "The bids were read from {bid}, but {column} has another price for {bids}. Which one ranks "
    "them in the auction? Give {flags} to settle it.",
)
_CAVEATS = (
    _OTHER_PRICE,
    Caveat(
        "several_winners",
        r".*\.(maxseq|poddur|maxads|selectionsrequested|num(winners|slots))|item\.qty",
        lambda column, *_: _numbers(column) > 1,
        "Column {column} shows that the auctions of {bids} have several winners, as a video pod "
        "does. Only one winner is priced, so their revenue is understated and the reserves may not "
        "suit them.",
    ),
    Caveat(
        "deal_floor",
        r"deals?\.(bidfloor|flr)|.*\.deal(bid)?floor",
        lambda column, *_: _numbers(column) > 0,
        "Column {column} gives a deal's own floor for {bids}. It is not applied: they are replayed "
        "as open bids, so what they pay may be understated.",
    ),
    Caveat(
        "test_requests",
        r".*\.(is)?test",
        lambda column, *_: _text(column).is_in(["1", "true"]),
        "Column {column} marks {bids} as tests. They count as demand: if they were not billable, "
        "leave them out with --where.",
    ),
    Caveat(
        "alternate_bidder_code",
        r".*\.adaptercode|matchedfields\.bidder",
        lambda column, buyer, _: _text(column) != _text(buyer),
        "Column {column} shows an alternate bidder code for {bids}. Prebid.js gives such a bid its "
        "adapter's floor, unless the page's bidder field returns response.bidderCode first.",
    ),
)


def find_caveats(names: Sequence[str], bid: str, options: ReadOptions) -> dict[str, Caveat]:
    """The caveats among these columns, which no flag names."""
    found = {name: caveat_of(name) for name, count in Counter(names).items() if count == 1}
    for name in found:
        beside_bid = parent(name) in (parent(bid), f"{parent(bid)}floorData.")
        if found[name] is _OTHER_PRICE or (leaf(bid), leaf(name)) == ("ecpm", "price"):
            found[name] = _OTHER_PRICE if beside_bid and not options.bid_col else None
        elif f"{parent(name)}floorData.matchedFields.bidder" in found and "adapter" in name:
            found[name] = None  # that field shows whose floor the bid really got
    return {name: caveat for name, caveat in found.items() if caveat}


def caveat_of(name: str) -> Caveat | None:
    qualified = f"{leaf(parent(name)[:-1])}.{leaf(name)}"
    return next((caveat for caveat in _CAVEATS if re.fullmatch(caveat.names, qualified)), None)
