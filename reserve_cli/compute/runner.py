"""How a step runs over many shards. Threads and a cluster offer the same few operations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from reserve_cli.compute.summation import interleaved, tree_sum

R = TypeVar("R")

Handle = Any
"""Stands for a large value that a runner keeps: in memory, on disk or on a worker."""

Task = tuple[Any, ...]
"""A step's arguments. A handle among them, or in a list among them, arrives as its value.

Pass the same object to every task that needs it: a cluster then sends it only once.
"""

KeepStep = Callable[..., Iterator[tuple[R, Any]]]
"""A step that yields pairs of a small note, which is returned, and a large value, which is kept."""

Progress = Callable[[str, int, int], None]
"""Called with the name of a step, the work done so far and the total work."""


class Runner(ABC):
    """Runs steps, which are module-level functions that modify none of their arguments."""

    @abstractmethod
    def map(self, step: Callable[..., R], tasks: Sequence[Task]) -> Iterator[R]:
        """The small result of `step(*task)` for each task, in the tasks' order."""

    @abstractmethod
    def keep(self, step: KeepStep[R], tasks: Sequence[Task]) -> Iterator[tuple[R, Handle]]:
        """Each note that the steps yield, in order, with a handle to the value beside it."""

    def keep_spread(self, step: KeepStep[R], tasks: Sequence[Task]) -> Iterator[tuple[R, Handle]]:
        """`keep` for making shards out of parts. A cluster deals them out to its workers.

        Later steps run where their shard is, so this decides how evenly the workers are loaded.
        """
        return self.keep(step, tasks)

    def sum(self, step: Callable[..., R], tasks: Sequence[Task]) -> R:
        """The sum of `step(*task)` over one or more tasks, the same bit for bit on every runner.

        A result is a number, an array, any other object with `+` (which may as well take a
        maximum), or a tuple or named tuple of these, added place by place. Prefer this to adding
        up `map`: a cluster adds on its workers, and sends back only the total.

            revenue, unsold = runner.sum(replay, [(shard, reserves) for shard in shards])
        """
        return tree_sum(self.map(step, interleaved(tasks)), len(tasks))

    def keep_and_sum(
        self,
        step: KeepStep[R],
        tasks: Sequence[Task],
        start: R | None = None,
        on_progress: Callable[[int], None] = lambda done: None,
    ) -> tuple[R, list[Handle]]:
        """`keep` for a step that yields exactly once: the `sum` of the notes, and each handle.

        `start` continues an earlier total: up to eight notes are added to it one by one, exactly
        as `+=` in a loop would. `on_progress` is called with the number of tasks finished.

            totals, duals = runner.keep_and_sum(stream_shard, tasks, start=totals)
        """
        handles: list[Handle] = []

        def notes() -> Iterator[R]:
            for note, handle in self.keep(step, tasks):
                handles.append(handle)
                on_progress(len(handles))
                yield note

        return tree_sum(notes(), len(tasks), start), handles

    def neighbours(self, handles: Sequence[Handle]) -> list[list[int]]:
        """The indices of `handles`, in groups that are best given to one task each.

        Here each is alone. On a cluster, where every task and every kept value costs milliseconds,
        a group is a few values that one worker holds.
        """
        return [[index] for index in range(len(handles))]

    def set_aside(self, size: int) -> int:
        """Reserve `size` bytes for the steps' states. Returns the shortfall, or 0 if they fit."""
        return 0

    def close(self) -> None:  # noqa: B027 (a runner may hold nothing)
        """Release threads, files and connections."""


class InlineRunner(Runner):
    """Runs in the caller's thread, with values as their own handles: for use inside a task."""

    def map(self, step: Callable[..., R], tasks: Sequence[Task]) -> Iterator[R]:
        return (step(*task) for task in tasks)

    def keep(self, step: KeepStep[R], tasks: Sequence[Task]) -> Iterator[tuple[R, Handle]]:
        return (pair for task in tasks for pair in step(*task))


def no_progress(step: str, done: int, total: int) -> None:
    """A `Progress` that shows nothing."""
