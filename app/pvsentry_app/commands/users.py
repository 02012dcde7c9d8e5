"""`pvsentry users`."""

import sys
from typing import Annotated

import typer

from pvsentry_app.console.options import Json
from pvsentry_app.console.rights import Name, Only, Owners, Role, list_accounts

command = typer.Typer(help="Manage who may sign in to the desk.", no_args_is_help=True)


@command.command()
def add(name: Name, role: Role = None, owner: Owners = None, only: Only = None) -> None:
    """Add a user, or change a password. It is asked for, or read from standard input."""
    from pvsentry_app.desk.accounts import Accounts, check_name
    from pvsentry_app.desk.rights import Rights

    accounts = Accounts()
    known = accounts.everyone("users").get(check_name(name))
    rights = (known or Rights()).changed(role, owner or (), only or ())
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline(2000).rstrip("\r\n")
    accounts.set_password(name, password, rights)
    print(f"{name} has a new password, and is signed out." if known else f"{name} can sign in.")
    if rights != Rights():
        print(f"{name} is {rights}.")


@command.command()
def change(
    name: Name,
    role: Role = None,
    owner: Owners = None,
    only: Only = None,
    all_sites: Annotated[bool, typer.Option("--all-sites", help="Remove the limits.")] = False,
) -> None:
    """Change a user's role or sites. What is not given stays as it is."""
    from pvsentry_app.desk.accounts import Accounts
    from pvsentry_app.desk.rights import Rights

    accounts = Accounts()
    known = accounts.everyone("users").get(name, Rights())
    rights = (Rights(known.role) if all_sites else known).changed(role, owner or (), only or ())
    accounts.set_rights(name, rights)
    print(f"{name} is {rights}.")


@command.command()
def remove(name: Name) -> None:
    """Remove a user, who is signed out at once. Their actions stay on record."""
    from pvsentry_app.desk.accounts import Accounts

    Accounts().remove("users", name)
    print(f"{name} is removed.")


@command.command("list")
def list_(as_json: Json = False) -> None:
    """List the users."""
    list_accounts("users", as_json=as_json)
