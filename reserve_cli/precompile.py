"""Compile every kernel now, so that no later run has to: `python -m reserve_cli.precompile`.

Run it when building a container image. The kernels are cached as they are in any first run.
"""

import argparse
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any, get_type_hints

import numpy as np

from reserve_cli import auction, optimize
from reserve_cli.arrays import (
    CodeMatrix,
    Codes,
    FloatMatrix,
    Floats,
    IntMatrix,
    Ints,
    Keys,
    Mask,
    Singles,
)
from reserve_cli.compute.resources import portable_cpus

_ARRAYS: dict[Any, Any] = {
    Floats: np.empty(2),
    Singles: np.empty(2, np.float32),
    Ints: np.empty(2, np.int64),
    Codes: np.empty(2, np.int32),
    Keys: np.empty(2, np.uint64),
    Mask: np.empty(2, np.bool_),
    FloatMatrix: np.empty((2, 2)),
    CodeMatrix: np.empty((2, 2), np.int32),
    IntMatrix: np.empty((2, 2), np.int64),
}


def compile_kernels() -> None:
    from reserve_cli.compute.jit import KERNELS

    for package in (auction, optimize):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    for kernel in KERNELS:
        kernel.compile(signature_of(kernel))


def signature_of(kernel: Any) -> tuple[Any, ...]:
    """numba's types for the kernel's arguments, from their annotations."""
    from numba import typeof

    hints = get_type_hints(kernel.py_func)
    return tuple(typeof(_example(kind)) for name, kind in hints.items() if name != "return")


def _example(kind: Any) -> Any:
    """A value of an array type, a named tuple or a number type."""
    if kind in _ARRAYS:
        return _ARRAYS[kind]
    return kind(*map(_example, get_type_hints(kind).values()))


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m reserve_cli.precompile",
        description="Compile reserve's kernels now, so that later runs start at once.",
    )
    parser.add_argument(
        "--portable",
        action="store_true",
        help="compile for a wide range of CPUs, rather than for this machine's model",
    )
    if parser.parse_args().portable:  # numba reads these as it is imported
        os.environ.update(NUMBA_CPU_NAME=portable_cpus()[0], NUMBA_CPU_FEATURES="")
    from reserve_cli.compute.kernel_cache import writable_folder, write_errors

    remedy = "Set NUMBA_CACHE_DIR to a writable folder with free space, here and in later runs."
    folder = writable_folder()
    if folder is None:
        sys.exit(f"Error: there is no folder to save compiled kernels in. {remedy}")
    compile_kernels()
    if write_errors:
        sys.exit(f"Error: cannot save kernels in {folder}: {write_errors[0].strerror}. {remedy}")
    print(f"The compiled kernels are in {folder}")


if __name__ == "__main__":
    main()
