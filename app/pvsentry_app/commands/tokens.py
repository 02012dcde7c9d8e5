"""`pvsentry tokens`."""

import typer

from pvsentry_app.console.options import Json
from pvsentry_app.console.rights import Name, Only, Owners, Role, list_accounts

command = typer.Typer(help="Manage the tokens of the desk's API.", no_args_is_help=True)


@command.command()
def add(name: Name, role: Role = None, owner: Owners = None, only: Only = None) -> None:
    """Make a token and print it, this once."""
    from pvsentry_app.desk.accounts import Accounts
    from pvsentry_app.desk.rights import Rights

    print(Accounts().add_token(name, Rights().changed(role, owner or (), only or ())))


@command.command()
def remove(name: Name) -> None:
    """Revoke a token at once."""
    from pvsentry_app.desk.accounts import Accounts

    Accounts().remove("tokens", name)
    print(f"{name} is revoked.")


@command.command("list")
def list_(as_json: Json = False) -> None:
    """List the names of the tokens."""
    list_accounts("tokens", as_json=as_json)
