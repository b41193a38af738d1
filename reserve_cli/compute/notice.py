"""Tell the user, once, that kernels are being compiled. Importing this does not import numba."""

from collections.abc import Callable

_waiting: list[Callable[[], None]] = []


def on_first_compile(callback: Callable[[], None]) -> None:
    _waiting.append(callback)


def announce_compile() -> None:
    while _waiting:
        _waiting.pop()()
