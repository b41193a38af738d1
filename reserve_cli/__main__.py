"""`python -m reserve_cli`."""

from reserve_cli.cli.main import main

main()
