"""What every command that reads a log does around its own work."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING

from reserve_cli.cli.flags import DisplayFlags, ScaleFlags
from reserve_cli.compute.resources import Resources
from reserve_cli.compute.runner import Progress
from reserve_cli.errors import InputError
from reserve_cli.logs.options import ReadOptions

if TYPE_CHECKING:
    from reserve_cli.api.reading import BidLog


@contextmanager
def reading_log(
    logs: Sequence[str],
    options: ReadOptions,
    scale: ScaleFlags,
    display: DisplayFlags,
    outputs: Sequence[str] = (),
) -> Iterator[tuple["BidLog", Progress]]:
    """Check the outputs, read the log, and show progress until the block ends."""
    resources = Resources(**asdict(scale))
    # These libraries size their thread pools as they are imported.
    os.environ["POLARS_MAX_THREADS"] = str(resources.divide()[0])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from reserve_cli.api.reading import load, open_runner
    from reserve_cli.compute.notice import on_first_compile
    from reserve_cli.logs.reader import plan_reading
    from reserve_cli.output.progress import progress_display
    from reserve_cli.output.terminal import note
    from reserve_cli.storage.atomic import check_output

    if not display.quiet:
        on_first_compile(lambda: note("Compiling for this machine. Later runs reuse the result."))
    plan = plan_reading(list(logs), options)
    for address in outputs:
        check_output(address, [*plan.files, *(["-"] if "-" in logs else [])])
    runner = open_runner(resources, plan)
    try:
        with progress_display(display.quiet) as progress:
            yield load(list(logs), plan, runner, progress), progress
    finally:
        runner.close()


def check_report_name(report: str | None, *others: str | None) -> list[str]:
    """The report as a list of outputs, once it is known not to replace one of the other files."""
    if report is None:
        return []
    from reserve_cli.storage.atomic import check_output
    from reserve_cli.storage.files import absolute

    named = [other for other in others if other is not None]
    if absolute(report) in map(absolute, named):
        raise InputError(f"--report {report} would replace the reserves. Give it another name.")
    check_output(report, named)
    return [report]


def is_standard_output(address: str) -> bool:
    try:
        return os.path.samestat(os.stat(address), os.fstat(sys.stdout.fileno()))  # noqa: PTH116
    except (OSError, ValueError, AttributeError):
        return False


def show_warnings(warnings: list[str]) -> None:
    from reserve_cli.output.terminal import warn

    for warning in warnings:
        warn(warning)
