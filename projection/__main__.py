"""`python -m projection`."""

from projection.cli.main import main

main()
