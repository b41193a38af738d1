"""The CSV export: its layout, its safety in a spreadsheet, and that it reads back."""

import csv
import io
import math
from dataclasses import replace

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserve_cli.auction.base_prices import BasePrices
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.errors import InputError
from reserve_cli.output.result.price_list import read_price_list
from tests.output.export.exporting import export_csv

BASE_COLUMNS = ("buyer", "kind", "column", "value", "number")
AWKWARD = ["*", "", " a ", "007", "7", "NA", "=1+1", "'=1", "a,b", 'a"b', "a;b", "a\r\nb", "1,234"]
names = st.sampled_from([*AWKWARD, "price", "bidder", "\\x41", "広告", "\ufeff"]) | st.text(
    max_size=6
)
prices = st.floats(0, 1e300) | st.sampled_from([1.234, 0.1 + 0.2, 1000.0])


@st.composite
def tables(draw, reserved=("buyer", "reserve")):
    column = names.filter(lambda name: name.strip() and name.lower() not in reserved)
    columns = draw(st.lists(column, max_size=3, unique_by=str.casefold))
    segments = st.just(()) | st.tuples(*[names] * len(columns))
    rows = draw(st.dictionaries(st.tuples(segments, names), prices, max_size=8))
    return ReserveTable(rows, tuple(columns), draw(st.just(0.0) | prices))


def test_segments_come_first_then_all_segments_then_the_default():
    rows = {((), "a"): 0.9, (("US", "top"), "b"): 0.1 + 0.2, (("DE", "top"), "a"): 0.0}
    assert export_csv(ReserveTable(rows, ("country", "unit"), 0.1)) == (
        b"country,unit,buyer,reserve\n"
        b"DE,top,a,0.0\n"
        b"US,top,b,0.30000000000000004\n"
        b"*,*,a,0.9\n"
        b"*,*,*,0.1\n"
    )


def test_a_zero_default_has_no_row():
    assert export_csv(ReserveTable({((), "a"): 1.25})) == b"buyer,reserve\na,1.25\n"


def test_no_cell_is_a_formula_or_has_a_control_character():
    hostile = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", "\x1b[2J", '",=1+1,"']
    table = ReserveTable({((name,), name): 1.0 for name in hostile}, ("=cmd",))
    rows = list(csv.reader(io.StringIO(export_csv(table).decode())))
    assert [len(row) for row in rows] == [3] * (1 + len(hostile))
    assert all(cell.isprintable() and cell[0] not in "=+-@" for row in rows for cell in row)


def test_other_alphabets_get_the_mark_that_excel_needs_and_still_load():
    data = export_csv(ReserveTable({((), "広告, Inc"): 1e-9}))
    assert data.startswith(b"\xef\xbb\xbf")
    assert pl.read_csv(data).to_dicts() == [{"buyer": "広告, Inc", "reserve": 1e-9}]


def test_a_segment_column_named_like_ours_is_refused():
    with pytest.raises(InputError, match="'Reserve' clashes"):
        export_csv(ReserveTable({}, ("Reserve",)))


@pytest.mark.parametrize("name", [name.upper() for name in BASE_COLUMNS])
def test_base_prices_reserve_the_names_of_their_own_columns(name):
    table = ReserveTable({}, (name,), base=BasePrices(factors={"site": {"a": 2.0}}))
    with pytest.raises(InputError, match=f"'{name}' clashes"):
        export_csv(table)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(tables())
def test_it_reads_back_as_the_same_reserves(table):
    assert read_price_list(export_csv(table), "reserves.csv") == table


@st.composite
def base_prices(draw):
    name = names.filter(str.strip)
    columns = draw(st.lists(name, min_size=1, max_size=2, unique_by=str.casefold))
    values = st.dictionaries(names, st.floats(1e-9, 1e9), min_size=1, max_size=3)
    factors = st.dictionaries(st.sampled_from(columns), values, min_size=1)
    limits = st.sampled_from([(0.0, math.inf), (1.234, math.inf), (0.0, 0.0), (0.5, 1000.0)])
    return BasePrices(
        draw(st.none() | name),
        draw(factors),
        draw(st.dictionaries(names, factors, max_size=2)),
        draw(st.frozensets(names, max_size=2)),
        draw(limits),
        draw(st.dictionaries(names, limits, max_size=2)),
    )


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(tables(BASE_COLUMNS), base_prices())
def test_base_prices_read_back(table, base):
    table = replace(table, base=base)
    assert read_price_list(export_csv(table), "reserves.csv") == table
