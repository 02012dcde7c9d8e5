"""A route's monthly report: the main figures as text, and the report itself as attachments."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from pvsentry.recipients import desk_url
from pvsentry_app.notifications.messages import Attachment, Message
from pvsentry_app.notifications.routes import Route
from pvsentry_influx.client import Client
from pvsentry_site.site import Site


def due(route: Route, local: datetime) -> datetime | None:
    """Return when the latest report fell due: at `send_at` on each month's `report_day`."""
    if route.report is None:
        return None
    latest = datetime.combine(local.replace(day=route.report_day), route.send_at, local.tzinfo)
    return latest if latest <= local else _month_before(latest).replace(day=route.report_day)


def compose(client: Client, route: Route, sites: Sequence[Site], when: datetime) -> Message:
    """Return the report on the month before `when`."""
    from pvsentry_app.reports.documents import period_html
    from pvsentry_app.reports.formatting import energy, invoiced, number, percent
    from pvsentry_app.reports.portfolio import read_portfolio
    from pvsentry_app.reports.spreadsheet import period_csv
    from pvsentry_app.reports.statement.hours import month_span
    from pvsentry_app.reports.wording import line_name

    month = _month_before(when)
    report = read_portfolio(client, sites, lambda site: month_span(site, f"{month:%Y-%m}"))
    totals, place = report.totals, sites[0].id if len(sites) == 1 else f"{len(sites)} sites"
    worth = " and ".join(number(amount, unit, 2) for unit, amount in report.revenues.items())
    lines = [f"The metered energy is {invoiced(totals.metered_kwh)}{worth and f', worth {worth}'}."]
    if totals.of_budget is not None:
        lines.append(
            f"That is {percent(totals.of_budget)} of the budget"
            + " where there is one" * (totals.budget_kwh is None)
            + "."
        )
    lines.append(f"Contractual availability is {percent(totals.contractual_availability, 2)}.")
    for cause, kwh in list(totals.under("lost").items())[:1]:
        lines.append(f"The largest loss was {energy(kwh)}, to {line_name(cause).lower()}.")
    if totals.has_gaps:
        lines.append("Some of the energy is unknown, because readings are missing.")
    if not all(period.closed for period in report.periods):
        lines.append("The month is not closed at every site, so the figures may still change.")
    name = f"report-{month:%Y-%m}"
    return Message(
        f"Report on {month:%B %Y} for {report.owner or place}",
        "\n".join(lines),
        "info",
        items=[f"Left out: {why}" for why in report.left_out.values()],
        link=f"{desk_url()}/reports?month={month:%Y-%m}",
        attachments=(
            Attachment(f"{name}.html", period_html(report, brief=len(sites) > 1).encode()),
            Attachment(f"{name}.csv", period_csv(report)),
        ),
    )


def _month_before(moment: datetime) -> datetime:
    return moment.replace(day=1) - timedelta(days=1)
