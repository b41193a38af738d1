"""The entry point. It imports next to nothing, so signals are handled from the start."""

from typing import NoReturn

from reserve_cli.cli import process


def main() -> NoReturn:
    process.run(_run_app)


def _run_app() -> int:
    from reserve_cli.cli.app import run_app

    return run_app()
