"""`pvsentry import`."""

from pvsentry_app.options import Files, Json, OneSite


def command(files: Files, site: OneSite, as_json: Json = False) -> None:
    """Store files of readings in InfluxDB. Repeating it is safe."""
    from pvsentry_app.inputs import FileBatch, one_site, refuse
    from pvsentry_app.terminal import print_json
    from pvsentry_influx.connect import connect
    from pvsentry_influx.readings import write_readings

    batch = FileBatch(one_site(site), files)
    with connect() as client:
        stored = sum(write_readings(client, batch.site.id, block) for block in batch.blocks())
    if as_json:
        reports = [
            {
                "file": str(r.path),
                "rows_read": r.rows_read,
                "rows_rejected": r.rows_rejected,
                "warnings": r.warnings(),
            }
            for r in batch.reports
        ]
        print_json({"site": batch.site.id, "readings_stored": stored, "files": reports})
    else:
        for report in batch.reports:
            print(
                f"{report.path}: {report.rows_read:,} rows read, {report.rows_rejected:,} rejected"
            )
        print(f"{stored:,} readings stored for {batch.site.id}")
    refuse(batch.errors)
