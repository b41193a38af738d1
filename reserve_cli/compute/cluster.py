"""Run steps on a Dask cluster. Large values stay on the workers, as futures.

Nothing is scattered from here, so Dask can recompute from the files whatever a lost worker held.
"""

import logging
import re
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from itertools import takewhile
from pkgutil import resolve_name
from typing import Any

from reserve_cli.compute import build
from reserve_cli.compute.placement import deal
from reserve_cli.compute.runner import Handle, KeepStep, R, Runner, Task
from reserve_cli.compute.summation import FAN_IN, interleaved, tree_sum
from reserve_cli.compute.task_graph import Node, TaskGraph
from reserve_cli.errors import InputError, ReserveError

# Longer waits put up with a slower cluster, and take longer to report a dead one.
CONNECT_SECONDS = 5
WORKER_SECONDS = 30  # for a cluster with no workers to gain one
SILENT_SECONDS = 120  # for the scheduler to answer; it can be busy with a large graph for a while
_LONGEST_FETCH_SECONDS = 600  # a fetch that is interrupted to look for workers starts again

_BATCHES_PER_THREAD = 3  # at least: more balances the load, and fewer saves scheduling
_LARGEST_BATCH = 8  # tasks: more saves scheduling, and holds more in a worker's memory at once
_MAP_RUN = 64  # consecutive tasks that may share batches: fuller batches against results held here
_FETCH_BATCH = 16  # results per request: more saves round trips, and holds more in memory here
# These must match on every worker, up to the minor version: they define pickles, or the results.
_PACKAGES = ("python", "distributed", "numpy", "polars", "numba", "ortools")
_ADDRESS = re.compile(r"(?:\w+://)?(?:[\w.-]+|\[[0-9A-Fa-f:]+\]):(\d{1,5})")


class ClusterRunner(Runner):
    """A `Runner` on the Dask scheduler at `address`."""

    def __init__(self, address: str) -> None:
        # Dask would fill in a missing host or port, and so try a place that nobody named.
        match = _ADDRESS.fullmatch(address)
        if match is None or not 0 < int(match[1]) < 2**16:
            raise _bad_address(address)
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                "--scheduler needs Dask, which is not installed. Install reserve with its "
                "cluster extra, reserve-cli[cluster], here and on every worker."
            ) from error
        _silence_dask()
        self._address = address
        self._checked: set[str] = set()
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (ValueError, TypeError) as error:
            raise _bad_address(address) from error
        except OSError as error:
            raise ReserveError(
                f"No Dask scheduler answers at {address}. Check the address, or start one with "
                "`dask scheduler`."
            ) from error
        try:
            with self._faults():
                self._wait_for_a_worker()
        except BaseException:
            self.close()
            raise

    def map(self, step: Callable[..., R], tasks: Sequence[Task]) -> Iterator[R]:
        with self._faults():
            graph = TaskGraph()
            batches = self._batches(tasks, _MAP_RUN)
            items = graph.add_batches(step, tasks, batches)
            futures = self._submit(graph, [items[batch[0]].batch for batch in batches])
            arriving = zip(batches, self._results(futures), strict=True)
            arrived: dict[int, R] = {}
            for index in range(len(tasks)):
                while index not in arrived:
                    arrived.update(zip(*next(arriving), strict=True))
                yield arrived.pop(index)

    def keep(self, step: KeepStep[R], tasks: Sequence[Task]) -> Iterator[tuple[R, Handle]]:
        return self._keep(step, tasks, {None: list(range(len(tasks)))})

    def keep_spread(self, step: KeepStep[R], tasks: Sequence[Task]) -> Iterator[tuple[R, Handle]]:
        with self._faults():
            self._wait_for_a_worker()
        return self._keep(step, tasks, deal(len(tasks), self._threads))

    def sum(self, step: Callable[..., R], tasks: Sequence[Task]) -> R:
        with self._faults():
            graph, tasks = TaskGraph(), interleaved(tasks)
            parts = graph.add_batches(step, tasks, self._batches(tasks, FAN_IN))
            root = tree_sum(parts, len(tasks), node=graph.add_sum)
            total: R = self._fetch(self._submit(graph, [root]))[0]
            return total

    def keep_and_sum(
        self,
        step: KeepStep[R],
        tasks: Sequence[Task],
        start: R | None = None,
        on_progress: Callable[[int], None] = lambda done: None,
    ) -> tuple[R, list[Handle]]:
        with self._faults():
            graph = TaskGraph()
            outputs = graph.add_keeping_steps(step, tasks)
            # Notes and values are taken apart, so that a note is freed once it has been added.
            notes = [graph.add_item(output, 0, 0) for output in outputs]
            values = [graph.add_item(output, 1) for output in outputs]
            root = tree_sum(notes, len(tasks), start, graph.add_sum)
            total, *handles = self._submit(graph, [root, *values])
            for done, handle in enumerate(handles, start=1):
                self._patiently(handle.exception)  # waits for the task, and fetches nothing
                on_progress(done)
            return self._fetch([total])[0], handles

    def neighbours(self, handles: Sequence[Handle]) -> list[list[int]]:
        with self._faults():
            return self._batches([(handle,) for handle in handles], _MAP_RUN)

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=1)

    def _keep(
        self, step: KeepStep[R], tasks: Sequence[Task], shares: Mapping[Any, list[int]]
    ) -> Iterator[tuple[R, Handle]]:
        """`shares` has the indices of each worker's tasks, or under None those for any worker."""
        with self._faults():
            # A future holds its result in a worker's memory, so each is dropped once it is used.
            outputs, notes_of_each = {}, {}
            for worker, share in shares.items():
                whole, notes = self._start_keeping(step, [tasks[index] for index in share], worker)
                outputs.update({index: whole.pop() for index in reversed(share)})
                notes_of_each.update({index: notes.pop() for index in reversed(share)})
            in_order = [notes_of_each.pop(index) for index in range(len(tasks))]
            for index, notes in enumerate(self._results(in_order)):
                yield from zip(notes, self._handles(outputs.pop(index), len(notes)), strict=True)

    def _start_keeping(
        self, step: KeepStep[R], tasks: Sequence[Task], worker: str | None
    ) -> tuple[list[Any], list[Any]]:
        """Futures of each task's whole output, and of its notes alone."""
        graph = TaskGraph()
        nodes = graph.add_keeping_steps(step, tasks)
        wanted = [*nodes, *(graph.add_item(node, 0) for node in nodes)]
        futures = self._submit(graph, wanted, worker)
        return futures[: len(tasks)], futures[len(tasks) :]

    def _submit(self, graph: TaskGraph, wanted: list[Node], worker: str | None = None) -> list[Any]:
        """Start the graph's tasks, preferably on `worker`. Returns the futures of those wanted."""
        self._wait_for_a_worker()
        keys = [node.key for node in wanted]
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        return list(self._client.get(graph.tasks, keys, sync=False, **place)) if keys else []

    def _batches(self, tasks: Sequence[Task], run: int) -> list[list[int]]:
        """Group tasks, since Dask spends about as long on a task as a short step does.

        The tasks of a batch have their first argument, the shard, on one worker, and belong to one
        `run` of consecutive tasks, such as a node of a sum's tree. So batching moves no more data.
        """
        from distributed import Future

        threads = sum(self._threads.values())
        size = min(len(tasks) // (_BATCHES_PER_THREAD * threads), _LARGEST_BATCH)
        if size < 2 or not all(task and isinstance(task[0], Future) for task in tasks):
            return [[index] for index in range(len(tasks))]
        shards = [task[0] for task in tasks]
        holders = self._patiently(partial(self._client.who_has, shards))
        groups: dict[object, list[int]] = {}
        for index, shard in enumerate(shards):
            worker = min(holders.get(shard.key) or [index])  # alone if it is not yet computed
            groups.setdefault((index // run, worker), []).append(index)
        return [
            group[first : first + size]
            for group in groups.values()
            for first in range(0, len(group), size)
        ]

    def _handles(self, output: Any, count: int) -> list[Handle]:
        """Several values each get a future, since each may be needed on a different worker."""
        if count == 1:
            return [output]
        graph = TaskGraph()
        return self._submit(graph, [graph.add_item(output, 1 + index) for index in range(count)])

    def _results(self, futures: list[Any]) -> Iterator[Any]:
        """The results in order, with those that are ready fetched together. Empties `futures`."""
        while futures:
            ready = takewhile(lambda future: future.status == "finished", futures[:_FETCH_BATCH])
            count = max(1, len(list(ready)))
            yield from self._fetch(futures[:count])
            del futures[:count]

    def _fetch(self, futures: list[Any]) -> list[Any]:
        gather = partial(self._client.gather, futures, asynchronous=True)
        return list(self._patiently(gather))

    def _patiently(self, wait: Callable[[], Any]) -> Any:
        """Await `wait()` in the client's event loop for as long as the cluster has a worker."""
        seconds = WORKER_SECONDS
        while True:
            started = time.monotonic()
            try:
                return self._client.sync(wait, callback_timeout=seconds)
            except TimeoutError:
                if time.monotonic() - started < seconds:  # raised by the task itself
                    raise
                self._wait_for_a_worker()
                seconds = min(2 * seconds, _LONGEST_FETCH_SECONDS)

    def _wait_for_a_worker(self) -> None:
        """Wait, and check any new ones. Dask's own wait never ends if the scheduler is frozen."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not (threads := self._client.nthreads(callback_timeout=SILENT_SECONDS)):
            if time.monotonic() > deadline:
                raise ReserveError(
                    f"The scheduler at {self._address} has had no workers for {WORKER_SECONDS} s. "
                    f"Start some with `dask worker {self._address}`."
                )
            time.sleep(0.2)
        self._threads: dict[str, int] = threads
        if not self._checked.issuperset(threads):
            self._check_workers()

    def _check_workers(self) -> None:
        """Refuse a worker with other software. Dask is asked first, which runs nothing of ours."""
        ask = partial(self._client.get_versions, packages=_PACKAGES[1:])
        versions = self._client.sync(ask, callback_timeout=SILENT_SECONDS)
        for worker, found in versions["workers"].items():
            for name in _PACKAGES:
                ours, theirs = versions["client"]["packages"][name], found["packages"][name]
                if str(theirs).split(".")[:2] != str(ours).split(".")[:2]:
                    raise _mismatch(worker, name, theirs, ours)
        workers = list(versions["workers"])
        ask = partial(self._client.run, resolve_name, f"{build.__name__}:BUILD", on_error="return")
        builds = self._client.sync(partial(ask, workers=workers), callback_timeout=SILENT_SECONDS)
        for worker, theirs in builds.items():
            if isinstance(theirs, ImportError | AttributeError):
                raise _mismatch(worker, "reserve", "missing or older", build.BUILD)
            if isinstance(theirs, str) and theirs != build.BUILD:  # else it is just leaving
                raise _mismatch(worker, "reserve", theirs, build.BUILD)
        self._checked.update(workers)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            yield
        except InputError as error:
            if "no such file or folder" not in str(error):
                raise
            raise InputError(
                f"A worker cannot open {error} Every worker must find the log at this same path."
            ) from error
        except KilledWorker as error:
            raise ReserveError(
                f"Workers of {self._address} keep dying on one task. See their logs; each "
                "worker thread needs about 500 MiB of memory."
            ) from error
        except (OSError, CancelledError, ClosedClientError) as error:
            raise ReserveError(
                f"The run on the cluster at {self._address} broke off ({type(error).__name__}). "
                "Check that the scheduler is up and the workers have disk space, then run again."
            ) from error
        except ReserveError:
            raise
        except Exception:
            self._check_workers()  # one that has just joined may be the cause
            raise


def _bad_address(address: str) -> InputError:
    return InputError(f"--scheduler {address!r} is not an address. Write it like tcp://HOST:8786.")


def _mismatch(worker: str, name: str, theirs: str | None, ours: str | None) -> ReserveError:
    here, there = (re.sub(r"\.final\.0$", "", version or "missing") for version in (ours, theirs))
    return ReserveError(
        f"{name} is {there} on the worker {worker}, and {here} on this machine. Install the same "
        "version on both, and restart the worker."
    )


def _silence_dask() -> None:
    """Dask logs a traceback for each lost connection, and some loggers set their own level."""
    for name in ["distributed", *logging.root.manager.loggerDict]:
        if name.partition(".")[0] == "distributed":
            logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")
