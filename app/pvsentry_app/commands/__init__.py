"""One module per command, each with a `command`: a function, or a Typer with subcommands.

`--help` imports them all, so everything heavier than Typer is imported inside the function.
"""
