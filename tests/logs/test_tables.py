import json
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from deltalake import DeltaTable, write_deltalake

from reserve_cli import read_log
from reserve_cli.logs import tables
from tests.logs.reading import BIDS, CSV, FRAME, read, refusal

PARTITIONED = FRAME.with_columns(site=pl.Series(["a b", "a b", "c/d%"]))


@pytest.fixture
def delta(write):
    """A table whose first version, with bids 100 times too high, is still on disk."""
    for frame in (PARTITIONED.with_columns(pl.col("bid") * 100), PARTITIONED):
        write_deltalake("lake/t", frame.to_arrow(), mode="overwrite", partition_by=["site"])
    return "lake/t"


def test_only_current_files_are_read_however_the_table_is_named(delta):
    for given in (delta, "lake", "lake/t/*", "lake/**/*.parquet", [*Path().rglob("*.parquet")]):
        assert sorted(read(given).bids) == BIDS
    assert read("lake/t/site=a%20b").bids == BIDS[:2]
    assert read(delta, where="site=c/d%").bids == BIDS[2:]


def test_a_link_into_a_table_leads_only_to_current_files(delta):
    Path("latest").symlink_to("lake/t/site=a%20b")
    assert read("latest").bids == BIDS[:2]


@pytest.mark.parametrize("name", ["t", "a%20b", "a#b"])
def test_a_table_on_s3_whose_endpoint_and_keys_are_in_a_profile(delta, s3, name):
    s3.use_profile(f"services = own\n[services own]\ns3 =\n  endpoint_url = {s3.endpoint}")
    for path in Path(delta).rglob("*.*"):
        s3.put(f"{name}/{path.relative_to(delta)}", path.read_bytes())
    assert sorted(read(s3.address(name)).bids) == BIDS


def test_a_percent_sign_in_the_path_is_only_a_character(delta):
    shutil.move("lake", "my%20lake")
    assert sorted(read("my%20lake/t").bids) == BIDS


@pytest.mark.parametrize("given", ["lake/t", "lake/t/site=a%20b", "lake/t/site=a*/*.parquet"])
def test_a_write_just_after_the_listing_loses_nothing(delta, monkeypatch, given):
    expected, delta_files = sorted(read(given).bids), tables.delta_files

    def rewrite_first(root):
        write_deltalake(delta, PARTITIONED.to_arrow(), mode="overwrite", partition_by=["site"])
        return delta_files(root)

    monkeypatch.setattr(tables, "delta_files", rewrite_first)
    assert sorted(read(given).bids) == expected


def test_a_missing_current_file_is_refused_where_it_is_wanted(delta):
    for file in DeltaTable(delta).file_uris():
        if "site=a" in file:
            next(Path(delta).rglob(Path(file).name)).unlink()
    for given in (delta, "lake/t/site=a%20b"):
        assert "is missing, though the transaction log" in refusal(given)
    assert read("lake/t/site=c*").bids == BIDS[2:]


def test_a_column_that_was_added_later_is_empty_in_older_files(write):
    later = FRAME.with_columns(
        pl.col("auction_id") + 10, floor=0.1, country=pl.lit("DE"), device=pl.struct(os=pl.lit("x"))
    )
    write_deltalake("t", FRAME.to_arrow())
    write_deltalake("t", later.to_arrow(), mode="append", schema_mode="merge")
    options = {"by": ["country", "device.os"], "floor_col": "floor"}
    whole = pl.concat([FRAME, later], how="diagonal")
    assert read_log("t", **options).fingerprint == read_log(whole, **options).fingerprint
    assert len(read("t", where="country=DE").bids) == len(FRAME)


@pytest.mark.parametrize(
    ("version", "features", "cause"),
    [
        (3, ["future"], "future"),
        (3, ["typeWidening", "deletionVectors"], "TypeWidening"),
        (4, None, "reader version 4"),
    ],
)
def test_an_unsupported_feature_is_named(delta, version, features, cause):
    protocol = {"minReaderVersion": version, "minWriterVersion": version + 4}
    protocol |= {"readerFeatures": features, "writerFeatures": features}
    Path(delta, f"_delta_log/{2:020}.json").write_text(json.dumps({"protocol": protocol}))
    message = refusal(delta)
    assert cause in message and "newer Delta reader" in message and "corrupt" not in message


def test_a_broken_transaction_log_is_refused(delta):
    max(Path(delta, "_delta_log").glob("*.json")).write_text('{"add": ')
    assert "cut short or corrupt" in refusal(delta)


def test_without_the_extra_it_says_what_to_install(delta, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "reserve-cli[delta]" in refusal(delta)


@pytest.mark.parametrize("given", ["t", "t/data", "t/data/*/*.parquet", "t/data/day=1/0.parquet"])
@pytest.mark.parametrize(
    ("marker", "kind"),
    [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")],
)
def test_iceberg_and_hudi_are_refused(write, given, marker, kind):
    write("{}", f"t/{marker}")
    FRAME.write_parquet(write("", "t/data/day=1/0.parquet"))
    assert f"is an Apache {kind} table" in refusal(given)
    assert read(write(CSV, "t/export.csv")).bids == BIDS


@pytest.mark.parametrize("given", ["t", "t/day=1", "t/*/*/*"])
@pytest.mark.parametrize(
    "name",
    [
        "base_0000005/bucket_00000",
        "base_0000005_v0000123/000000_0",
        "delta_0000001_0000001_0000/bucket_00001_0",
        "delete_delta_0000002_0000002_0000/bucket_00000",
    ],
)
def test_a_hive_transactional_table_is_refused(write, given, name):
    write(CSV, f"t/day=1/{name}")
    assert "is an Apache Hive transactional table" in refusal(given)


@pytest.mark.parametrize("name", ["day=1/000000_0", "delta_20260101_20260102/bids.csv"])
def test_a_folder_that_only_resembles_one_is_read(write, name):
    write(CSV, f"t/{name}")
    assert read("t").bids == BIDS
