"""The commands, as one typer application."""

from typing import Annotated

import typer

from reserve_cli.cli.evaluate import evaluate
from reserve_cli.cli.export import export
from reserve_cli.cli.inspect import inspect
from reserve_cli.cli.solve import solve
from reserve_cli.errors import InputError
from reserve_cli.version import VERSION

app = typer.Typer(
    name="reserve",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (solve, evaluate, inspect, export):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"reserve {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Per-buyer reserve prices for eager second-price auctions, from a log of bids.

    Example: reserve solve bids.parquet, then reserve evaluate --reserves reserves.json
    """


def run_app() -> int:
    """Run the command line. A usage error becomes one plain message like any other."""
    try:
        code = app(prog_name="reserve", standalone_mode=False)
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        message = error.format_message()
        if not message.strip():  # no command was given, and the help has been shown
            return 2
        command = context.command_path if context else "reserve"
        raise InputError(f"{message}\nSee `{command} --help`.") from None
    except SystemExit as stop:
        # typer turns a closed pipe into exit code 1.
        if isinstance(stop.__context__, BrokenPipeError):
            raise stop.__context__ from None
        raise
    return code if isinstance(code, int) else 0
