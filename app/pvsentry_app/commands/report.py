"""`pvsentry report`."""

from pathlib import Path
from typing import Annotated

import typer

from pvsentry_app.console.options import From, Json, Sites, To


def command(
    site: Sites,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .html or .csv file to write.")],
    start: From = None,
    stop: To = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Report on this month of each site.")
    ] = None,
    owner: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the sites of this owner.")
    ] = None,
    brief: Annotated[
        bool, typer.Option("--brief", help="Leave out the table of days and the pictures.")
    ] = False,
    incident: Annotated[
        str | None, typer.Option(metavar="ID", help="Report on this incident, not on a period.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the report on a month or another period, or on one incident's cause."""
    from pvsentry.errors import InputError
    from pvsentry_analytics.jobs.answers import stored_revision
    from pvsentry_app.console.acting import site_of
    from pvsentry_app.console.inputs import fleet, refuse, time_range
    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.reports.documents import check_destination, write_report
    from pvsentry_app.reports.portfolio import of_owner, read_portfolio
    from pvsentry_app.reports.statement.hours import month_span
    from pvsentry_app.reports.story import read_story
    from pvsentry_influx.connect import connect
    from pvsentry_site.site import Site

    def span_of(plant: Site) -> tuple[int | None, int | None]:
        if month:
            return month_span(plant, month)
        first, last = time_range(plant, start, stop)
        return first if start else None, last if stop else None

    if sum(map(bool, (incident, month, start or stop))) > 1:
        raise InputError("Give only one of --incident, --month, and --from with --to.")
    check_destination(out)
    sites, broken = fleet(site)
    errors, figures = list(broken.values()), dict[str, object](sites=[])
    with connect() as client:
        if incident:
            plant = site_of(client, sites, incident)
            write_report(out, read_story(client, plant, stored_revision(client, plant, incident)))
        else:
            report = read_portfolio(client, of_owner(sites, owner), span_of)
            write_report(out, report, brief=brief)
            problems = [*report.left_out.values(), *(one.budget_problem for one in report.periods)]
            errors += map(InputError, filter(None, problems))
            figures = report.to_dict()
    if as_json:
        print_json({"report": str(out), **figures})
    else:
        print(f"Wrote {out}")
    refuse(errors)
