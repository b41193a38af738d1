"""`reserve evaluate`."""

from typing import Annotated, Any

import typer

from reserve_cli.auction.reserve_table import ReserveTable
from reserve_cli.cli.flags import (
    LOGS_HELP,
    RESERVES_HELP,
    DisplayFlags,
    Given,
    ReportFile,
    with_groups,
)
from reserve_cli.cli.job import reading_log, show_warnings, size_thread_pools
from reserve_cli.compute.resources import Resources
from reserve_cli.errors import InputError
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.notices import Notice
from reserve_cli.options import NEEDS_RESERVES, ExchangeOptions, Rule, take_fields
from reserve_cli.report import Result

# Options that change which bids are read or what they mean, as opposed to how text is decoded.
_WORTH_REPEATING = (
    *("auction_col", "buyer_col", "bid_col", "weight_col"),
    *("where", "currency", "rate", "floor_col"),
)


@with_groups
def evaluate(
    *,
    logs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LOG...]", help=f"{LOGS_HELP} Default: the log that was solved."),
    ] = None,
    reserves: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help=f"{RESERVES_HELP} Without it, only the live lift of --floor-col."
        ),
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="FILE", help="Other reserves to compare with.")
    ] = None,
    rule: Annotated[
        Rule,
        typer.Option(
            help="eager drops bids under their reserves first; lazy tests only the top bid; "
            "first-price gives only the live lift."
        ),
    ] = "eager",
    report: ReportFile = None,
    display: DisplayFlags,
    reading: ReadOptions,
    options: ExchangeOptions,
    resources: Resources,
    given: Given,
) -> None:
    """Replay any reserves on any log: revenue, lift, fill rate, and each buyer's wins and spend.

    Example: reserve evaluate tomorrow.parquet --reserves reserves.json

    Example: reserve evaluate tomorrow.parquet --reserves new.json --baseline old.json
    """
    size_thread_pools(resources)
    from reserve_cli.api.recorded import rules_to_inherit, segment_columns, solved_with
    from reserve_cli.cli.outputs import check_report_name
    from reserve_cli.output.result.file import read_result
    from reserve_cli.output.terminal.show import show_evaluation, show_json

    if reserves is None and not (logs and reading.floor_col and reading.control):
        raise InputError(NEEDS_RESERVES)
    outputs = check_report_name(report, reserves, baseline)
    result = Result(ReserveTable()) if reserves is None else read_result(reserves)
    name = reserves or "the logged floors"
    old = None if baseline is None else read_result(baseline)
    paths = logs or _solved_log(name, result)
    inherited = rules_to_inherit(result, given)
    values = ({} if logs else solved_with(result)) | inherited | given
    options = ExchangeOptions(**take_fields(ExchangeOptions, values))
    reading = ReadOptions(**take_fields(ReadOptions, values)).also_by(segment_columns(result, old))
    with reading_log(paths, reading, resources, display, outputs, [result, old]) as (log, progress):
        from reserve_cli.api.evaluate import evaluate_log
        from reserve_cli.api.report.build import add_notices

        progress("Replaying", 0, 0)
        found = evaluate_log(log, result if reserves else None, old, rule, options, bool(inherited))
        if not logs and log.fingerprint != result.source.get("fingerprint"):
            changed = "has changed"
            if take_fields(ReadOptions, given):
                changed += ", or is read differently,"
            text = (
                f"The log {changed} since {reserves} was solved on it. These figures are for the "
                "log as it is now."
            )
            add_notices(found, [Notice("log_changed", text)])
        if logs and (dropped := _flags_not_repeated(result.source, reading)):
            text = (
                f"{reserves} was solved with {dropped}, and this log was read without. "
                "Give the same flags if they apply to it."
            )
            add_notices(found, [Notice("flags_not_repeated", text)])
        replayed = Result(result.reserves, found, log.source)
        if report is not None:
            from reserve_cli.api.report.html import draw_report
            from reserve_cli.storage.atomic import write_atomically

            write_atomically(report, draw_report(log, options, replayed, name, rule))
    show_warnings(found["warnings"])
    if display.json:
        show_json(found)
    elif not display.quiet:
        show_evaluation(replayed, name)


def _flags_not_repeated(source: dict[str, Any], options: ReadOptions) -> str:
    stored, words = source.get("options", {}), []
    for name in _WORTH_REPEATING:
        if (values := stored.get(name)) and not getattr(options, name):
            values = values if isinstance(values, list) else [values]
            words += [f"--{name.replace('_', '-')} {value}" for value in values]
    return " ".join(words)


def _solved_log(name: str, result: Result) -> list[str]:
    """The paths of the log that a result file was solved on."""
    from reserve_cli.storage.files import expand, stat

    remedy = f"Name the log: reserve evaluate LOG --reserves {name}"
    paths: list[str] = result.source.get("paths", [])
    if not paths:
        raise InputError(f"{name} does not name a log that it was solved on. {remedy}")
    for path in paths:
        if stat(path) is None and not expand(path):
            raise InputError(f"The log that {name} was solved on is gone: {path}. {remedy}")
    return paths
