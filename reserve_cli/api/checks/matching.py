"""Check that a set of reserves and a log belong together."""

from collections.abc import Iterable

from reserve_cli.api.bid_log import BidLog
from reserve_cli.errors import InputError
from reserve_cli.notices import Notice
from reserve_cli.report import Result


def check_match(log: BidLog, given: Result, flag: str) -> list[Notice]:
    """Refuse reserves in another currency, and return warnings of names that fail to match.

    A row that misses its buyer raises no error by itself: the buyer just gets the default.
    """
    theirs = given.report.get("currency") if given.report else None
    table, place = given.reserves, log.reading.currency_segment
    columns = [name.casefold() for name in log.content.segment_by]
    own_columns = [name.casefold() for name in table.segment_by]
    by_currency = place is not None and columns[place] in own_columns
    others = [code for code in log.reading.currencies if code and code != theirs]
    if theirs and others and not by_currency:
        raise InputError(
            f"The {flag} file is in {theirs}, and the log has bids in {others[0]}. Use reserves "
            f"in the log's currency, or keep to one with --where currency={theirs}."
        )

    buyers = {buyer for _, buyer in table.rows}
    near = [("buyer", *pair) for pair in _near_misses(buyers, log.buyers)]
    for own, name in enumerate(table.segment_by):
        listed = {segment[own] for segment, _ in table.rows if segment}
        logged = {segment[columns.index(name.casefold())] for segment in log.content.segments}
        near += [(name, *pair) for pair in _near_misses(listed, logged)]
    labels = {name.casefold(): values for name, values in log.content.base_labels.items()}
    for name, factors in table.base.factors.items() if table.base else ():
        near += [(name, *pair) for pair in _near_misses(factors, labels.get(name.casefold(), ()))]
    if near:
        noun, written, seen = near[0]
        more = f" ({len(near):,} names differ like this)" if len(near) > 1 else ""
        text = (
            f"The {flag} file has the {noun} {written!r} where the log has {seen!r}{more}. Names "
            "must match exactly, so those rows were not applied. Correct the file."
        )
        return [Notice("names_differ", text)]
    if buyers and buyers.isdisjoint(log.buyers):
        text = (
            f"No bid in this log matches a row of the {flag} file, so all got its default (the log "
            f"has {log.buyers[0]!r}, the file {min(buyers)!r}). Check that the two belong "
            "together, and --buyer-col."
        )
        return [Notice("no_buyer_matches", text)]
    return []


def _near_misses(listed: Iterable[str], logged: Iterable[str]) -> list[tuple[str, str]]:
    """Names that differ only as spreadsheets and people change them: in case or in zeros."""

    def plain(name: str) -> str:
        return name.casefold().removesuffix(".0").lstrip("0")

    listed, logged = set(listed), set(logged)
    unused = {plain(name): name for name in sorted(listed - logged)}
    return [
        (unused[plain(name)], name) for name in sorted(logged - listed) if plain(name) in unused
    ]
