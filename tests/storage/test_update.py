"""Updates that overlap must all count, and none may be based on stale content."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from reserve_cli.errors import GuardrailError, ReserveError
from reserve_cli.storage import files
from reserve_cli.storage.atomic import update


@pytest.fixture(params=["local", "s3"])
def address(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3").address("out/r.json")
    return str(tmp_path / "r.json")


def content(address):
    with files.open_binary(address) as stream:
        return stream.read()


def test_a_file_is_created_replaced_or_left_alone(address):
    def refuse(current):
        raise GuardrailError(f"{current.decode()} is newer")

    assert not update(address, lambda current: None)
    assert update(address, lambda current: b"a" if current is None else None)
    assert update(address, lambda current: current + b"b")
    assert not update(address, lambda current: None)
    with pytest.raises(GuardrailError, match="ab is newer"):
        update(address, refuse)
    assert content(address) == b"ab"
    assert [entry.address for entry in files.walk(address.rpartition("/")[0])] == [address]


def test_local_updates_take_turns(tmp_path):
    def append(current):
        time.sleep(0.002)  # so that without a lock they would overlap
        return (current or b"") + b"x"

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(update, [str(tmp_path / "r")] * 40, [append] * 40))
    assert (tmp_path / "r").read_bytes() == b"x" * 40


@pytest.mark.parametrize("first", [None, b"old"])
def test_an_object_that_changes_meanwhile_is_judged_again(s3, first):
    seen = []

    def append(current):
        seen.append(current)
        if len(seen) == 1:
            s3.put("r", b"rival")
        return (current or b"") + b"+"

    assert update(s3.put("r", first) if first else s3.address("r"), append)
    assert (seen, s3.get("r")) == ([first, b"rival"], b"rival+")


def test_an_update_that_always_loses_gives_up(s3):
    with pytest.raises(ReserveError, match="other jobs keep replacing it"):
        update(s3.address("r"), lambda current: s3.put("r", os.urandom(8)).encode())


def test_a_store_without_conditional_writes_is_still_written(s3):
    with s3.failing("PUT", 501, "NotImplemented", times=1):
        assert update(s3.put("r", b"a"), lambda current: current + b"b")
    assert s3.get("r") == b"ab"


def test_standard_output_has_no_content(capfd):
    assert update("/dev/stdout", lambda current: repr(current).encode())
    assert capfd.readouterr().out == "None"
