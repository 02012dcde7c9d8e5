"""Working out, on the command line, who acts and on which site."""

import getpass
from collections.abc import Sequence

from pvsentry.errors import InputError
from pvsentry_app.desk.accounts import check_name
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import find_incident
from pvsentry_site.site import Site


def actor(given: str | None) -> str:
    """Return the name that `--user` gave, or else the login name."""
    try:
        return getpass.getuser() if given is None else check_name(given)
    except (KeyError, OSError):
        raise InputError("This account has no login name. Say who acts with --user.") from None


def site_of(client: Client, sites: Sequence[Site], target: str | None) -> Site:
    """Return the only site, or the one that has an incident or action with the id `target`."""
    if len(sites) == 1:
        return sites[0]
    if not target:
        raise InputError("--site names several sites, and this concerns one. Name its site file.")
    for site in sites:
        if find_incident(client, site.id, target) or any(
            action.id == target for action in read_actions(client, site.id)
        ):
            return site
    raise InputError(f"No site has an incident or action {target!r}. See `pvsentry incidents`.")
