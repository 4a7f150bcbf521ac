"""Runs the command line, for `python -m sunsweep`."""

from sunsweep.cli.main import main

main()
