"""Flags that several commands share, declared once as groups."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Annotated, Any

import typer


def flag(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    """An option, under a heading of `--help`."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each field of a dataclass parameter as a flag, and gather them again on call."""
    signature = inspect.signature(command)
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in signature.parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    gathered.__signature__ = signature.replace(parameters=flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered


reading = functools.partial(flag, "Reading")
scale = functools.partial(flag, "Scale")
output = functools.partial(flag, "Output")

LOGS_HELP = "Files, globs, folders or s3:// addresses; - for standard input."

Logs = Annotated[list[str], typer.Argument(metavar="LOG...", help=LOGS_HELP)]
ReservesFile = Annotated[
    str,
    typer.Option(
        "--reserves",
        metavar="FILE",
        help='A result file, a {"buyer": price} JSON object or a buyer,reserve CSV.',
    ),
]
ReportFile = Annotated[
    str | None, output("Also write a self-contained HTML report.", "FILE.html", "--report")
]


@dataclass(frozen=True)
class ReadingFlags:
    """The fields of `ReadOptions`."""

    auction_col: Annotated[
        list[str] | None, reading("The auction id. Repeat it for a key of several columns.", "COL")
    ] = None
    buyer_col: Annotated[str | None, reading("The buyer id.", "COL")] = None
    bid_col: Annotated[str | None, reading("The bid.", "COL")] = None
    weight_col: Annotated[str | None, reading("How much each auction counts.", "COL")] = None
    time_col: Annotated[
        str | None, reading("The auction's time. The latest auctions are then held out.", "COL")
    ] = None
    floor_col: Annotated[
        str | None, reading("The floor in force, to report the revenue under it.", "COL")
    ] = None
    wide: Annotated[bool, reading("A row an auction, a column a buyer.", None, "--wide")] = False
    where: Annotated[
        list[str] | None,
        reading("Keep only matching rows; COL!=VALUE drops them. Repeatable.", "COL=VALUE"),
    ] = None
    by: Annotated[
        list[str] | None, reading("Segment by this column, such as country. Repeatable.", "COL")
    ] = None
    max_bad_rows: Annotated[
        float, reading("Stop if more than this share of rows is unreadable.", "SHARE")
    ] = 0.01
    encoding: Annotated[str | None, reading("The text encoding, if not found.", "NAME")] = None
    separator: Annotated[str | None, reading("The field separator, if not found.", "MARK")] = None
    decimal: Annotated[str | None, reading("The decimal mark: dot or comma.", "MARK")] = None


@dataclass(frozen=True)
class ScaleFlags:
    """The fields of `Resources`."""

    threads: Annotated[int | None, scale("Threads to use. Default: every core.", "N")] = None
    memory_limit: Annotated[
        str | None,
        scale("Such as 4GiB; the rest goes to temporary files. Default: 60% of memory.", "SIZE"),
    ] = None
    scheduler: Annotated[
        str | None, scale("Run on the Dask cluster at this address.", "ADDRESS")
    ] = None


@dataclass(frozen=True)
class DisplayFlags:
    """What is printed."""

    json: Annotated[bool, output("Print the report as JSON, alone.", None, "--json")] = False
    quiet: Annotated[
        bool, output("No progress and no summary; warnings stay.", None, "--quiet", "-q")
    ] = False
