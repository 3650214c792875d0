"""The `maintplan` command. Commands import what they need when they run, so that `--help` is quick."""

import sys

import typer

from maintplan.cli import operate, planner
from maintplan.domain.errors import PlanningError, SetupError

app = typer.Typer(
    help="Plan maintenance and spares from a fleet's failure records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(planner.app)
app.add_typer(operate.app)


def main() -> None:
    try:
        app(prog_name="maintplan")
    except (SetupError, PlanningError) as error:
        sys.exit(f"maintplan: {error}")
