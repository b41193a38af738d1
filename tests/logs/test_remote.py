import gzip
import io
import pickle

import polars as pl
import pytest

from reserve_cli.logs import input_limits
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.logs.reader import plan_reading, read_task
from reserve_cli.storage.faults import StorageError
from tests.logs.formats.test_formats import PACKERS, stored
from tests.logs.reading import HEADER, read, refusal, table

LOG = table(bid=[number + 0.5 for number in range(600)])


def test_a_partitioned_prefix_is_read(s3):
    for number in range(1, 21):
        s3.put(f"logs/hour={number:02}/0.gz", gzip.compress(f"{HEADER}{number},a,1\n".encode()))
    s3.put("logs/_SUCCESS", b"")
    log = read(s3.address("logs"), by="hour")
    assert log.column("auction") == list(range(1, 21))
    assert log.segments[0] == ("01",)
    assert (log.plan.paths, log.plan.local_only) == ([s3.address("logs")], False)
    assert len(read(s3.address("logs/hour=0*/*.gz")).bids) == 9


@pytest.mark.parametrize("form", ["csv", "parquet", "ipc"])
def test_a_large_object_is_read_in_parts(s3, small_batches, form):
    buffer = io.BytesIO()
    getattr(LOG, f"write_{form}")(buffer, **({"row_group_size": 90} if form == "parquet" else {}))
    log = read(s3.put("log", buffer.getvalue()))
    assert log.bids == LOG.rows()
    shipped = pickle.loads(pickle.dumps(log.plan.tasks[-1]))
    assert list(read_task(shipped))[-1][1].bid[-1] == 599.5


def test_a_missing_object_is_named(s3):
    assert s3.address("gone.csv") in refusal(s3.address("gone.csv"))


@pytest.mark.parametrize(
    ("form", "packing"), [("CSV", "zstd"), ("Parquet", ""), ("ORC", ""), ("Avro", "")]
)
def test_a_refusal_in_the_middle_of_a_read_is_not_corruption(s3, monkeypatch, form, packing):
    monkeypatch.setattr(input_limits, "SMALL_FILE_BYTES", 0)  # or it is fetched in one request
    log = table(bid=pl.int_range(200_000, eager=True).hash().cast(pl.Float64))
    address = s3.put("log", PACKERS[packing](stored(form, log)))
    (task,) = plan_reading(address, ReadOptions()).tasks
    with (
        s3.failing("GET", 403, "AccessDenied", after=1),
        pytest.raises(StorageError, match="refused"),
    ):
        list(read_task(task))


def test_every_range_comes_from_the_version_that_was_listed(write, small_batches):
    first, *_, last = plan_reading(write(LOG.write_csv()), ReadOptions()).tasks
    list(read_task(first))
    write(LOG.with_columns(pl.col("bid") * 2).write_csv())
    with pytest.raises(StorageError, match="changed while it was being read"):
        list(read_task(last))
