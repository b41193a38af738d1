"""Run steps on this machine's threads, within a memory limit."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from reserve_cli.compute.resources import BASE_BYTES, Resources
from reserve_cli.compute.runner import Handle, KeepStep, R, Runner, Task
from reserve_cli.compute.store import Store, Stored


class LocalRunner(Runner):
    """A `Runner` whose kept values go to disk once they outgrow memory."""

    def __init__(self, resources: Resources) -> None:
        self._threads, budget = resources.divide()
        self._store, self._room = Store(budget), resources.limit - BASE_BYTES
        self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="reserve")

    def map(self, step: Callable[..., R], tasks: Sequence[Task]) -> Iterator[R]:
        def run(task: Task) -> R:
            return step(*map(_load, task))

        if len(tasks) == 1:
            yield run(tasks[0])
            return
        # Two tasks per thread keep every thread busy, and few results wait in memory.
        running: deque[Future[R]] = deque()
        try:
            for task in tasks:
                running.append(self._pool.submit(run, task))
                if len(running) > 2 * self._threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()

    def keep(self, step: KeepStep[R], tasks: Sequence[Task]) -> Iterator[tuple[R, Handle]]:
        def store_each(*args: Any) -> list[tuple[R, Handle]]:
            return [(note, self._store.put(value)) for note, value in step(*args)]

        for kept in self.map(store_each, tasks):
            yield from kept

    def set_aside(self, size: int) -> int:
        self._store.set_aside(size)
        return max(0, size - self._room)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


def _load(argument: Any) -> Any:
    if isinstance(argument, list):
        return [item.load() if isinstance(item, Stored) else item for item in argument]
    return argument.load() if isinstance(argument, Stored) else argument
