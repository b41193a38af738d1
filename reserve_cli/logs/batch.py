"""What the readers of all formats share: the part of a file to read, and the rows they give."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from reserve_cli.arrays import Ints, Mask
from reserve_cli.logs.columns.layout import Layout
from reserve_cli.logs.sources import Source
from reserve_cli.logs.summary.batch_stats import Skips
from reserve_cli.notices import Notice


class RowGroup(NamedTuple):
    """A row group of a Parquet file."""

    number: int
    first_row: int
    rows: int
    size: int  # uncompressed bytes, of all columns


@dataclass(frozen=True)
class FileRange:
    """A whole source, a range of a text file's bytes, or some row groups of a Parquet file."""

    source: Source
    start: int = 0  # a byte of a text file, or a row of anything else
    stop: int | None = None
    groups: tuple[RowGroup, ...] | None = None
    read_spare: bool = False  # also read the columns that a better auction key might use
    whole_rows: bool = False  # read every column, and give none a role


class RowError(Exception):
    """A fault that stops the run, at a place as `Batch.places` counts them."""

    def __init__(self, place: int, problem: str) -> None:
        super().__init__(problem)
        self.place = place


@dataclass(frozen=True)
class Batch:
    """Rows as the file has them, cut down to the columns in use."""

    columns: dict[str, pl.Series]
    places: Ints  # each row's line, counted from 1 in its range; or its record in the whole file
    layout: Layout
    form: tuple[str, ...]  # such as ("CSV", "gzip")
    lines: int | None = None  # where places are lines: those of the range, up to this batch's end
    skips: Skips = field(default_factory=Skips)  # lines that could not be split into columns
    notes: Sequence[Notice] = ()
    # Where a warning applies. Its text has {rows}, {records} or {bids} in place of their number.
    doubts: dict[Notice, Ints] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.places)

    def keep(self, mask: Mask) -> "Batch":
        if mask.all():
            return self
        chosen = pl.Series(mask)
        columns = {name: column.filter(chosen) for name, column in self.columns.items()}
        return replace(self, columns=columns, places=self.places[mask])


def count_from(first: int, rows: int) -> Ints:
    return np.arange(first, first + rows, dtype=np.int64)


def true_at(flags: pl.Series) -> Mask:
    """A Boolean column as an array, with null as false."""
    return (flags.fill_null(False) if flags.null_count() else flags).to_numpy()
