"""Analysing sites on the workers of a Dask cluster.

A run is safe to repeat, so Dask may give a site to another worker when one dies.
"""

import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from pvsentry.errors import InputError, PvsentryError
from pvsentry_analytics.engine.nearby import Neighbour
from pvsentry_analytics.jobs.analyze import Outcome, watch_site
from pvsentry_influx.client import Client, Server
from pvsentry_site.site import Site

_CONNECT_SECONDS = 15
_WORKER_SECONDS = 120
_T = TypeVar("_T")


class Cluster:
    """A connection to a Dask scheduler. Call `close` when done."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--cluster needs Dask. Install pvsentry's cluster extra.") from None
        try:
            self._dask: Any = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except ValueError as error:
            raise InputError(f"--cluster: {error}. Write it like tcp://127.0.0.1:8786.") from None
        except OSError as error:
            raise PvsentryError(
                f"No Dask scheduler answers at {address}. Start one with: dask scheduler"
            ) from error

    def close(self) -> None:
        """Disconnect."""
        self._dask.close()

    def analyze(self, client: Client, site: Site, neighbours: Sequence[Neighbour] = ()) -> Outcome:
        """Do one scheduled run of a site."""
        return self.start(client.server, site, partial(watch_site, neighbours=neighbours))()

    def start(
        self, server: Server, site: Site, run: Callable[[Client, Site], _T]
    ) -> Callable[[], _T]:
        """Begin a site's run, and return a function that waits for its outcome."""
        try:
            self._dask.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise PvsentryError(
                "The Dask cluster has no workers. Start one with: dask worker"
            ) from None
        # The same worker each time, while it lives, because it has the site's checkpoints.
        workers = self._dask.nthreads()
        usual = max(
            workers, key=lambda worker: zlib.crc32(f"{site.id} {worker}".encode()), default=None
        )
        future = self._dask.submit(
            _on_worker,
            server,
            site,
            run,
            pure=False,
            workers=usual,
            allow_other_workers=usual is not None,
        )

        def outcome() -> _T:
            try:
                done: _T = future.result()
            except PvsentryError:
                raise
            except Exception as error:
                raise PvsentryError(
                    f"failed on the cluster: {type(error).__name__}: {error}"
                ) from error
            return done

        return outcome


def _on_worker(server: Server, site: Site, run: Callable[[Client, Site], _T]) -> _T:
    with closing(Client(server)) as client:
        return run(client, site)
