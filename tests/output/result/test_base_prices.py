"""Tables with base prices: every form reads back, and gives the reserves of the manual's rule."""

import json
import math

import numpy as np
import polars as pl
import pytest

from reserve_cli import reserves_for
from reserve_cli.auction.base_prices import BasePrices
from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.errors import InputError
from reserve_cli.output.export import csv_table
from reserve_cli.output.export.exporters import ExportOptions
from reserve_cli.output.result.file import read_result, write_result
from reserve_cli.report import Result

BASE = BasePrices(
    "ctr",
    {"site": {"7": 1.25, "": 0.5, "=a,b": 3.0, "*": 2.0}},
    {"a": {"site": {"7": 0.8}, "size": {"big": 1.5}}},
    frozenset({"fixed"}),
    (0.1, 9.0),
    {"b": (0.0, math.inf), "c": (2.0, 2.5)},
    0.5,
)
ROWS = {((), "a"): 2.0, (("DE",), "a"): 4.0, ((), "b"): 8.0, ((), "fixed"): 1.1}
TABLE = ReserveTable(ROWS, ("country",), 0.01, BASE)


def written(table, path):
    if path.suffix == ".csv":
        path.write_bytes(csv_table.export(Result(table), ExportOptions()).data)
    else:
        write_result(Result(table), str(path))
    return path


@pytest.mark.parametrize("suffix", ["json", "parquet", "csv"])
@pytest.mark.parametrize("table", [TABLE, ReserveTable({((), "a"): 1.0}, base=BasePrices())])
def test_it_reads_back(tmp_path, suffix, table):
    assert read_result(str(written(table, tmp_path / f"r.{suffix}"))).reserves == table


@pytest.mark.parametrize(
    "edit",
    [
        lambda sheet: sheet.rename({"buyer": "Buyer", "kind": "KIND", "number": "Number"}),
        lambda sheet: sheet.select("country", "kind", "number", "value", "column", "buyer"),
        lambda sheet: sheet.with_columns(note=pl.lit("checked")),
    ],
)
def test_an_edited_csv_reads_back(tmp_path, edit):
    path = written(TABLE, tmp_path / "r.csv")
    edit(pl.read_csv(path, infer_schema=False)).write_csv(path)
    assert read_result(str(path)).reserves == TABLE


@pytest.mark.parametrize("copies", [1, 50])
def test_each_row_of_a_frame_gets_its_reserve(copies):
    cases = [
        ("a", "US", "7", "big", 4.0, 2 * 2 * 1.25 * 0.8 * 1.5),
        ("a", "DE", None, "small", 1.0, 4 * 0.5),
        ("a", "DE", "*", "big", 1.0, 9),
        ("b", "DE", "*", "big", 1.0, 16),
        ("c", "DE", "new", "big", 1.0, 2),
        ("new", "DE", "new", "big", 1.0, 0.1),
        ("fixed", "DE", "7", "big", 4.0, 1.1),
    ]
    names = ["bidder", "country", "SITE", "size", "ctr", "expected"]
    frame = pl.DataFrame(
        cases * copies,
        dict.fromkeys(names[:4], str) | dict.fromkeys(names[4:], float),
        orient="row",
    )
    assert np.allclose(reserves_for(frame, TABLE), frame["expected"], rtol=1e-14)
    assert len(reserves_for(frame.clear(), TABLE)) == 0
    with pytest.raises(InputError, match='need the column "size"'):
        reserves_for(frame.drop("size"), TABLE)
    with pytest.raises(InputError, match="not a base price"):
        reserves_for(frame.with_columns(ctr=0), TABLE)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.pop("base"), "go together"),
        (lambda d: d.update(format_version=1), "go together"),
        (lambda d: d["base"].update(flat_buyer=[]), 'unknown key "flat_buyer"'),
        (lambda d: d["base"]["factors"]["site"].update(x=0), 'factor of "x" in "site" is 0'),
        (lambda d: d["base"]["factors"]["site"].update(x=None), "is null"),
        (lambda d: d["base"]["factors"].update(Site={"x": 2}), "two letter cases"),
        (lambda d: d["base"].update(factors=[]), "base.factors should be an object"),
        (lambda d: d["base"].update(min_reserve=10), "limits 10 and 9"),
    ],
)
def test_an_edit_that_would_misprice_is_refused(tmp_path, edit, message):
    path = written(TABLE, tmp_path / "r.json")
    document = json.loads(path.read_text())
    edit(document)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        read_result(str(path))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("*,*,factor,site,7,2", "repeats an earlier factor"),
        ("*,*,facter,site,8,2", "not a complete row"),
        ("DE,*,factor,site,8,2", "hold in all segments"),
    ],
)
def test_a_bad_csv_row_is_named(tmp_path, line, message):
    path = written(TABLE, tmp_path / "r.csv")
    path.write_text(path.read_text() + line)
    with pytest.raises(InputError, match=f"r.csv line 20.*{message}"):
        read_result(str(path))
