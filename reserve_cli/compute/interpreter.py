"""Interpreter settings for the processes that reserve owns. A host program keeps its own."""

import gc
import threading


def tune_interpreter() -> None:
    """Call this first, and then do the work in a new thread."""
    gc.set_threshold(200_000)  # or a fifth of the start-up goes on collecting imported modules
    threading.stack_size(16 * 2**20)  # numba's compiler recurses deeply
