"""`pvsentry import`."""

import logging
import shlex

from pvsentry_app.console.loading import loading
from pvsentry_app.console.options import FilesOrSources, From, Json, OneSite, To

log = logging.getLogger(__name__)


def command(
    site: OneSite,
    files: FilesOrSources = None,
    start: From = None,
    stop: To = None,
    as_json: Json = False,
) -> None:
    """Store files of readings, or a range of the site's sources. Repeating it is safe."""
    with loading():
        from dataclasses import asdict

        from pvsentry.timestamp_outliers import Calendar
        from pvsentry_app.console.inputs import one_site
        from pvsentry_app.console.origins import Origins
        from pvsentry_app.console.terminal import print_json
        from pvsentry_app.running.importing import Importer
        from pvsentry_influx.client import InfluxError
        from pvsentry_influx.connect import connect

    origins = Origins(one_site(site), files, start, stop)
    batch, sources, blocks = origins.files, origins.history.reports, origins.to_store()
    calendar = Calendar()
    with connect() as client:
        importer = Importer(client, batch.site.id)
        try:
            importer.store(calendar.passing(blocks))
        except InfluxError as error:
            raise InfluxError(
                f"{error}\nThe import is incomplete: at least {importer.stored:,} readings were "
                "stored. Run it again once that is put right; nothing will be doubled."
            ) from error
    for outliers in extent.outliers if (extent := calendar.extent()) else ():
        log.warning(
            "The %s lie far from all others. They are stored, but are not analysed unless the "
            "time between fills up. Check the logger's clock.",
            outliers,
        )
    if as_json:
        reports = [report.to_dict() for report in batch.reports]
        counts = ("rows_read", "rows_stored", "rows_rejected")
        totals = {key: sum(report[key] for report in reports) for key in counts}
        stored = {"readings_stored": importer.stored, "sources": [*map(asdict, sources)]}
        print_json({"site": batch.site.id, **totals, **stored, "files": reports})
    else:
        for report in batch.reports:
            if report.error and not report.rows_read:
                print(f"{report.path}: refused, nothing stored")
            else:
                print(
                    f"{report.path}: {report.rows_read:,} rows read, {report.rows_stored:,} stored, "
                    f"{report.rows_rejected:,} rejected"
                )
        for source in sources:
            print(f"{source.source}: {source.readings:,} readings")
        print(f"{importer.stored:,} readings stored for {batch.site.id}")
        if importer.stored:
            print("A running analysis takes them in by itself. Otherwise run:")
            print(f"  pvsentry analyze --site {shlex.quote(str(site))} --once")
    origins.refuse()
