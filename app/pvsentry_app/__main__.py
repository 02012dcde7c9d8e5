"""Lets `python -m pvsentry_app` stand in for `pvsentry`."""

from pvsentry_app.cli import main

main()
