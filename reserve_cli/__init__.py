"""Per-buyer reserve prices for eager second-price auctions.

`read_log`, `solve` and `evaluate` are the public interface. They load on first use, which keeps
`reserve --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reserve_cli.version import VERSION as __version__

if TYPE_CHECKING:
    from reserve_cli.api.evaluating import evaluate
    from reserve_cli.api.reading import read_log
    from reserve_cli.api.solving import solve

__all__ = ["__version__", "evaluate", "read_log", "solve"]

_HOMES = {"read_log": "reading", "solve": "solving", "evaluate": "evaluating"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api.{_HOMES[name]}"), name)
