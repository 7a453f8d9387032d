"""Lets `python -m lpa_desk` run the `lpa-desk` command."""

from lpa_desk.cli.main import main

main()
