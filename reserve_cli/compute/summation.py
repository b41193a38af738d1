"""Add up per-shard results in one fixed order, wherever they are computed.

Floating-point addition depends on the order, so every runner uses the same tree. Each run of
`FAN_IN` consecutive parts is added left to right, and the totals of the runs are added up in the
same way until one is left.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, islice
from typing import Any, TypeVar

T = TypeVar("T")

FAN_IN = 8
"""Parts per node of the tree. More means fewer tasks on a cluster, but more parts held by one
worker at a time. Changing it changes the last bits of the results on large logs."""


def add(left: Any, right: Any) -> Any:
    """`left + right`, with tuples added place by place. Neither argument is modified."""
    if not isinstance(left, tuple):
        return left + right
    sums = [add(*pair) for pair in zip(left, right, strict=True)]
    return left._make(sums) if hasattr(left, "_make") else tuple(sums)


def add_in_order(parts: Iterable[Any]) -> Any:
    """One node of the tree: the parts added left to right."""
    return reduce(add, parts)


def run_count(parts: int) -> int:
    """How many runs this many parts make."""
    return -(-parts // FAN_IN)


def interleaved(tasks: Sequence[T]) -> list[T]:
    """An order in which neighbouring tasks fall in different runs: task i in run i mod the runs.

    A cluster can then hold each run's shards on one worker, and neighbouring shards on several.
    """
    runs = run_count(len(tasks))
    return [task for first in range(runs) for task in tasks[first::runs]]


def tree_sum(
    parts: Iterable[T],
    count: int,
    start: T | None = None,
    node: Callable[[Iterable[T]], T] = add_in_order,
) -> T:
    """The sum of `count` parts. It holds one running total per level of the tree, not the parts.

    `start` is added in front of the first run. A cluster passes a `node` that adds a task to its
    graph instead of adding numbers.
    """
    level = _run_totals(iter(parts), node, [] if start is None else [start])
    while count > FAN_IN:
        level, count = _run_totals(level, node, []), run_count(count)
    (total,) = level
    return total


def _run_totals(
    parts: Iterator[T], node: Callable[[Iterable[T]], T], front: list[T]
) -> Iterator[T]:
    for first in parts:
        yield node(chain(front, [first], islice(parts, FAN_IN - 1)))
        front = []
