"""The reading flags. Light to import, since `reserve --help` loads it."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, replace

from reserve_cli.errors import InputError

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "caret": "^"}
_SEPARATOR_SPELLINGS = {**SEPARATORS, "\\t": "\t", "space": " "}
_DECIMAL_SPELLINGS = {".": ".", "dot": ".", "point": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a log. Whatever is left unset is worked out from the files."""

    auction_col: tuple[str, ...] = ()
    buyer_col: str | None = None
    bid_col: str | None = None
    weight_col: str | None = None
    time_col: str | None = None
    floor_col: str | None = None
    wide: bool = False
    where: tuple[str, ...] = ()  # "COL=VALUE"; the same column twice means either value
    by: tuple[str, ...] = ()
    max_bad_rows: float = 0.01
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        for name in ("auction_col", "where", "by"):
            object.__setattr__(self, name, _texts(name, getattr(self, name)))
        for name in ("buyer_col", "bid_col", "weight_col", "time_col", "floor_col"):
            if getattr(self, name) is not None:
                _check_text(name, getattr(self, name))
        object.__setattr__(self, "separator", _separator(self.separator))
        object.__setattr__(self, "decimal", _decimal(self.decimal))
        _check_encoding(self.encoding)
        for condition in self.where:
            column, equals, _ = condition.partition("=")
            if not equals or not column.strip():
                raise InputError(
                    f"--where takes COL=VALUE, such as currency=USD, not {condition!r}."
                )
        if not isinstance(self.max_bad_rows, int | float) or not 0 <= self.max_bad_rows <= 1:
            raise InputError(
                f"--max-bad-rows is a share from 0 to 1 (0.05 is 5%), not {self.max_bad_rows!r}."
            )
        if self.wide and (self.buyer_col or self.bid_col):
            raise InputError(
                "--wide takes buyers from the header and bids from the cells, "
                "so leave out --buyer-col and --bid-col."
            )

    def also_by(self, columns: Iterable[str]) -> "ReadOptions":
        """With these segment columns after its own, unless it has them in some letter case."""
        names = {name.casefold(): name for name in self.by}
        for name in columns:
            names.setdefault(name.casefold(), name)
        return replace(self, by=tuple(names.values()))

    @property
    def conditions(self) -> list[tuple[str, str]]:
        """The (column, value) of each --where."""
        parts = (condition.partition("=") for condition in self.where)
        return [(column.strip(), value.strip()) for column, _, value in parts]


def _check_text(field: str, value: object) -> None:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"--{field.replace('_', '-')} needs a column name, not {value!r}.")


def _texts(field: str, given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    values = list(given) if isinstance(given, list | tuple) else [given]
    for value in values:
        _check_text(field, value)
    return tuple(dict.fromkeys(map(str, values)))


def _separator(given: str | None) -> str | None:
    if given is None:
        return None
    mark = _SEPARATOR_SPELLINGS.get(str(given).lower(), str(given))
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(
            f"--separator takes one punctuation mark or one of {', '.join(SEPARATORS)}, "
            f"not {given!r}."
        )
    return mark


def _decimal(given: str | None) -> str | None:
    if given is None:
        return None
    if str(given).lower() not in _DECIMAL_SPELLINGS:
        raise InputError(f"--decimal takes '.' or ',' (or dot or comma), not {given!r}.")
    return _DECIMAL_SPELLINGS[given.lower()]


def _check_encoding(given: str | None) -> None:
    if given is None:
        return
    try:
        codecs.getincrementaldecoder(given)
        "a".encode(given)  # refuses codecs such as zlib, which are not text encodings
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"--encoding {given!r} is not known. Try utf-8, utf-16, windows-1252 or shift_jis."
        ) from None
