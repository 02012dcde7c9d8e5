"""What every route of the desk works with."""

import copy
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import timedelta
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from pvsentry.errors import InputError, suggest
from pvsentry.times import midnight, parse_instant, to_datetime
from pvsentry_analytics.jobs.preview import Preview, preview
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.rights import Rights
from pvsentry_app.desk.sessions import Attempts, Sessions, Unsent
from pvsentry_influx.client import Client, Server
from pvsentry_influx.connect import prepare
from pvsentry_influx.incidents import Revision, find_incident, sites_with_incident
from pvsentry_site.site import Site


class Desk:
    """The sites, the database and the people of one running desk.

    `link_key`, if there is one, signs a browser in without a password. `cookie` is a name of this
    desk's own, because browsers share cookies between the ports of a host.
    """

    def __init__(
        self, server: Server, sites: Sequence[Site], port: int, link_key: str | None = None
    ) -> None:
        self.sites = {site.id: site for site in sites}
        self.link_key = link_key
        self.cookie = f"pvsentry_{port}"
        self.accounts, self.sessions, self.attempts = Accounts(), Sessions(), Attempts()
        self.unsent = Unsent()
        self._server = server
        self._prepared = threading.Event()
        self._previewing = threading.Lock()
        self._previewed: list[object] = []

    def seen_with(self, rights: Rights | None) -> "Desk":
        """Return this desk with only the sites that `rights` show, or with none."""
        seen = copy.copy(self)
        seen.sites = {key: site for key, site in self.sites.items() if rights and rights.sees(site)}
        return seen

    @contextmanager
    def connect(self) -> Iterator[Client]:
        """Yield a client. The database is checked on first use, as it may be down at the start."""
        with closing(Client(self._server)) as client:
            if not self._prepared.is_set():
                prepare(client)
                self._prepared.set()
            yield client

    def site(self, site_id: str) -> Site:
        """Return a site, or answer 404."""
        if site_id not in self.sites:
            advice = suggest(site_id[:100], self.sites)
            raise HTTPException(404, f"There is no site {site_id[:100]!r}. {advice}")
        return self.sites[site_id]

    def chosen(self, site_id: str | None) -> list[Site]:
        """Return the site that a filter names, or all of them."""
        return [self.site(site_id)] if site_id else list(self.sites.values())

    def incident(self, client: Client, incident_id: str) -> tuple[Site, Revision]:
        """Return an incident of any site, or answer 404."""
        for name in sites_with_incident(client, incident_id) if incident_id.isalnum() else ():
            if name in self.sites and (revision := find_incident(client, name, incident_id)):
                return self.sites[name], revision
        raise HTTPException(404, f"There is no incident {incident_id[:100]!r}.")

    def preview(
        self, client: Client, site: Site, settings: Mapping[str, str], span: Mapping[str, str]
    ) -> Preview:
        """Run a threshold preview, unless one is running: each takes a processor for a while.

        A repeat of the one that is running, as after a double tap, waits for its turn.
        """
        wanted = [site.id, dict(settings), period(site, span)]
        if not self._previewing.acquire(blocking=wanted == self._previewed):
            raise HTTPException(429, "Another preview is running. Try again when it is done.")
        try:
            self._previewed[:] = wanted
            return preview(client, site, settings, *period(site, span))
        finally:
            self._previewing.release()


def period(site: Site, given: Mapping[str, str]) -> tuple[int | None, int | None]:
    """Read `from`, and `to` which is not included or `through`, a last day which is."""

    def instant(name: str) -> int | None:
        return parse_instant(given[name][:50], site.zone, name) if given.get(name) else None

    start, stop = instant("from"), instant("to")
    if (last_day := instant("through")) is not None:
        stop = midnight(to_datetime(last_day, site.zone).date() + timedelta(days=1), site.zone)
    if start is not None and stop is not None and start >= stop:
        raise InputError("The period ends before it begins. Swap its dates.")
    return start, stop


def _desk(request: Request) -> Desk:
    desk: Desk = request.state.desk
    return desk


def _client(request: Request) -> Iterator[Client]:
    with _desk(request).connect() as client:
        yield client


TheDesk = Annotated[Desk, Depends(_desk)]
"""The desk as the caller may see it: another owner's sites are not in it."""
Database = Annotated[Client, Depends(_client)]
