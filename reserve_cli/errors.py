"""Failures that a user can act on. Each carries the exit code of the command."""

from typing import Any


class ReserveError(Exception):
    """The run failed: disk, cluster or solver. The message names the cause and a remedy."""

    exit_code = 1


class InputError(ReserveError, ValueError):
    """Bad flags or bad input."""

    exit_code = 2


class GuardrailError(ReserveError):
    """A guardrail cannot be met, so nothing is written. `report` is that of the refused run."""

    exit_code = 3
    report: Any = None
