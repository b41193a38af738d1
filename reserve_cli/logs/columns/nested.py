"""Nested records as rows: find the list of bids, and make each of its items a row.

Fields go by dotted names, such as `seatbid.bid.price`. The columns of a row are the fields of its
item and of the records that enclose it; lookups.py adds those of its OpenRTB slot and deal.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from reserve_cli.arrays import Ints
from reserve_cli.errors import InputError
from reserve_cli.logs import input_limits
from reserve_cli.logs.columns.aliases import fold, leaf, named, parent
from reserve_cli.logs.columns.layout import Layout
from reserve_cli.logs.columns.lookups import Path, Rows, find_lookups
from reserve_cli.logs.columns.roles import Header, bid_columns, buyer_columns, check_width
from reserve_cli.logs.messages import flag_text, listed, quoted
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.logs.sources import Source
from reserve_cli.notices import Notice

# Prebid.js lists bids under the floor separately, and repeats the winners in a third list.
_PREBID_BIDS = ("bidsreceived", "bidsrejected")
_OF_BIDS = re.compile(r"bid|offer|response|quote|participant|candidate")


@dataclass
class Fields:
    """The structure of a file's records."""

    leaves: dict[Path, bool] = field(default_factory=dict)  # whether each holds a list of values
    lists: set[Path] = field(default_factory=set)  # lists of records, whose fields are leaves too

    @classmethod
    def of_schema(cls, schema: Mapping[str, Any], file: str) -> "Fields":
        fields = cls()
        fields._add_schema(schema, (), file)
        return fields

    def _add_schema(self, schema: Mapping[str, Any], above: Path, file: str) -> None:
        check_depth(len(above), file)
        for name, dtype in schema.items():
            if isinstance(dtype, pl.List | pl.Array) and isinstance(dtype.inner, pl.Struct):
                self.lists.add((*above, name))
                dtype = dtype.inner
            if isinstance(dtype, pl.Struct):
                self._add_schema(dtype.to_schema(), (*above, name), file)
            else:
                self.leaves[(*above, name)] = dtype.is_nested()

    def lists_to(self, path: Path) -> list[Path]:
        """The lists on the way to a field, outermost first, itself included."""
        return [path[:end] for end in range(1, len(path) + 1) if path[:end] in self.lists]


class Selection:
    """The fields to read from a file's records, and how they become rows."""

    def __init__(
        self,
        fields: Fields,
        source: Source,
        options: ReadOptions,
        read_spare: bool,
        sparse: bool = False,
    ) -> None:
        check_width(len(fields.leaves), source.name)
        self._fields = Fields(dict(fields.leaves), set(fields.lists))  # JSON may add more later
        self._lists = [] if options.wide else find_bid_lists(fields, source.name, options)
        # Several lists share their columns, each named after the first list that has it.
        names: dict[Path, str] = {}
        arrays: dict[str, None] = {}
        first = self._lists[0] if self._lists else ()
        self._lookups = find_lookups(fields.leaves, fields.lists, first, options.named_columns)
        looked_up = {path for lookup in self._lookups for path in lookup.fields}
        for bid_list in self._lists or [()]:
            for path, holds_list in fields.leaves.items():
                if path in looked_up:
                    continue
                if others := [p for p in fields.lists_to(path) if p != bid_list[: len(p)]]:
                    if others[0] not in self._lists:
                        arrays[_dotted(others[0])] = None
                    continue
                name = names.setdefault(_moved(path, bid_list, first), _dotted(path))
                if holds_list:
                    arrays[name] = None
        own = [*names.values(), *(name for name in arrays if name not in set(names.values()))]
        own += [_dotted(path) for lookup in self._lookups for path in lookup.fields]
        scopes = [_dotted(path) for path in fields.lists_to(first)]
        header = Header(source.name, own, list(source.partition), list(arrays), scopes, sparse)
        self.layout = replace(
            header.layout(options, read_spare), bid_lists=tuple(map(_dotted, self._lists))
        )
        if not options.bid_list:
            self.layout = _with_rejected_warning(self.layout)
        used = set(self.layout.used)
        self._lookups = [
            replace(lookup, fields=wanted)
            for lookup in self._lookups
            if (wanted := tuple(path for path in lookup.fields if _dotted(path) in used))
        ]
        used.update(_dotted(path) for lookup in self._lookups for path in lookup.references)
        self._columns = {
            bid_list: {
                name: _moved(path, first, bid_list)
                for path, name in names.items()
                if name in used and _moved(path, first, bid_list) in fields.leaves
            }
            for bid_list in self._lists or [()]
        }

    @property
    def paths(self) -> list[Path]:
        """The fields to read."""
        own = (path for paths in self._columns.values() for path in paths.values())
        others = (path for lookup in self._lookups for path in (*lookup.ids, *lookup.fields))
        return list(dict.fromkeys((*own, *others)))

    @property
    def top_level(self) -> list[str]:
        return list(dict.fromkeys(path[0] for path in self.paths))

    def rows(self, records: pl.DataFrame) -> tuple[dict[str, pl.Series], Ints | None]:
        """The columns, and the index of each row's record; None if every record is one row."""
        if not self._lists:
            return {name: _follow(records, path) for name, path in self._columns[()].items()}, None
        parts = [
            self._items(records, bid_list, self._columns[bid_list], bid_list == self._lists[0])
            for bid_list in self._lists
        ]
        for lookup in self._lookups:
            wanted = {_dotted(path): path for path in (*lookup.ids, *lookup.fields)}
            items = self._items(records, lookup.ids[-1][:-1], wanted, False)
            parts[0][0].update(lookup.join(parts[0], items))
        if len(parts) == 1:
            return parts[0]
        frames = [pl.DataFrame(columns) for columns, _ in parts]
        origins = np.concatenate([origin for _, origin in parts])
        order = np.argsort(origins, kind="stable")
        return pl.concat(frames, how="diagonal_relaxed")[order].to_dict(), origins[order]

    def _items(
        self, records: pl.DataFrame, bid_list: Path, wanted: dict[str, Path], keep_empty: bool
    ) -> Rows:
        """One row per item. With `keep_empty` an empty list gives a row, so that it is counted."""
        columns: dict[str, pl.Series] = {}
        origins, level = np.arange(len(records)), records
        above: Path = ()
        for step in (*self._fields.lists_to(bid_list), None):
            for name, path in wanted.items():
                if name not in columns and (step is None or path[: len(step)] != step):
                    columns[name] = _follow(level, path[len(above) :])
            if step is None or len(columns) == len(wanted):
                break
            lists = _follow(level, step[len(above) :])
            lists = lists.arr.to_list() if lists.dtype == pl.Array else lists
            sizes = np.maximum(lists.list.len().fill_null(0).to_numpy(), int(keep_empty))
            parents = np.repeat(np.arange(len(lists)), sizes)
            items = lists.explode(empty_as_null=keep_empty, keep_nulls=keep_empty)
            columns = {name: column.gather(parents) for name, column in columns.items()}
            origins, level, above = origins[parents], items.struct.unnest(), step
        return columns, origins


def find_bid_lists(fields: Fields, file: str, options: ReadOptions) -> list[Path]:
    """The lists whose items are the bids, or none if each record is a bid."""
    if not fields.lists:
        return []
    inside: dict[Path, list[str]] = {path: [] for path in ((), *sorted(fields.lists))}
    for path in fields.leaves:
        inside[max(fields.lists_to(path), key=len, default=())].append(_dotted(path))
    record = inside.pop(())
    if options.bid_list:
        return _flagged_lists(list(inside), file, options.bid_list)
    found = _candidates(fields, inside, record, options)
    prebid = [path for name in _PREBID_BIDS for path in found if fold(path[-1]) == name]
    if prebid and len({path[:-1] for path in prebid}) == 1:
        return prebid
    if len(found) > 1:
        names = [_dotted(path) for path in found]
        raise InputError(
            f"{file} has several lists that could hold the bids: {listed(names)}. "
            f"Choose one, as with {flag_text('--bid-list', names[0])}"
        )
    return found


def _candidates(
    fields: Fields, inside: dict[Path, list[str]], record: list[str], options: ReadOptions
) -> list[Path]:
    """The lists most like a list of bids. `inside` has each list's own fields."""

    def likeness(path: Path) -> tuple[bool, bool]:
        around = [name for step in fields.lists_to(path) for name in inside[step]]
        direct = [name for name in inside[path] if parent(name) == f"{_dotted(path)}."]
        return bool(buyer_columns(around, options)), bool(bid_columns(direct, options))

    found = [path for path, names in inside.items() if bid_columns(names, options)]
    if bid_columns(record, options) and buyer_columns(record, options):
        # The record is a bid itself, unless it only sums up a list of them by naming its winner.
        if options.bid_col in record:
            return []
        found = [path for path in found if likeness(path)[0] and _OF_BIDS.search(fold(path[-1]))]
    best = max(map(likeness, found), default=None)
    found = [path for path in found if likeness(path) == best]
    # A list within a complete bid, such as its deals, only describes that bid.
    complete = [path for path in found if buyer_columns(inside[path], options)]
    return [
        path
        for path in sorted(found, key=len)
        if _OF_BIDS.search(fold(path[-1])) or set(fields.lists_to(path[:-1])).isdisjoint(complete)
    ]


def _with_rejected_warning(layout: Layout) -> Layout:
    """Only its reason tells whether a bid that Prebid rejected was merely under the floor."""
    if len(layout.bid_lists) < 2 or any("reason" in leaf(name) for name in layout.statuses):
        return layout
    received, rejected = layout.bid_lists[:2]
    warning = Notice(
        "no_rejection_reason",
        f"The bids in {quoted(rejected)} have no rejectionReason, so all count as demand, as if "
        f"they only missed the floor. To leave them out, give {flag_text('--bid-list', received)}",
    )
    return replace(layout, warnings=(*layout.warnings, warning))


def check_depth(depth: int, file: str) -> None:
    if depth > input_limits.NESTING_DEPTH:
        raise InputError(
            f"{file} is nested deeper than the limit of {input_limits.NESTING_DEPTH} levels. "
            "Export only the fields that are needed."
        )


def _flagged_lists(lists: Sequence[Path], file: str, given: str) -> list[Path]:
    by_name = {_dotted(path): path for path in lists}
    chosen = []
    for wanted in given.split(","):
        found = named(wanted, list(by_name))
        if len(found) != 1:
            raise InputError(
                f"{file} has {'several lists' if found else 'no list'} named {quoted(wanted)}, "
                f"which --bid-list gives. Its lists of records are {listed(by_name)}."
            )
        chosen.append(by_name[found[0]])
    if len({path[:-1] for path in chosen}) > 1:
        raise InputError("The lists that --bid-list names must lie side by side in one record.")
    return list(dict.fromkeys(chosen))


def _moved(path: Path, old: Path, new: Path) -> Path:
    """The same field of another list's items. A field outside the list stays as it is."""
    return (*new, *path[len(old) :]) if path[: len(old)] == old else path


def _dotted(path: Path) -> str:
    return ".".join(path)


def _follow(frame: pl.DataFrame, path: Sequence[str]) -> pl.Series:
    column = frame.get_column(path[0])
    for name in path[1:]:
        column = column.struct.unnest().get_column(name)
    return column.alias("")


def path_tree(paths: Sequence[Path]) -> Iterator[tuple[str, list[Path]]]:
    """Each first name among the paths, with the paths that go on below it."""
    below: dict[str, list[Path]] = {}
    for path in paths:
        below.setdefault(path[0], []).extend([path[1:]] if path[1:] else [])
    yield from below.items()
