"""Commands for planners."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer()


def _option(panel: str, help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, show_default=False, **settings)


cost, horizon = partial(_option, "Costs"), partial(_option, "What to plan")
reading, output = partial(_option, "Reading the file"), partial(_option, "Output")


@app.command()
def demo(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Start the service, load a synthetic fleet of pumps, make a run of every kind, and keep serving."""
    from maintplan.cli.demo import show_demo
    from maintplan.cli.serving import run_service

    run_service(host, port, True, show_demo)


@app.command()
def plan(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="Failure records or work orders.")],
    downtime_per_day: Annotated[float | None, cost("Money lost for a day that a position waits for a unit.")] = None,
    holding_per_day: Annotated[float | None, cost("Money for keeping one spare for a day.")] = None,
    new_unit: Annotated[float | None, cost("Money for a new unit.")] = None,
    order: Annotated[float | None, cost("Money for each order, whatever its size.", "--order", "--order-cost")] = None,
    service_level: Annotated[
        float | None, cost("In place of a downtime cost: the least chance of no stock-out in a period. Default 0.95.")
    ] = None,
    opening_stock: Annotated[int | None, horizon("Good spares on hand. Default 0.")] = None,
    lead_time_days: Annotated[float | None, horizon("Days from an order to its arrival. Default 0.")] = None,
    period_days: Annotated[float | None, horizon("Days between chances to order. Default 30.")] = None,
    periods: Annotated[int | None, horizon("How many periods to plan. Default 12.")] = None,
    as_of: Annotated[str | None, horizon("Plan from this date, on what was known then.", metavar="DATE")] = None,
    count_removals: Annotated[bool, horizon("Plan a spare for every removal too.", "--count-removals")] = False,
    request: Annotated[
        Path | None, horizon("A JSON file of further fleet-plans fields, such as repair.", exists=True, dir_okay=False)
    ] = None,
    column: Annotated[list[str] | None, reading("The header of a field. Repeatable.", metavar="FIELD:HEADER")] = None,
    failure_value: Annotated[list[str] | None, reading("An outcome word that means a failure. Repeatable.")] = None,
    removal_value: Annotated[list[str] | None, reading("An outcome word for any other stop. Repeatable.")] = None,
    default_outcome: Annotated[str | None, reading("For stops with no known word.", metavar="failed|removed")] = None,
    date_order: Annotated[str | None, reading("How to read 01/02/03.", metavar="dmy|mdy|ymd")] = None,
    decimal_mark: Annotated[str | None, reading("How to read 1,234.", metavar="point|comma")] = None,
    encoding: Annotated[str | None, reading("Of a text file, such as cp1251.")] = None,
    sheet: Annotated[str | None, reading("A workbook's sheet, by name or number.")] = None,
    on_error: Annotated[
        str | None, reading("skip plans on the good rows. Default reject.", metavar="reject|skip")
    ] = None,
    timezone: Annotated[str | None, reading("Of dates with no offset. Default UTC.")] = None,
    observed_from: Annotated[str | None, reading("When record keeping began.", metavar="DATE")] = None,
    fleet: Annotated[
        str | None, reading("Add the records to this stored fleet, and plan all of it. By default they are not kept.")
    ] = None,
    report: Annotated[Path | None, output("Write the report to this HTML file.", dir_okay=False)] = None,
    workbook: Annotated[Path | None, output("Write the tables to this xlsx file.", dir_okay=False)] = None,
    as_json: Annotated[bool, output("Print the run as JSON, as the API gives it.", "--json")] = False,
) -> None:
    """Import a file and print its fleet plan. No server needs to be running."""
    options = {name: value for name, value in locals().items() if value is not None and value is not False}
    from maintplan.cli.file_plan import plan_file

    plan_file(options)
