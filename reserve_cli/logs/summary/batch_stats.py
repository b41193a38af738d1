"""What one batch adds to the summary of a log."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reserve_cli.arrays import Ints, Mask
from reserve_cli.notices import Notice

EXAMPLES = 3
VALUES_SEEN = 30
NAMED_BY_FLAG = "named by --columns"  # in the form of a typed file


@dataclass
class Skips:
    """Bad rows by reason: how many, and the place and text of the first few."""

    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    def add(self, reason: str, bad: Mask, places: Ints, text_of: Callable[[int], object]) -> None:
        rows = np.flatnonzero(bad)
        if len(rows):
            self.counts[reason] = self.counts.get(reason, 0) + len(rows)
            for row in rows[:EXAMPLES].tolist():
                text = text_of(row)
                example = int(places[row]), "" if text is None else str(text)[:100]
                self.examples.setdefault(reason, []).append(example)

    @property
    def total(self) -> int:
        return sum(self.counts.values())


@dataclass
class BatchStats:
    """Places are lines counted from the start of the range, or rows of the whole file."""

    file: str
    start: int  # of the range, which orders the ranges of a file
    lines: int | None  # where places are lines: those of the range, up to this batch's end
    form: tuple[str, ...]
    columns: dict[str, list[str]]
    rows: int
    skips: Skips
    kept: int = 0
    no_bids: int = 0
    filtered: int = 0
    weightless: int = 0
    control: int = 0  # kept rows that --control marks
    # Rows that were read in spite of a doubt, by its warning: how many, and the first's place.
    oddities: dict[Notice, tuple[int, int]] = field(default_factory=dict)
    seen: dict[str, list[str]] = field(default_factory=dict)  # values of --where, --control columns
    # Bids by status column and value: those left out, and those kept with an unknown status.
    excluded: dict[str, dict[str, int]] = field(default_factory=dict)
    unknown_statuses: dict[str, dict[str, int]] = field(default_factory=dict)
    currencies: dict[str, int] = field(default_factory=dict)  # kept bids, before any conversion
    possible_currencies: dict[str, list[str]] = field(default_factory=dict)  # values, by column
    currency_source: str = ""
    converted_bid: str = ""  # see `Layout`
    currency_segment: int | None = None
    # For floors and fallbacks that name a currency: (column, that currency, the bid's currency).
    price_currencies: set[tuple[str, str, str]] = field(default_factory=set)
    first_price: bool = False
    text_numbers: bool = False  # whether any number was stored as text
    decimal_marks: dict[str, str] = field(default_factory=dict)  # by column
    day_first: bool | None = None  # as shown by the dates; None where they do not show it
    counts_days: bool | None = None  # whether small numbers were read as days, or as a counter
    unsure_dates: list[tuple[int, int, int]] = field(default_factory=list)  # (year, first, second)
    warnings: list[Notice] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)

    def doubt(self, notice: Notice, places: Ints) -> None:
        """Count rows towards a warning of the kind in `Batch.doubts`."""
        if len(places):
            self.oddities[notice] = len(places), int(places[0])
