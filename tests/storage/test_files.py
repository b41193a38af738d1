import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from reserve_cli.errors import InputError, ReserveError
from reserve_cli.storage import files
from reserve_cli.storage.address import Entry, absolute, is_remote
from reserve_cli.storage.faults import storage_errors


@pytest.fixture(autouse=True)
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("logs/b.csv", "logs/a.csv", "logs/_SUCCESS", "logs/day=1/c.csv"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(b"abc")


def addresses(entries):
    return [entry.address for entry in entries]


def test_stat_tells_files_from_folders_and_nothing():
    assert files.stat("logs/a.csv") == Entry("logs/a.csv", 3, False)
    assert files.stat("logs") == Entry("logs", 0, True)
    assert files.stat("gone") is None
    assert files.stat("logs/a.csv/below") is None


def test_walk_lists_each_file_once_in_order_despite_a_link_loop():
    Path("logs/day=1/up").symlink_to("..")
    expected = ["logs/_SUCCESS", "logs/a.csv", "logs/b.csv", "logs/day=1/c.csv"]
    assert addresses(files.walk("logs")) == expected


def test_a_broken_link_stops_a_walk_unless_it_is_hidden():
    Path("logs/.#lock").symlink_to("gone")
    assert len(files.walk("logs")) == 4
    Path("logs/d.csv").symlink_to("gone")
    with pytest.raises(InputError, match=r"logs/d\.csv: no such file"):
        files.walk("logs")


def test_only_a_double_star_spans_folders():
    assert addresses(files.expand("logs/*.csv")) == ["logs/a.csv", "logs/b.csv"]
    assert addresses(files.expand("**/[bc].csv")) == ["logs/b.csv", "logs/day=1/c.csv"]
    assert files.expand("logs/day*") == [Entry("logs/day=1", 0, True)]


def test_a_quoted_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert addresses(files.expand("~/logs/a.*")) == [f"{tmp_path}/logs/a.csv"]


def test_every_name_of_a_file_has_one_identity():
    Path("soft").symlink_to("logs/a.csv")
    Path("hard").hardlink_to("logs/a.csv")
    names = ["logs/a.csv", "./logs/day=1/../a.csv", "soft", "hard", absolute("soft")]
    assert len({files.identity(name) for name in names}) == 1
    assert files.identity("logs/a.csv") != files.identity("logs/b.csv")


def test_absolute_keeps_links_but_climbs_out_of_their_targets(tmp_path):
    Path("latest").symlink_to("logs/day=1")
    assert absolute("latest/c.csv") == f"{tmp_path}/latest/c.csv"
    assert absolute("latest/../a.csv") == f"{tmp_path}/logs/a.csv"
    assert absolute("S3://bucket/logs/") == "s3://bucket/logs"


def test_a_pipe_opens_as_a_seekable_stream():
    reader, writer = os.pipe()
    os.write(writer, b"abc")
    os.close(writer)
    with files.open_binary(f"/dev/fd/{reader}") as stream:
        stream.seek(1)
        assert stream.read() == b"bc"
    os.close(reader)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("gone.csv", "gone.csv: no such file"),
        ("logs", "logs: this is a folder"),
        ("x" * 300, "name is too long"),
        ("", "name is empty"),
    ],
)
def test_an_unusable_path_is_an_input_error(address, message):
    with pytest.raises(InputError, match=message):
        files.open_binary(address)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("s3://KEY:hunter2@bucket/key", "holds credentials"),
        ("s3://KEY:a/hunter2@bucket/key", "holds credentials"),
        ("s3://bucket/key?X-Amz-Signature=hunter2", "holds credentials"),
        ("https://me:hunter2@127.0.0.1/bids.csv", "https:// addresses are not supported"),
        ("s3a://bucket/hunter2", "Write s3:// instead"),
        ("s3:///hunter2", "no valid bucket name"),
    ],
)
def test_a_refused_address_is_not_repeated(address, message):
    with pytest.raises(InputError, match=message) as caught:
        is_remote(address)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(("code", "exit_code"), [(errno.EIO, 1), (errno.EACCES, 2)])
def test_a_disk_fault_is_not_blamed_on_the_input(code, exit_code):
    with pytest.raises(ReserveError, match=r"^a\.csv: ") as caught, storage_errors("a.csv"):
        raise OSError(code, os.strerror(code))
    assert caught.value.exit_code == exit_code


def test_local_files_do_not_import_pyarrow():
    code = (
        "import sys; from reserve_cli.storage import atomic, files\n"
        "files.walk('logs'); atomic.write_atomically('out', b''); print('pyarrow' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
