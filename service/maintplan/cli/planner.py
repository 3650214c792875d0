"""Commands for planners."""

import typer

app = typer.Typer()
