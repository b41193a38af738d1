"""The two ways to run a step over many shards. Threads and a cluster both offer just these."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

R = TypeVar("R")

Handle = Any
"""Stands for a large value that a runner keeps: in memory, on disk or on a worker."""

Task = tuple[Any, ...]
"""A step's arguments. A handle among them, or in a list among them, arrives as its value."""

Progress = Callable[[str, int, int], None]
"""Called with the name of a step, the work done and the work in all."""


class Runner(Protocol):
    """Runs steps, which are module-level functions that change none of their arguments."""

    def map(self, step: Callable[..., R], tasks: Sequence[Task]) -> Iterator[R]:
        """The small result of each task, in the tasks' order."""

    def keep(
        self, step: Callable[..., Iterator[tuple[R, Any]]], tasks: Sequence[Task]
    ) -> Iterator[tuple[R, Handle]]:
        """Run steps that yield (small note, large value). The values stay behind, as handles."""

    def set_aside(self, size: int) -> int:
        """Leave this much memory for the steps' states. Returns how much of it there is not."""

    def close(self) -> None:
        """Let go of threads, files and connections."""


class InlineRunner:
    """Runs in the caller's thread, with values as their own handles: for use inside a task."""

    def map(self, step: Callable[..., R], tasks: Sequence[Task]) -> Iterator[R]:
        return (step(*task) for task in tasks)

    def keep(
        self, step: Callable[..., Iterator[tuple[R, Any]]], tasks: Sequence[Task]
    ) -> Iterator[tuple[R, Handle]]:
        return (pair for task in tasks for pair in step(*task))

    def set_aside(self, size: int) -> int:
        return 0

    def close(self) -> None:
        pass


def no_progress(step: str, done: int, total: int) -> None:
    """A `Progress` that shows nothing."""
