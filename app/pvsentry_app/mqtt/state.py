"""A site's state as one JSON document, from the incidents and figures that the desk shows."""

import math
from typing import Any

from pvsentry.performance import OF_EXPECTED
from pvsentry.recipients import ALERTED, desk_url
from pvsentry.times import DAY, HOUR, MINUTE, iso, millis, now, to_datetime
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_app.desk.freshness import doubt
from pvsentry_app.reports.ledger import by_need, read_entries
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.series import last_analysis, read_rows
from pvsentry_site.site import Site

_POWER_STANDS = 30 * MINUTE  # older power is not the present one
_EXPECTATION_LAG = 3 * HOUR  # modelled weather is up to two hours behind the plant
_INCIDENT_KEYS = ("id", "fault", "asset", "severity", "start", "summary", "action")


def site_state(client: Client, site: Site) -> dict[str, Any]:
    """Return the state, with power in W, energy in kWh and None for what is not known.

    An incident counts while it would alert: it is an open warning or critical one, and not marked
    false, shelved or under maintenance. A site whose analysis has failed or is overdue has a
    problem too, and `doubt` says which.
    """
    clock, last = now(), last_analysis(client, site.id)
    present = clock - millis(site.analysis.max_delay)
    outlook = outlooks(client, [site])[site.id]
    alerts = [
        entry.incident
        for entry in by_need(read_entries(client, site), outlook.per_day)
        if entry.incident.severity in ALERTED
        and not (entry.incident.end or entry.review.silence(clock))
    ]
    doubted, worst = doubt(site, last), None
    if alerts:
        record = alerts[0].to_dict()
        worst = {key: record[key] for key in _INCIDENT_KEYS}
        worst["url"] = f"{desk_url()}/incidents/{alerts[0].id}"
    return {
        "site": site.id,
        "problem": bool(alerts or doubted),
        "open_incidents": len(alerts),
        "incident": worst,
        "doubt": doubted,
        "lost_kwh": _known(outlook.lost_kwh, [one.lost_kwh for one in alerts]),
        "lost_money": _known(outlook.lost_money, [one.lost_money for one in alerts]),
        "analysed": last and iso(to_datetime(last[0])),
        "share_of_expected": _share(client, site, present, clock),
    } | _power(client, site, present, clock)


def _known(total: float, losses: list[float | None]) -> float | None:
    """Return the total of some incidents' losses, or None if none of those is known."""
    return None if not total and set(losses) == {None} else round(float(total), 4)


def _power(client: Client, site: Site, present: int, clock: int) -> dict[str, Any]:
    """Return the power and the expected power of one step: the newest that has both, if any has."""
    span, fields = (present - _EXPECTATION_LAG, clock + 1), ["power", "expected_power"]
    steps = read_rows(client, schema.PERFORMANCE, site.id, site.id, span, fields)
    if steps.empty or steps.index[-1] < present - _POWER_STANDS:
        return dict.fromkeys([*fields, "power_time"])
    time = (steps.dropna() if len(steps.dropna()) else steps).index[-1]
    watts = {name: float(steps[name][time]) for name in fields}
    known = {name: None if math.isnan(value) else round(value, 1) for name, value in watts.items()}
    return known | {"power_time": iso(to_datetime(int(time)))}


def _share(client: Client, site: Site, present: int, clock: int) -> float | None:
    """Return the share of expected energy that was made on the last day that has an expectation."""
    span, sums = (present - 2 * DAY, clock + 1), [OF_EXPECTED.part, *OF_EXPECTED.whole]
    days = read_rows(client, schema.DAILY, site.id, site.id, span, sums).fillna(0)
    shares = (OF_EXPECTED.of(dict(zip(sums, day, strict=True))) for day in days.to_numpy()[::-1])
    return next((round(float(one), 4) for one in shares if one is not None), None)
