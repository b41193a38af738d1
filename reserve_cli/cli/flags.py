"""Turn dataclasses of options into flags, and declare the flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import Field, dataclass, fields, is_dataclass
from typing import Annotated, Any, get_args, get_origin

import typer

from reserve_cli.options import option

_CONTEXT = "context"


class Given(dict[str, Any]):
    """The names and values of the flags that the user typed, even at their default values."""


def flag(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    """A single flag, listed under the heading `panel` of `--help`."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag per field of each dataclass parameter.

    The command receives the dataclasses, filled in. A parameter of type `Given` receives the
    fields whose flags were on the command line.
    """
    signature = inspect.signature(command)
    groups: dict[str, Any] = {}
    flat = [inspect.Parameter(_CONTEXT, inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for name, parameter in signature.parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += map(_parameter, fields(groups[name]))
        elif parameter.annotation is not Given:
            flat.append(parameter)

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        context, given = values.pop(_CONTEXT), Given()
        for name, group in groups.items():
            own = {f.name: _value(f, values.pop(f.name)) for f in fields(group)}
            given |= {key: value for key, value in own.items() if _was_typed(context, key)}
            values[name] = group(**own)
        wanted = [name for name, p in signature.parameters.items() if p.annotation is Given]
        command(**values, **dict.fromkeys(wanted, given))

    gathered.__signature__ = signature.replace(parameters=flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered


def _parameter(declared: Field[Any]) -> inspect.Parameter:
    """A tuple is a repeatable flag, and a field that is True by default is --no-NAME."""
    kind: Any = declared.type
    default, about = declared.default, declared.metadata
    names = [f"--{'no-' if default is True else ''}{declared.name.replace('_', '-')}"]
    names += _SHORT_NAMES.get(declared.name, [])
    if get_origin(kind) is tuple:
        kind, default = list[str] | None, None
    elif kind is bool:
        default = False
    elif str in get_args(kind):
        kind = str | None
    annotation = Annotated[kind, flag(about["panel"], about["help"], about["metavar"], *names)]
    return inspect.Parameter(
        declared.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _value(declared: Field[Any], parsed: object) -> object:
    return not parsed if declared.default is True else parsed


def _was_typed(context: Any, name: str) -> bool:
    return bool(context.get_parameter_source(name).name == "COMMANDLINE")


_SHORT_NAMES = {"quiet": ["-q"]}

output = functools.partial(flag, "Output")

LOGS_HELP = "Files, globs, folders or s3:// addresses; - for standard input."
RESERVES_HELP = 'A result file, a {"buyer": price} JSON object or a buyer,reserve CSV.'

Logs = Annotated[list[str], typer.Argument(metavar="LOG...", help=LOGS_HELP)]
ReservesFile = Annotated[str, typer.Option("--reserves", metavar="FILE", help=RESERVES_HELP)]
ReportFile = Annotated[
    str | None, output("Also write a self-contained HTML report.", "FILE.html", "--report")
]


@dataclass(frozen=True)
class DisplayFlags:
    """What is printed."""

    json: bool = option(False, "Output", "Print only JSON on standard output.")
    quiet: bool = option(False, "Output", "No progress and no summary; warnings are still shown.")
