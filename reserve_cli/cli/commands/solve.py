"""`reserve solve`."""

from dataclasses import replace
from typing import Annotated

from reserve_cli.cli import process
from reserve_cli.cli.flags import (
    DisplayFlags,
    Logs,
    ReportFile,
    flag,
    output,
    with_groups,
)
from reserve_cli.cli.job import (
    is_standard_output,
    reading_log,
    show_warnings,
    size_thread_pools,
)
from reserve_cli.compute.resources import Resources
from reserve_cli.errors import InputError
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.options import SolveOptions
from reserve_cli.report import Result


@with_groups
def solve(
    *,
    logs: Logs,
    target: Annotated[
        str,
        output(
            "The result file: JSON, or .parquet; - for standard output.", "FILE", "--output", "-o"
        ),
    ] = "reserves.json",
    report: ReportFile = None,
    display: DisplayFlags,
    options: SolveOptions,
    previous: Annotated[
        str | None,
        flag(
            "Guardrails",
            "The last run's result, which may be the output file. "
            "--max-change and --min-lift start from it, "
            "--robust reads its history, and "
            "without --floor-col it gives the log's floors.",
            "FILE",
        ),
    ] = None,
    reading: ReadOptions,
    resources: Resources,
) -> None:
    """Find the reserve prices that earn most, and prove how close to the best they are.

    Example: reserve solve bids.parquet -o reserves.json

    Example: reserve solve logs/ --by country --robust --min-fill 0.9 --report report.html
    """
    size_thread_pools(resources)
    from reserve_cli.cli.outputs import check_report_name
    from reserve_cli.output.result.file import check_result_name, write_result
    from reserve_cli.output.terminal.show import show_json, show_solve

    if previous is None and options.max_change is not None:
        raise InputError("--max-change limits the move from --previous FILE: give that too.")
    target = "/dev/stdout" if target == "-" else target
    check_result_name(target)
    outputs = [target, *check_report_name(report, target, previous)]
    before = _previous(previous, target, display)
    with reading_log(logs, reading, resources, display, outputs, [before]) as (log, progress):
        from reserve_cli.api.solve import solve_log

        show_warnings(list(dict.fromkeys(log.reading.warnings)))
        first_night = previous is not None and before is None
        result = solve_log(log, options, before, progress, first_night)
        result = replace(result, settings={**result.settings, "previous": previous})
        if report is not None:
            from reserve_cli.api.report.html import write_report

            progress("Drawing the report", 0, 0)
            write_report(report, log, options, result, target)
    # The result goes last, so that whatever fails leaves the old one in place.
    with process.committing():
        write_result(result, target)
    show_warnings([text for text in result.report["warnings"] if text not in log.reading.warnings])
    if is_standard_output(target):
        return
    if display.json:
        show_json(result.report)
    elif not display.quiet:
        show_solve(result, target)


def _previous(address: str | None, target: str, display: DisplayFlags) -> Result | None:
    """A missing file is a first night only if this run will write it; else it is a mistake."""
    from reserve_cli.output.result.file import read_result
    from reserve_cli.output.terminal.show import note
    from reserve_cli.storage.files import absolute, stat

    if address is None:
        return None
    if absolute(address) != absolute(target) or stat(address) is not None:
        return read_result(address)
    if not display.quiet:
        note(f"{address} does not exist yet, so this is a first run with no previous reserves.")
    return None
