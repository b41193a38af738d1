"""The threads, memory and CPU instructions that a run may use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reserve_cli.errors import InputError
from reserve_cli.options import option

MIB = 2**20
# Measured allowances. Lower ones give more threads and less spilling, but may overrun the limit.
BASE_BYTES = 400 * MIB  # the interpreter, its libraries and the solver's small states
THREAD_BYTES = 300 * MIB  # one batch being read, or one shard being worked on
DEFAULT_SHARE = 0.6  # of the machine's memory; the rest is for other programs and the file cache
_LOG_SHARE = 0.7  # of what the threads leave; freed arrays do not return to the system at once

_X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_SIZE = re.compile(r"(\d+(?:\.\d*)?)\s*(?:([kmgt])(i?))?(b?)", re.IGNORECASE)


@dataclass(frozen=True)
class Resources:
    """What a run may use. Each field is a flag."""

    threads: int | None = option(None, "Scale", "Threads to use. Default: every core.", "N")
    memory_limit: int | str | None = option(
        None,
        "Scale",
        "Such as 4GiB; the rest goes to temporary files. Default: 60% of memory.",
        "SIZE",
    )
    scheduler: str | None = option(
        None, "Scale", "Run on the Dask cluster at this address.", "ADDRESS"
    )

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
        """The memory limit in bytes."""
        if self.memory_limit is None:
            return max(int(DEFAULT_SHARE * machine_memory()), BASE_BYTES + THREAD_BYTES)
        return _parse_size(self.memory_limit)

    def divide(self) -> tuple[int, int]:
        """How many threads fit in the memory limit, and the bytes left over for the log."""
        limit, wanted = self.limit, self.threads or machine_cores()
        threads = max(1, min(wanted, (limit - BASE_BYTES) // THREAD_BYTES))
        return threads, max(0, int(_LOG_SHARE * (limit - BASE_BYTES - threads * THREAD_BYTES)))


def machine_memory(root: Path = Path("/")) -> int:
    """The machine's memory, or the tightest limit of this process's cgroups if that is less."""
    try:
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    except (AttributeError, ValueError):
        limits = [8192 * MIB]
    for folder in _cgroup_folders(root, "memory"):
        # Past memory.high a process is not killed, but is slowed to a crawl.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def machine_cores(root: Path = Path("/")) -> int:
    """The cores that this process may use, or its cgroups' CPU quota, rounded up, if less."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    for folder in _cgroup_folders(root, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # with no quota, v2 says "max" and v1 says -1
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def portable_cpus() -> list[str]:
    """LLVM's names for the widely supported instruction sets that run here, the fastest first.

    Kernels compiled for x86-64-v3 are as fast as native ones; generic x86-64 ones take about
    50% longer.
    """
    from llvmlite.binding import get_host_cpu_features

    with suppress(RuntimeError):  # LLVM cannot list the features of every CPU
        features = get_host_cpu_features()
        if all(features.get(name) for name in _X86_64_V3):
            return ["x86-64-v3", "generic"]
    return ["generic"]


def _cgroup_folders(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors, for both cgroup v2 and v1."""
    groups = [("", "/"), (controller, "/")]  # a container sees its own cgroup as the root
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups.append((controllers, group))
    for mount, group in groups:
        for folder in (Path(group), *Path(group).parents):
            yield root / "sys/fs/cgroup" / mount / str(folder).lstrip("/")


def _parse_size(size: int | str) -> int:
    """`4GB` is decimal; `4GiB` and a bare `4G` are binary."""
    match = _SIZE.fullmatch(str(size).strip())
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f"--memory-limit {size!r} is not a size. Write it like 4GiB or 1500MB.")
    number, prefix, binary, byte = match.groups()
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    return int(float(number) * (1000 if byte and not binary else 1024) ** power)
