"""The threads and memory that a run may use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reserve_cli.errors import InputError

MIB = 2**20
BASE_BYTES = 400 * MIB  # the interpreter, its libraries and the solver's small states
THREAD_BYTES = 300 * MIB  # one batch being read, or one shard being worked on
DEFAULT_SHARE = 0.6

_SIZE = re.compile(r"(\d+(?:\.\d*)?)\s*(?:([kmgt])(i?))?(b?)", re.IGNORECASE)


@dataclass(frozen=True)
class Resources:
    """`--threads`, `--memory-limit` and `--scheduler`."""

    threads: int | None = None
    memory_limit: int | str | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise InputError(f"--threads must be at least 1, not {self.threads}.")
        least = BASE_BYTES + THREAD_BYTES
        if self.memory_limit is not None and _parse_size(self.memory_limit) < least:
            raise InputError(
                f"--memory-limit {self.memory_limit} is less than reserve needs to start. "
                f"Give at least {least // MIB}MiB."
            )

    @property
    def limit(self) -> int:
        if self.memory_limit is None:
            return max(int(DEFAULT_SHARE * machine_memory()), BASE_BYTES + THREAD_BYTES)
        return _parse_size(self.memory_limit)

    def divide(self) -> tuple[int, int]:
        """How many threads fit in the memory limit, and the bytes left over for the log."""
        limit = self.limit
        threads = max(1, min(self.threads or _cores(), (limit - BASE_BYTES) // THREAD_BYTES))
        # Freed arrays do not all go back to the system at once, so part of the rest stays spare.
        return threads, max(0, int(0.7 * (limit - BASE_BYTES - threads * THREAD_BYTES)))


def machine_memory(root: Path = Path("/")) -> int:
    """The machine's memory, or the tightest limit of this process's cgroups if that is less."""
    try:
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    except (AttributeError, ValueError):
        limits = [8192 * MIB]
    for file in _cgroup_files(root):
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return min(limits)


def _cgroup_files(root: Path) -> Iterator[Path]:
    groups = ["/"]
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        groups += [line.split(":", 2)[2] for line in lines if re.match(r"\d+:(memory)?:", line)]
    for group in map(Path, groups):
        for folder in (group, *group.parents):
            inner = str(folder).lstrip("/")
            yield root / "sys/fs/cgroup" / inner / "memory.max"
            yield root / "sys/fs/cgroup/memory" / inner / "memory.limit_in_bytes"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _parse_size(size: int | str) -> int:
    """`4GB` is decimal; `4GiB` and a bare `4G` are binary."""
    match = _SIZE.fullmatch(str(size).strip())
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f"--memory-limit {size!r} is not a size. Write it like 4GiB or 1500MB.")
    number, prefix, binary, byte = match.groups()
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    return int(float(number) * (1000 if byte and not binary else 1024) ** power)
