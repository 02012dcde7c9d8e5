"""`pvsentry diagnose`."""

from pathlib import Path
from typing import Annotated

import typer

from pvsentry_app.console.loading import loading
from pvsentry_app.console.options import FilesOrSources, From, Json, PvColumns, To, Zone


def command(
    files: FilesOrSources = None,
    site: Annotated[
        Path | None,
        typer.Option(help="The site file. Without it, the one that init would propose is used."),
    ] = None,
    timezone: Zone = None,
    pv: PvColumns = None,
    start: From = None,
    stop: To = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the period report, as .html or .csv."),
    ] = None,
    parquet: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Also write the results there, as Parquet files."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the incidents in files of readings, or in your own InfluxDB. Stores nothing."""
    with loading():
        from pvsentry.errors import PvsentryError
        from pvsentry.figures import Figures
        from pvsentry_analytics.expected_power.soiling.equation import LatestFit, dust_model
        from pvsentry_analytics.metrics.totals import Totals
        from pvsentry_analytics.offline import diagnose_blocks
        from pvsentry_app.console.origins import Origins
        from pvsentry_app.console.proposing import site_for
        from pvsentry_app.console.terminal import show_incidents, tracked

    plant, usable, unread = site_for(files or [], site, timezone, pv or ())
    batch, totals = Origins(plant, usable, start, stop), Totals()
    kept, dust = None, LatestFit()
    if report or parquet:
        from pvsentry_app.frames import diagnosed_results
        from pvsentry_app.reports.documents import check_destination, write_report
        from pvsentry_app.reports.kept import Kept
        from pvsentry_app.reports.portfolio import Portfolio
        from pvsentry_app.reports.sources import diagnosed_period

        if report:
            check_destination(report, files or [])
        kept = Kept()

    def take(figures: Figures) -> None:
        totals.add(figures)
        dust.add(figures)
        if kept:
            kept.add(figures)

    blocks = kept.passing(batch.to_diagnose()) if kept else batch.to_diagnose()
    result = diagnose_blocks(plant, blocks, tracked("Diagnosing days"), take, detailed=bool(kept))
    show_incidents(
        result.incidents,
        [plant],
        as_json=as_json,
        totals=totals.to_dict(),
        degradation=totals.degradation,
        dust_model=dust_model(dust.fields),
        failed_detectors=result.failures,
    )
    if report and kept:
        write_report(report, Portfolio([diagnosed_period(plant, kept, result.incidents)]))
        typer.echo(f"Wrote {report}.", err=True)
    if parquet and kept:
        diagnosed_results(plant, kept, result.incidents, result.failures).to_parquet(parquet)
        typer.echo(f"Wrote the Parquet files in {parquet}.", err=True)
    batch.files.errors += unread
    batch.refuse()
    if result.failures:
        raise PvsentryError(
            "; ".join(f"detector {name} failed: {error}" for name, error in result.failures.items())
        )
