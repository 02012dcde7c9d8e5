"""The options that `users` and `tokens` share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from pvsentry_app.desk.accounts import Register

Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]
Role = Annotated[
    str | None,
    typer.Option(metavar="viewer|operator|admin", help="A new account is an admin without it."),
]
Owners = Annotated[
    list[str] | None,
    typer.Option("--owner", metavar="OWNER", help="Show only this owner's sites. Repeatable."),
]
Only = Annotated[
    list[str] | None,
    typer.Option("--only", metavar="SITE", help="Show only the site with this id. Repeatable."),
]


def list_accounts(register: "Register", *, as_json: bool) -> None:
    """Print the names of the users or tokens, with the rights of those that are restricted."""
    from dataclasses import asdict

    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.desk.accounts import Accounts
    from pvsentry_app.desk.rights import Rights

    found = Accounts().everyone(register)
    if as_json:
        rights = [{"name": name, **asdict(one)} for name, one in found.items()]
        print_json({register: list(found), "rights": rights})
    else:
        lines = [name if one == Rights() else f"{name}: {one}" for name, one in found.items()]
        print("\n".join(lines) or f"There are no {register}. Run: pvsentry {register} add NAME")
