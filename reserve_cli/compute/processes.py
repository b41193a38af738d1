"""Worker processes on this machine, for steps that hold the GIL too long to share threads.

They only save time. Whatever goes wrong in one, its task runs again in this process, where an
error is raised as usual. multiprocessing is not used: forking is unsafe once polars has started
threads, and spawning runs the caller's script again unless it guards against that.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from reserve_cli.compute.interpreter import tune_interpreter
from reserve_cli.compute.runner import R

# A process with no task for this long exits, and frees its memory. A new one takes half a second.
IDLE_SECONDS = 10.0


class WorkerFailed(Exception):
    """A worker process did not start, has exited, or met an error."""


class WorkerProcess:
    """A Python process that runs one call at a time, sent through a pipe."""

    def __init__(self) -> None:
        # In an embedded or frozen Python, this is the host program, which must not be run again.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise WorkerFailed
        code = f"from {__name__} import serve; serve({IDLE_SECONDS})"
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError as error:
            raise WorkerFailed from error

    def call(self, function: Callable[..., R], *args: Any) -> R:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        try:
            pickle.dump((function, args), requests, protocol=5)
            requests.flush()
            result: R = pickle.load(replies)
        except Exception as error:
            self.stop()
            raise WorkerFailed from error
        return result

    def stop(self) -> None:
        self._process.kill()

    def wait(self) -> None:
        self._process.wait()

    def __enter__(self) -> "WorkerProcess":
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError), self._process:  # which closes the pipes
            self.stop()


class ProcessPool:
    """Runs a step in an idle worker process, or in the calling thread if there is none."""

    def __init__(self) -> None:
        self._workers: list[WorkerProcess] = []
        self._idle: list[WorkerProcess] = []

    def __len__(self) -> int:
        return len(self._workers)

    def add(self, step: Callable[..., Any], on_exit: Callable[[], None]) -> None:
        """Start a worker. It takes tasks once it has imported the module of `step`."""
        try:
            worker = WorkerProcess()
        except WorkerFailed:
            on_exit()
            return
        self._workers.append(worker)
        threading.Thread(target=self._attend, args=(worker, step, on_exit), daemon=True).start()

    def run(self, step: Callable[..., R], *args: Any) -> R:
        with suppress(IndexError, WorkerFailed):
            worker = self._idle.pop()
            result = worker.call(step, *args)
            self._idle.append(worker)
            return result
        return step(*args)

    def close(self) -> None:
        for worker in list(self._workers):
            worker.stop()

    def _attend(self, worker: WorkerProcess, step: object, on_exit: Callable[[], None]) -> None:
        with suppress(WorkerFailed), worker:
            worker.call(callable, step)  # unpickling `step` imports it
            self._idle.append(worker)
            worker.wait()
        with suppress(ValueError):
            self._idle.remove(worker)
        self._workers.remove(worker)
        on_exit()


def serve(idle_seconds: float) -> None:
    """A worker's main loop. Any error ends the process."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing a library prints is taken for a reply
    requests: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]]] = queue.SimpleQueue()

    def listen() -> None:
        """The pipe closes however the parent ends, and this thread notices even during a call."""
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def answer() -> None:
        try:
            while True:
                function, args = requests.get(timeout=idle_seconds)
                pickle.dump(function(*args), replies, protocol=5)
                replies.flush()
        finally:
            os._exit(0)

    tune_interpreter()
    threading.Thread(target=answer).start()
    listen()
