"""Read a log in three steps: plan the pieces, read each, and settle the account."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from reserve_cli.auction.rows import Rows
from reserve_cli.logs.account import FileNote, Reading
from reserve_cli.logs.options import ReadOptions


@dataclass(frozen=True)
class Piece:
    source: Any
    options: ReadOptions


@dataclass(frozen=True)
class Plan:
    pieces: list[Piece]
    paths: list[str]
    files: list[str]
    local_only: bool = False


@dataclass(frozen=True)
class Tally:
    note: FileNote
    no_bids: int


def plan_reading(sources: Any, options: ReadOptions, scratch_dir: str | Path | None = None) -> Plan:
    if isinstance(sources, pl.DataFrame):
        return Plan([Piece(sources, options)], [], [])
    given = [sources] if isinstance(sources, str | Path) else sources
    paths = [str(Path(path).absolute()) for path in given]
    return Plan([Piece(path, options) for path in paths], paths, paths)


def read_piece(piece: Piece) -> Iterator[tuple[Tally, Rows]]:
    source, options = piece.source, piece.options
    name = source if isinstance(source, str) else "the frame"
    if isinstance(source, str):
        source = pl.read_csv(source) if source.endswith(".csv") else pl.read_parquet(source)
    bid = pl.col(options.bid_col or "bid").cast(pl.Float64)
    for whole in source.iter_slices(1_000_000):
        frame = whole.filter(bid > 0)
        buyer = frame[options.buyer_col or "buyer_id"].cast(pl.String)
        buyers = buyer.unique().sort()
        keys = frame.select(options.auction_col or "auction_id").hash_rows()
        segments, segment = [()], None
        if options.by:
            values = frame.select(pl.col(options.by).cast(pl.String))
            segments = values.unique().sort(options.by).rows()
            ranks = values.select(pl.struct(pl.all()).rank("dense") - 1)
            segment = ranks.to_series().to_numpy().astype(np.int32)
        weight, time, floor = (
            frame[column].cast(kind).to_numpy() if column else None
            for column, kind in (
                (options.weight_col, pl.Float64),
                (options.time_col, pl.Int64),
                (options.floor_col, pl.Float64),
            )
        )
        codes = buyer.cast(pl.Enum(buyers)).to_physical().to_numpy().astype(np.int32)
        bids = frame.select(bid).to_series().to_numpy()
        yield (
            Tally(FileNote(name, "table", len(whole)), len(whole) - len(frame)),
            Rows(
                keys.to_numpy(), codes, bids, buyers.to_list(), segments, segment, weight, time, floor
            ),
        )


def settle(plan: Plan, tallies: list[Tally]) -> Reading:
    notes = [tally.note for tally in tallies]
    return Reading(notes, {}, sum(n.rows for n in notes), sum(t.no_bids for t in tallies), 0)


def locate_auction(plan: Plan, key: int) -> str:
    return f"the auction with key {key}"
