import io
import os
import socket
import subprocess
import sys
import time

import pytest

from reserve_cli.errors import InputError, ReserveError
from reserve_cli.storage import files
from reserve_cli.storage.address import Entry
from reserve_cli.storage.atomic import check_output, write_atomically

KEYS = ["a.csv", "b.txt", ".hidden.csv", "day=1/a.csv", "day=1/h=0/b.csv", "day=2/a b+é.csv"]

OPERATIONS = {
    "stat": files.stat,
    "walk": files.walk,
    "expand": lambda address: files.expand(address + "/*"),
    "open": files.open_binary,
    "check": check_output,
    "write": lambda address: write_atomically(address, b"new"),
}


def test_stat_tells_objects_from_prefixes(s3):
    address = s3.put("logs/a.csv", b"abc")
    assert files.stat(address) == Entry(address, 3, False)
    assert files.stat(s3.address("logs/")) == Entry(s3.address("logs"), 0, True)
    assert files.stat(s3.address()).is_folder
    assert files.stat(s3.address("log")) is None


def test_a_listing_goes_past_the_first_thousand_objects(s3):
    addresses = [s3.put(f"logs/{i:04}.csv", b"x") for i in range(1100)]
    s3.put("logs-old/other.csv", b"x")
    assert [entry.address for entry in files.walk(s3.address("logs"))] == addresses
    assert [entry.address for entry in files.expand(s3.address("logs/1*"))] == addresses[1000:]


@pytest.mark.parametrize(
    "pattern",
    ["*.csv", "*", "**/*.csv", "day=*/*.csv", "day=[2-9]/*", "*/**/b.cs?", ".*", "none/*", "a.csv"],
)
def test_a_pattern_matches_as_it_does_on_disk(s3, tmp_path, pattern):
    for key in KEYS:
        s3.put(key, b"x")
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_bytes(b"x")
    on_disk = [
        Entry(entry.address.replace(f"{tmp_path}/", s3.address()), entry.size, entry.is_folder)
        for entry in files.expand(f"{tmp_path}/{pattern}")
    ]
    assert bool(on_disk) == (pattern != "none/*")
    assert files.expand(s3.address(pattern)) == on_disk


def test_an_object_reads_like_a_file_and_is_not_unpacked(s3):
    with files.open_binary(s3.put("a.gz", b"one\ntwo\nthree")) as stream:
        assert stream.readline() == b"one\n"
        assert stream.seek(-5, io.SEEK_END) == 8
        assert stream.read(100) == b"three"
        assert stream.read() == b""
        stream.seek(0)
        assert stream.read() == b"one\ntwo\nthree"


@pytest.mark.parametrize("size", [0, 10, 12 << 20])
def test_a_write_replaces_the_whole_object(s3, size):
    address, data = s3.put("out/r.json", b"old"), os.urandom(size)
    check_output(address)
    write_atomically(address, data)
    assert s3.get("out/r.json") == data


def test_checking_an_output_writes_nothing(s3):
    check_output(s3.address("new/r.json"))
    assert files.walk(s3.address()) == []


def test_the_output_may_not_be_an_input_or_a_prefix(s3):
    address = s3.put("logs/a.csv", b"x")
    with pytest.raises(InputError, match="it is the input"):
        check_output(address, [address.replace("s3:", "S3:")])
    with pytest.raises(InputError, match="it is a folder"):
        check_output(s3.address("logs"))


def test_a_missing_object_is_an_input_error(s3):
    with pytest.raises(InputError, match=r"gone\.csv: no such object"):
        files.open_binary(s3.address("gone.csv"))


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_missing_bucket_is_named(s3, operation):
    with pytest.raises(ReserveError, match="there is no bucket no-such-bucket") as caught:
        OPERATIONS[operation]("s3://no-such-bucket/key")
    assert caught.value.exit_code == (1 if operation == "write" else 2)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_refused_access_is_told_without_the_keys(s3, operation):
    address = s3.put("key", b"old")
    with s3.refusing(), pytest.raises(ReserveError, match="access refused") as caught:
        OPERATIONS[operation](address)
    assert caught.value.exit_code == (1 if operation == "write" else 2)
    assert not any(secret in str(caught.value) for secret in s3.secrets)
    assert s3.get("key") == b"old"


def test_an_unknown_reply_that_quotes_the_keys_is_not_repeated(s3):
    with s3.failing("PUT", 418, "Teapot"), pytest.raises(ReserveError, match="Teapot") as caught:
        write_atomically(s3.address("key"), b"new")
    assert not any(secret in str(caught.value) for secret in s3.secrets)


def test_an_expired_token_is_named_though_a_head_request_gives_no_reason(s3):
    with (
        s3.failing("HEAD", 400, ""),
        s3.failing("GET", 400, "ExpiredToken"),
        pytest.raises(InputError, match="token has expired"),
    ):
        files.stat(s3.address("key"))


@pytest.mark.parametrize("name", ["AWS_PROFILE", "AWS_ENDPOINT_URL"])
def test_settings_that_cannot_be_used_are_an_input_error(s3, monkeypatch, name):
    monkeypatch.setenv(name, "no such thing")
    with pytest.raises(InputError, match="AWS settings cannot be used"):
        files.stat(s3.address("key"))


def test_an_unreachable_endpoint_fails_quickly(s3, monkeypatch):
    with socket.socket() as never_listening:
        never_listening.bind(("127.0.0.1", 0))
        port = never_listening.getsockname()[1]
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{port}")
        start = time.monotonic()
        with pytest.raises(ReserveError, match="S3 did not answer") as caught:
            files.stat(s3.address("key"))
    assert time.monotonic() - start < 10
    assert caught.value.exit_code == 1


def test_an_endpoint_with_a_password_is_refused_without_showing_it(s3, monkeypatch):
    with_password = s3.env["AWS_ENDPOINT_URL"].replace("//", "//me:hunter2@")
    monkeypatch.setenv("AWS_ENDPOINT_URL", with_password)
    with pytest.raises(InputError, match="endpoint holds credentials") as caught:
        files.stat(s3.address("key"))
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("section", ["", "services = own\n[services own]\ns3 =\n  "])
def test_a_profile_can_name_the_endpoint(s3, section):
    s3.use_profile(f"{section}endpoint_url = {s3.env['AWS_ENDPOINT_URL']}/")
    assert files.stat(s3.put("key", b"bids")).size == 4


def test_a_reply_that_breaks_off_is_fetched_again(s3):
    with s3.failing("GET", 200, "", times=2), files.open_binary(s3.put("key", b"bids")) as stream:
        assert stream.read() == b"bids"


def test_a_subprocess_takes_its_keys_from_a_profile(s3, tmp_path):
    credentials = tmp_path / "credentials"
    credentials.write_text("[ads]\naws_access_key_id = a\naws_secret_access_key = b\n")
    env = {name: value for name, value in os.environ.items() if "ACCESS_KEY" not in name}
    env |= {"AWS_PROFILE": "ads", "AWS_SHARED_CREDENTIALS_FILE": str(credentials)}
    # The object is private, so the server hands it only to a signed request.
    code = (
        "from reserve_cli.storage.files import open_binary\n"
        f"print(open_binary({s3.put('key', b'bids')!r}).read())"
    )
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "b'bids'\n", "")


@pytest.mark.parametrize(
    ("key", "size", "content_type"),
    [
        ("report.HTML", 10, "text/html; charset=utf-8"),
        ("r.json", 12 << 20, "application/json"),
        ("floors", 10, "application/octet-stream"),
    ],
)
def test_an_upload_has_a_content_type(s3, key, size, content_type):
    write_atomically(s3.address(key), bytes(size))
    assert s3.content_type(key) == content_type


def test_a_failed_upload_leaves_no_parts_behind(s3):
    address = s3.put("r.json", b"old")
    with s3.failing("PUT", 403, "AccessDenied"), pytest.raises(ReserveError, match="refused"):
        write_atomically(address, bytes(12 << 20))
    assert s3.unfinished_uploads() == []
    assert s3.get("r.json") == b"old"
