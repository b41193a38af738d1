"""The structure of a file's records, and the same structure without a warehouse's wrappers.

`Fields.unwrapped` gives each field the path that it would have in plain nested records:

    {"price": {"double": 1.5}}                  price                     (an Avro union)
    {"bids": {"a": 1.5}}                        bids[].buyer, bids[].price  (a map)
    {"bidders": ["a"], "prices": [1.5]}         bids[].bidder, bids[].price (parallel arrays)
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from reserve_cli.errors import InputError
from reserve_cli.logs import input_limits
from reserve_cli.logs.columns.aliases import BUYER, OF_BIDS, fold, named, names_prices, usual
from reserve_cli.logs.columns.roles import bid_columns, buyer_columns
from reserve_cli.logs.read_options import ReadOptions

Path = tuple[str, ...]

_AVRO_TYPES = {"boolean", "int", "long", "float", "double", "bytes", "string", "array"}
_AVRO_NAME = re.compile(r"([a-z_]\w*\.)+[A-Z]\w*")  # of a record or an enum, with its namespace


@dataclass
class Fields:
    """The structure of a file's records."""

    leaves: dict[Path, bool] = field(default_factory=dict)  # whether each holds a list of values
    lists: set[Path] = field(default_factory=set)  # lists of records, whose fields are leaves too
    maps: set[Path] = field(default_factory=set)  # those lists that are maps, of `key` and `value`

    @classmethod
    def of_schema(cls, schema: Mapping[str, Any], file: str) -> "Fields":
        fields = cls()
        fields._add_schema(schema, (), file)
        return fields

    def _add_schema(self, schema: Mapping[str, Any], above: Path, file: str) -> None:
        check_depth(len(above), file)
        for name, dtype in schema.items():
            if isinstance(dtype, pl.Map):
                self.maps.add((*above, name))
                dtype = pl.List(pl.Struct({"key": dtype.key, "value": dtype.value}))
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

    def by_list(self) -> dict[Path, list[Path]]:
        """The fields of each list's items, and under () those of the record."""
        inside: dict[Path, list[Path]] = {path: [] for path in ((), *sorted(self.lists))}
        for path in self.leaves:
            inside[max(self.lists_to(path), key=len, default=())].append(path)
        return inside

    def unwrapped(self, options: ReadOptions) -> tuple["Fields", dict[Path, list[Path]]]:
        """The plain structure, and where each of its fields is stored: once per union branch."""
        unions = self._unions()

        def bare(path: Path) -> Path:
            return tuple(name for at, name in enumerate(path) if path[:at] not in unions)

        plain = Fields({}, set(map(bare, self.lists)), set(map(bare, self.maps)))
        stored: dict[Path, list[Path]] = {}
        renamed = {} if options.wide else dict(self._price_maps(options))
        for owner, arrays in self._parallel_arrays(bare, options):
            plain.lists.add(owner)
            renamed |= arrays
        for path, holds_list in self.leaves.items():
            new = bare(renamed.get(path, path))
            plain.leaves[new] = holds_list and path not in renamed
            stored.setdefault(new, []).append(path)
        return plain, stored

    def _unions(self) -> set[Path]:
        """The objects whose keys are all names of types."""
        keys: dict[Path, set[str]] = {}
        for path in self.leaves:
            for at in range(1, len(path)):
                keys.setdefault(path[:at], set()).add(path[at])
        return {
            path
            for path, names in keys.items()
            if names <= _AVRO_TYPES or (len(names) == 1 and _AVRO_NAME.fullmatch(min(names)))
        } - self.lists

    def _price_maps(self, options: ReadOptions) -> Iterator[tuple[Path, Path]]:
        """In a map of bids the key is the buyer, unless the value names one."""
        inside = self.by_list()
        for path in (path for path in self.lists if may_hold_bids(path, options)):
            key, value = (*path, "key"), (*path, "value")
            if key not in self.leaves:  # some writers store a map as a list of keys and values
                continue
            if self.leaves.get(value) is False:
                yield value, (*path, "price")
            if len(inside[path]) > 1 and not usual(BUYER, list(map(dotted, inside[path]))):
                yield key, (*path, "buyer")

    def _parallel_arrays(
        self, bare: Callable[[Path], Path], options: ReadOptions
    ) -> Iterator[tuple[Path, dict[Path, Path]]]:
        """Arrays side by side, with buyers in one and bids in another, as the fields of a list."""
        groups: dict[Path, dict[Path, str]] = {}
        for path in (path for path, is_array in self.leaves.items() if is_array):
            *above, last = bare(path)
            *prefix, name = last.split(".")  # ClickHouse has names such as "bids.price"
            if not any(named(flag, [dotted(bare(path))]) for flag in options.named_columns):
                name = re.sub(r"(?<=status)es$|(?<!u)s(?=$|_)", "", name.replace("ies", "y"))
            groups.setdefault((*above, *prefix), {})[path] = name
        for owner, names in groups.items():
            owner = owner if OF_BIDS.search(fold(dotted(owner[-1:]))) else (*owner, "bids")
            arrays = {path: (*owner, name) for path, name in names.items()}
            columns = list(map(dotted, arrays.values()))
            if bid_columns(columns, options) and buyer_columns(columns, options):
                yield owner, arrays


def may_hold_bids(path: Path, options: ReadOptions) -> bool:
    flagged = (options.bid_list or "").split(",")
    return names_prices(path[-1]) or any(named(name, [dotted(path)]) for name in flagged)


def check_depth(depth: int, file: str) -> None:
    if depth > input_limits.NESTING_DEPTH:
        raise InputError(
            f"{file} is nested deeper than the limit of {input_limits.NESTING_DEPTH} levels. "
            "Export only the fields that are needed."
        )


def dotted(path: Path) -> str:
    return ".".join(path)


def within(path: Path, outer: Path) -> bool:
    return path[: len(outer)] == outer


def path_tree(paths: Sequence[Path]) -> Iterator[tuple[str, list[Path]]]:
    """Each first name among the paths, with the paths that go on below it."""
    below: dict[str, list[Path]] = {}
    for path in paths:
        below.setdefault(path[0], []).extend([path[1:]] if path[1:] else [])
    yield from below.items()
