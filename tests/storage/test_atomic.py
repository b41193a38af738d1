import errno
import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from reserve_cli.errors import InputError, ReserveError
from reserve_cli.storage.atomic import check_output, write_atomically

OUT = Path("r.json")


@pytest.fixture(autouse=True)
def old_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    OUT.write_bytes(b"old")


@pytest.fixture(params=["unnamed", "named"])
def temporary_file(request, monkeypatch):
    """Both ways to write: Linux's unnamed file, and the portable one."""
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    elif not hasattr(os, "O_TMPFILE"):
        pytest.skip("needs O_TMPFILE")
    return request.param


def run(code, temporary_file="unnamed", **options):
    start = "import os, signal, threading\nfrom reserve_cli.storage.atomic import *\n"
    if temporary_file == "named":
        start += "vars(os).pop('O_TMPFILE', None)\n"
    return subprocess.run([sys.executable, "-B", "-c", start + code], timeout=60, **options)


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_a_write_replaces_the_file_and_keeps_its_mode(temporary_file):
    OUT.chmod(0o640)
    check_output("r.json")
    write_atomically("r.json", b"new")
    assert folder() == {"r.json": b"new"}
    assert stat.S_IMODE(OUT.stat().st_mode) == 0o640


def test_a_new_file_follows_the_umask(temporary_file):
    run("write_atomically('new', b'')", temporary_file, umask=0o027)
    assert stat.S_IMODE(Path("new").stat().st_mode) == 0o640


def test_a_link_stays_and_its_target_is_replaced():
    Path("link").symlink_to(OUT)
    write_atomically("link", b"new")
    assert Path("link").is_symlink()
    assert OUT.read_bytes() == b"new"


def test_a_file_system_without_hard_links_still_works(monkeypatch):
    def refuse(*args, **kwargs):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", refuse)
    write_atomically("r.json", b"new")
    assert folder() == {"r.json": b"new"}


def test_a_named_pipe_is_written_to_and_stays_a_pipe():
    os.mkfifo("pipe")
    check_output("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomically("pipe", b"new")
    assert os.read(reader, 10) == b"new"
    assert Path("pipe").is_fifo()
    os.close(reader)


def test_standard_output_that_is_a_file_is_added_to_and_not_replaced():
    with OUT.open("ab") as appending:
        run("check_output('/dev/stdout'); write_atomically('/dev/stdout', b'+')", stdout=appending)
    assert folder() == {"r.json": b"old+"}


@pytest.mark.parametrize("call", ["write", "fsync"])
def test_a_full_disk_leaves_only_the_old_file(temporary_file, monkeypatch, call):
    def full(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, call, full)
        with pytest.raises(ReserveError, match=r"Cannot write r\.json: No space.*Free") as caught:
            write_atomically("r.json", b"new")
    assert caught.value.exit_code == 1
    assert folder() == {"r.json": b"old"}


def test_a_write_that_the_system_cuts_short_leaves_only_the_old_file(temporary_file):
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "write_atomically('r.json', bytes(1000))"
    )
    assert "ulimit -f" in run(code, temporary_file, capture_output=True, text=True).stderr
    assert folder() == {"r.json": b"old"}


@pytest.mark.parametrize("call", ["write", "fsync", "replace"])
def test_a_kill_at_any_step_leaves_the_old_file(temporary_file, call):
    code = (
        f"os.{call} = lambda *args: os.kill(os.getpid(), signal.SIGKILL)\n"
        "write_atomically('r.json', b'new')"
    )
    assert run(code, temporary_file).returncode == -signal.SIGKILL
    assert OUT.read_bytes() == b"old"
    if temporary_file == "unnamed" and call != "replace":
        assert folder() == {"r.json": b"old"}


def test_discarding_during_a_write_removes_it_and_stops_the_rename(temporary_file):
    code = """
writing, resume = threading.Event(), threading.Event()
os.fsync = lambda descriptor: (writing.set(), resume.wait())
worker = threading.Thread(target=write_atomically, args=("r.json", b"new"))
worker.start()
writing.wait()
discard_pending()
print(os.listdir())
resume.set()
worker.join()
"""
    done = run(code, temporary_file, capture_output=True, text=True)
    assert done.stdout == "['r.json']\n"
    assert "Interrupted" in done.stderr
    assert folder() == {"r.json": b"old"}


def test_a_reader_beside_two_writers_only_sees_whole_files(temporary_file):
    contents = [b"a" * 200_000, b"b" * 100_000]

    def write_often(data):
        for _ in range(20):
            write_atomically("r.json", data)

    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(write_often, data) for data in contents]
        while not all(writer.done() for writer in writers):
            assert OUT.read_bytes() in (b"old", *contents)
    assert [writer.exception() for writer in writers] == [None, None]
    assert folder() in [{"r.json": data} for data in contents]


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("gone/r.json", "there is no folder .*gone"),
        ("r.json/r.json", "there is no folder"),
        (".", "it is a folder"),
        ("new/", "it is a folder"),
        ("x" * 300, "name is too long"),
    ],
)
def test_an_unusable_output_is_found_beforehand(address, message):
    with pytest.raises(InputError, match=message):
        check_output(address)


def test_an_unwritable_folder_is_found_beforehand():
    Path("locked").mkdir(mode=0o555)
    code = (
        "if os.geteuid() == 0: os.setuid(65534)\n"  # root may write anywhere
        "check_output('r.json')"
    )
    error = run(code, cwd="locked", capture_output=True, text=True).stderr.splitlines()[-1]
    assert "InputError: Cannot write r.json: permission denied" in error


@pytest.mark.parametrize("name", ["r.json", "./r.json", "soft", "hard"])
def test_the_output_may_not_be_an_input_by_any_name(name):
    Path("soft").symlink_to(OUT)
    Path("hard").hardlink_to(OUT)
    with pytest.raises(InputError, match=r"it is the input r\.json"):
        check_output(name, ["other.csv", "r.json"])


def test_the_output_may_not_be_the_file_on_standard_input():
    with OUT.open() as stdin:
        done = run("check_output('r.json', ['-'])", stdin=stdin, capture_output=True, text=True)
    assert "it is standard input" in done.stderr
