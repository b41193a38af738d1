"""Turn steps into a Dask graph, so that a whole round of tasks costs one message to the scheduler.

A task travels as opaque bytes, so the scheduler needs nothing of reserve. The bytes hold data and
the names of functions, and never bytecode, which can crash another version of Python.
"""

import operator
import pickle
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module
from inspect import isfunction
from pkgutil import resolve_name
from typing import Any, NamedTuple

from reserve_cli.compute.build import BUILD
from reserve_cli.compute.runner import Task
from reserve_cli.compute.summation import add_in_order

_SHARED_BYTES = 2**18
"""An argument of several tasks is sent to each worker once if it is this large. A smaller one is
cheaper to send with every task than to fetch from another worker."""

Node = Any
"""A reference to a task's result: a Dask future, or a `TaskRef` to a task in the same graph."""


class Item(NamedTuple):
    """One of the results of a batch. It can be a part of a sum."""

    batch: Node
    place: int


class Output(list[Any]):
    """All that one step yielded: the list of its notes, followed by each value.

    As a task's argument it stands for its only value, which saves a task to take that value out.
    """


class TaskGraph:
    """Tasks that are submitted together."""

    def __init__(self) -> None:
        self._dask = import_module("dask.task_spec")
        self._name = uuid.uuid4().hex
        self.tasks: dict[Any, Any] = {}

    def add_keeping_steps(self, step: Callable[..., Any], tasks: Sequence[Task]) -> list[Node]:
        """One task for each run of a generator step, whose result is an `Output`."""
        return [self._add(_run_generator, step, [task]) for task in self._share_arguments(tasks)]

    def add_batches(
        self, step: Callable[..., Any], tasks: Sequence[Task], batches: list[list[int]]
    ) -> list[Item]:
        """One task for each batch of indices into `tasks`. Returns where each result will be."""
        tasks, items = list(self._share_arguments(tasks)), {}
        for batch in batches:
            node = self._add(_run_all, step, [tasks[index] for index in batch])
            items.update({index: Item(node, place) for place, index in enumerate(batch)})
        return [items[index] for index in range(len(tasks))]

    def add_item(self, output: Node, *path: int) -> Node:
        """A task that takes `output[path[0]][path[1]]...`."""
        return self._add_call("item", _item, (path,), [output])

    def add_sum(self, parts: Iterable[Any]) -> Node:
        return self._add(_run_one, add_in_order, [(list(parts),)])

    def add_value(self, value: Any) -> Node:
        return self._add(_run_one, _itself, [(value,)])

    def _share_arguments(self, tasks: Sequence[Task]) -> Iterator[Task]:
        arguments = {id(argument): argument for task in tasks for argument in task}
        uses = Counter(id(argument) for task in tasks for argument in task)
        shared = {
            identity: self.add_value(argument)
            for identity, argument in arguments.items()
            if uses[identity] > 2 and not self._is_kept(argument) and _is_large(argument)
        }
        return (tuple(shared.get(id(argument), argument) for argument in task) for task in tasks)

    def _is_kept(self, argument: Any) -> bool:
        items = argument if isinstance(argument, list) else [argument]
        return any(isinstance(item, self._dask.TaskRef) for item in items)

    def _add(self, run: Callable[..., Any], step: Callable[..., Any], tasks: list[Task]) -> Node:
        inputs: list[Node] = []

        def mark(argument: Any) -> Any:
            node, place = argument if isinstance(argument, Item) else (argument, None)
            if not isinstance(node, self._dask.TaskRef):
                return argument
            inputs.append(node)
            return _Input(len(inputs) - 1, place)

        marked = [_map_arguments(mark, task) for task in tasks]
        # A step may be a wrapper that is given the real one as an argument.
        name = getattr([step, *filter(isfunction, tasks[0])][-1], "__name__", "step").strip("_")
        return self._add_call(name, run, (step, marked), inputs)

    def _add_call(
        self, name: str, function: Callable[..., Any], arguments: Task, inputs: list[Node]
    ) -> Node:
        # Dask learns how long tasks take by their name, and so whether one is worth moving.
        key = (f"{name}-{self._name}", len(self.tasks))
        call = pickle.dumps((function, arguments), protocol=5)
        entry = self._dask.Task(None, resolve_name, f"{__name__}:run_on_worker")
        self.tasks[key] = self._dask.Task(key, operator.call, entry, BUILD, call, *inputs)
        return self._dask.TaskRef(key)


class _Input(NamedTuple):
    """Stands for one of a task's inputs, or for one item of it, among its pickled arguments."""

    number: int
    place: int | None


def _map_arguments(change: Callable[[Any], Any], task: Task) -> Task:
    return tuple(list(map(change, a)) if type(a) is list else change(a) for a in task)


def _run_all(step: Callable[..., Any], tasks: list[Task], *inputs: Any) -> list[Any]:
    def resolve(argument: Any) -> Any:
        if not isinstance(argument, _Input):
            return argument
        value = inputs[argument.number]
        if isinstance(value, Output):
            return value[1]
        return value if argument.place is None else value[argument.place]

    return [step(*_map_arguments(resolve, task)) for task in tasks]


def _run_one(step: Callable[..., Any], tasks: list[Task], *inputs: Any) -> Any:
    return _run_all(step, tasks, *inputs)[0]


def _run_generator(step: Callable[..., Any], tasks: list[Task], *inputs: Any) -> Output:
    pairs = list(_run_one(step, tasks, *inputs))
    return Output([[note for note, _ in pairs], *(value for _, value in pairs)])


def _item(path: tuple[int, ...], container: Any) -> Any:
    for index in path:
        container = container[index]
    return container


def _itself(value: Any) -> Any:
    return value


def _is_large(value: Any) -> bool:
    arrays: list[pickle.PickleBuffer] = []
    size = len(pickle.dumps(value, protocol=5, buffer_callback=arrays.append))
    return size + sum(array.raw().nbytes for array in arrays) >= _SHARED_BYTES


def run_on_worker(build: str, call: bytes, *inputs: Any) -> Any:
    """A worker that joins during a step is given tasks before the client can check it."""
    if build != BUILD:
        raise RuntimeError("this worker has another build of reserve")
    function, arguments = pickle.loads(call)
    return function(*arguments, *inputs)
