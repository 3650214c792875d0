"""`maintplan keys`."""

import time
from enum import StrEnum
from typing import Annotated

import typer

from maintplan.domain.errors import InvalidInputError

MAX_NAME_LENGTH = 100

app = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


class Scope(StrEnum):
    read = "read"
    write = "write"


@app.command()
def create(
    name: Annotated[str | None, typer.Argument(help="Who or what will use the key.", show_default=False)] = None,
    scope: Annotated[Scope, typer.Option(help="A read key may read and use the calculators.")] = Scope.write,
    name_option: Annotated[str | None, typer.Option("--name", help="The same as NAME.", show_default=False)] = None,
) -> None:
    """Make a key and print it, once. From the first key on, every caller needs one."""
    from maintplan.cli.serving import open_database
    from maintplan.storage import keys

    name = (name or name_option or "").strip() or "unnamed"
    if len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InvalidInputError(f"A key's name is one line of at most {MAX_NAME_LENGTH} characters.")
    with open_database() as (_, engine), engine.begin() as connection:
        key_id, secret = keys.create_key(connection, name, scope.value)
    time.sleep(keys.KEY_DELAY_SECONDS)
    typer.echo(f"Created the {scope.value} key {key_id} ({name}). Keep it now: it cannot be shown again.", err=True)
    typer.echo(secret)


@app.command("list")
def list_keys() -> None:
    """Show every key's id, scope, state and name."""
    from maintplan.cli.serving import open_database
    from maintplan.storage import keys

    with open_database() as (_, engine), engine.connect() as connection:
        every = keys.list_keys(connection)
    if not every:
        typer.echo("There are no keys: the service is open, on loopback only.")
        return
    typer.echo(f"{'ID':8}  {'SCOPE':5}  {'CREATED':10}  {'STATE':18}  NAME")
    for key in every:
        state = f"revoked {key.revoked_at:%Y-%m-%d}" if key.revoked_at else "active"
        typer.echo(f"{key.id}  {key.scope:5}  {key.created_at:%Y-%m-%d}  {state:18}  {key.name}")


@app.command()
def revoke(key: Annotated[str, typer.Argument(help="The key's id or name.")]) -> None:
    """Stop a key from working, and sign out the browsers that used it."""
    from maintplan.cli.serving import open_database
    from maintplan.storage import keys

    with open_database() as (_, engine), engine.begin() as connection:
        revoked = keys.revoke_key(connection, key)
        is_last = all(other.revoked_at for other in keys.list_keys(connection))
    time.sleep(keys.KEY_DELAY_SECONDS)
    typer.echo(f"Key {revoked.id} ({revoked.name}) {'was already' if revoked.revoked_at else 'is'} revoked.")
    if is_last:
        typer.echo("No key is left, and the service stays closed until you create one.")
