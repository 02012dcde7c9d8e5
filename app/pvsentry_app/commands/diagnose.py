"""`pvsentry diagnose`."""

from pvsentry_app.options import Files, Json, OneSite


def command(files: Files, site: OneSite, as_json: Json = False) -> None:
    """Find the incidents in files of readings. Needs no server."""
    from pvsentry.errors import PvsentryError
    from pvsentry_analytics.offline import diagnose_blocks
    from pvsentry_analytics.totals import Totals
    from pvsentry_app.inputs import FileBatch, one_site, refuse
    from pvsentry_app.terminal import show_incidents, tracked

    plant = one_site(site)
    batch, totals = FileBatch(plant, files), Totals()
    result = diagnose_blocks(plant, batch.blocks(), tracked("Diagnosing days"), totals.add)
    show_incidents(
        result.incidents,
        [plant],
        as_json=as_json,
        totals=totals.to_dict(),
        failed_detectors=result.failures,
    )
    refuse(batch.errors)
    if result.failures:
        raise PvsentryError(
            "; ".join(f"detector {name} failed: {error}" for name, error in result.failures.items())
        )
