"""The life of the process: signals, errors and exit codes."""

import gc
import os
import select
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from reserve_cli.errors import ReserveError

_GRACE_SECONDS = 1.0
_UNTOUCHED = b"\nInterrupted. The output is untouched.\n"
_WHILE_WRITING = b"\nInterrupted while writing. An output file is the old one or a whole new one.\n"
_CHOSEN_PLOT_FOLDER = os.environ.get("MPLCONFIGDIR")
_own_stderr: list[int] = []
_commit = threading.Lock()
_committed = threading.Event()
_last_words: list[Callable[[BaseException], None]] = []


@contextmanager
def committing() -> Iterator[None]:
    """Around the write of the result. Once it is done, a signal no longer means "untouched"."""
    with _commit:
        yield
        _committed.set()


@contextmanager
def on_interrupt(record: Callable[[BaseException], None]) -> Iterator[None]:
    """If a signal ends the run inside the block, `record` gets a moment to say so."""
    _last_words.append(record)
    try:
        yield
    finally:
        _last_words.remove(record)


@contextmanager
def without_panic_text() -> Iterator[None]:
    """Hide what polars writes to descriptor 2 as a damaged file makes it panic.

    The panic still becomes an error message, which goes through `sys.stderr` and its own copy of
    the descriptor.
    """
    if not _own_stderr:
        yield
        return
    with open(os.devnull, "wb") as null:  # noqa: PTH123
        os.dup2(null.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(_own_stderr[0], 2)


def run(command: Callable[[], int]) -> NoReturn:
    """Run a command and exit.

    It runs in a thread, because Python handles signals only in the main one, and only between
    calls into compiled code.
    """
    _hold_closed_descriptors()
    _copy_stderr()
    gc.set_threshold(200_000)  # or a fifth of the start-up goes on collecting imported modules
    threading.stack_size(16 * 2**20)  # numba's compiler recurses deeply
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, _interrupted)
    worker = threading.Thread(target=lambda: _exit(exit_code(command)))
    worker.start()
    while worker.is_alive():
        worker.join(0.1)  # a signal may land on another thread, and then waits for this to wake
    _exit(1)


def _hold_closed_descriptors() -> None:
    """Or a file opened later would become standard output, and receive what is printed."""
    # Opened for reading, so that writing a result there still fails.
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        pass
    os.close(descriptor)


def _copy_stderr() -> None:
    if sys.stderr is not None and not os.environ.get("RESERVE_DEBUG"):
        _own_stderr.append(os.dup(2))
        encoding = sys.stderr.encoding
        sys.stderr = os.fdopen(_own_stderr[0], "w", 1, encoding, errors="backslashreplace")


def exit_code(command: Callable[[], int]) -> int:
    """Run a command, and turn whatever it raises into a message and an exit code."""
    _committed.clear()
    try:
        code = command()
        if sys.stdout is not None:
            sys.stdout.flush()
    except BrokenPipeError:
        return 0  # whoever was reading has all that they want
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 1
    except ReserveError as error:
        return _fail(str(error), error.exit_code)
    except MemoryError:
        return _fail("Out of memory. Lower --memory-limit, so that more goes to disk.", 1)
    except OSError as error:
        return _fail(_explain(error), 1)
    except BaseException as error:  # a panic in polars is no Exception
        if os.environ.get("RESERVE_DEBUG"):
            traceback.print_exc()
        return _fail(
            f"Unexpected {type(error).__name__}: {error}\n"
            "This is a bug in reserve. Set RESERVE_DEBUG=1 for the details to report.",
            1,
        )
    return code


def _explain(error: OSError) -> str:
    cause = error.strerror or error
    if _committed.is_set():
        return f"The output is written, but printing failed: {cause}. Check where stdout goes."
    place = f" ({error.filename})" if error.filename else ""
    return f"Reading or writing failed: {cause}{place}. Check the disk, and where stdout goes."


def _fail(message: str, code: int) -> int:
    from reserve_cli.output.terminal.show import show_error

    show_error(message)
    return code


def _interrupted(number: int, _: object) -> None:
    for other in (signal.SIGINT, signal.SIGTERM):
        signal.signal(other, signal.SIG_IGN)  # a second one must not start this wait again
    writing = not _commit.acquire(timeout=_GRACE_SECONDS)
    if _committed.is_set():
        _leave(0)
    for record in [] if writing else list(_last_words):
        error = ReserveError(f"Interrupted by {signal.Signals(number).name}.")
        recorder = threading.Thread(target=record, args=[error])
        recorder.start()
        recorder.join(_GRACE_SECONDS)
    if (atomic := sys.modules.get("reserve_cli.storage.atomic")) is not None:
        with suppress(AttributeError):  # still being imported, so it has written nothing
            atomic.discard_pending()
    with suppress(OSError):
        # A full pipe must not hold up the exit.
        stderr = _own_stderr[0] if _own_stderr else 2
        if hasattr(select, "poll") and select.select([], [stderr], [], 0)[1]:
            os.write(stderr, _WHILE_WRITING if writing else _UNTOUCHED)
    _leave(128 + number)


def _exit(code: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError, ValueError):
            stream.flush()
    _leave(code)


def _leave(code: int) -> NoReturn:
    """Skip the interpreter's teardown: it is slow, and our temporary files need no cleaning up."""
    # With no home folder matplotlib makes a temporary one, and counts on teardown to remove it.
    folder = os.environ.get("MPLCONFIGDIR")
    if folder and folder != _CHOSEN_PLOT_FOLDER and "matplotlib" in sys.modules:
        import shutil

        if os.path.basename(folder).startswith("matplotlib-"):  # noqa: PTH119
            shutil.rmtree(folder, ignore_errors=True)
    os._exit(code)
