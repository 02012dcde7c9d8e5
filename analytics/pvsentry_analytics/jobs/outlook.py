"""Keeping each site's outlook up to date, from its stored incidents, actions and figures."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

import pandas as pd

from pvsentry.actions import Action, in_force
from pvsentry.incident import Incident
from pvsentry.outlook import Loss, Outlook, Visit
from pvsentry.performance import RECURRING_STOPS, STOPS
from pvsentry.review import Review, as_detected, review_all
from pvsentry.times import DAY, HOUR, midnight, millis, now, to_datetime
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.metrics.visits import Forecast, plan_visit, typical_energy
from pvsentry_influx import schema
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.outlook import read_outlooks, write_outlook
from pvsentry_influx.series import read_latest, read_rows, stored_assets
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_HISTORY = 3 * 366 * DAY
_ENERGY = ("energy_wh", "expected_wh", "compared_wh")
_NOTABLE_GROWTH = 1.1  # of an incident's loss so far, before its daily loss is worked out again

_Estimate = tuple[dict[str, Loss], Visit | None]
# By server, database and site: what the last estimate rested on, and the outlook that was stored.
_latest: dict[tuple[str, str, str], tuple[Hashable, Outlook]] = {}


def outlooks(client: Client, sites: Sequence[Site]) -> dict[str, Outlook]:
    """Return the outlook of each site, by id. One that was never stored is worked out and stored."""
    found = read_outlooks(client, sites[0].id if len(sites) == 1 else None)
    for site in sites:
        if site.id not in found:
            incidents, actions = read_incidents(client, site.id), read_actions(client, site.id)
            reviews = review_all(incidents, actions)
            found[site.id] = store_outlook(client, site, incidents, reviews, actions, revised=True)
    return {site.id: found[site.id] for site in sites}


def store_outlook(
    client: Client,
    site: Site,
    incidents: Iterable[Incident],
    reviews: Mapping[str, Review],
    actions: Sequence[Action],
    *,
    revised: bool,
) -> Outlook:
    """Sum up a site's incidents, and store the result if it is new or they were `revised`.

    The daily losses take several queries, so they are estimated again only after an action, a
    change of the incidents or of the site file, or an hour.
    """
    time, key = now(), (client.server.url, client.server.database, site.id)
    unended = [one for one in incidents if not one.end and not reviews[one.id].is_false]
    basis = _basis(site, unended, actions, time)
    known, stored = _latest.get(key, (None, None))
    if stored and basis == known:
        per_day, visit = stored.per_day, stored.visit
    else:
        try:
            per_day, visit = _estimate(client, site, unended, reviews, actions, time)
        except (ArithmeticError, LookupError, TypeError):
            # The counts below must still be stored, or the fleet page would show old ones.
            log.exception("%s: the loss a day could not be estimated.", site.id)
            per_day, visit = {}, None
    silenced: dict[str, Counter[str]] = defaultdict(Counter)
    alerting: list[Incident] = []
    for one in unended:
        if why := reviews[one.id].silence(time):
            silenced[why][one.severity] += 1
        else:
            alerting.append(one)
    outlook = Outlook(
        dict(Counter(one.severity for one in alerting)),
        {why: dict(counts) for why, counts in silenced.items()},
        sum(one.lost_kwh or 0 for one in alerting),
        sum(one.lost_money or 0 for one in alerting),
        per_day,
        visit,
    )
    if revised or (basis, outlook) != (known, stored):
        write_outlook(client, site.id, site.info.currency, outlook, time)
    _latest[key] = basis, outlook
    return outlook


def loss_share(client: Client, site: Site, incident: Incident, seen: int) -> float | None:
    """Return the share of the site's possible output that an incident has lost, up to `seen`.

    A share, unlike a loss so far, depends neither on the incident's age nor on the weather since.
    """
    if incident.fault == "soiling" and not incident.end:
        latest = read_latest(client, schema.SOILING, site.id, "soiling_ratio", seen + 1)
        if site.id in latest:
            return max(1 - latest[site.id]["soiling_ratio"], 0)
    if incident.lost_kwh:
        parts = [_energy(client, site, span) for span in incident.spans(seen)]
        made, possible = (sum(values) for values in zip(*parts, strict=True))
        if possible > 0:
            return incident.lost_kwh / max(possible, made + incident.lost_kwh)
    if as_detected(incident).fault in {*STOPS} - {*RECURRING_STOPS}:
        return _share_by_size(client, site, incident)
    return None


def possible_kwh(rows: pd.DataFrame) -> "pd.Series[float]":
    """Return each rollup's expected energy, plus what was made in steps without an expectation."""
    unjudged = rows["energy_wh"] - rows["compared_wh"].fillna(0)
    return (rows["expected_wh"].fillna(0) + unjudged) / 1000


def _basis(
    site: Site, unended: Sequence[Incident], actions: Sequence[Action], time: int
) -> Hashable:
    if not unended:
        return ()
    sizes = (
        (
            one.id,
            one.fault,
            one.severity,
            int(math.log((one.lost_kwh or 0) + 0.01, _NOTABLE_GROWTH)),
        )
        for one in unended
    )
    return frozenset(sizes), len(actions), time // HOUR, repr((site.info, site.thresholds))


def _estimate(
    client: Client,
    site: Site,
    unended: Sequence[Incident],
    reviews: Mapping[str, Review],
    actions: Sequence[Action],
    time: int,
) -> _Estimate:
    if not (costly := [one for one in unended if one.severity != "info" or one.fault == "soiling"]):
        return {}, None
    today = to_datetime(time, site.zone).date()
    days = possible_kwh(read_rows(client, schema.DAILY, site.id, site.id, (0, time), _ENERGY))
    seen = min(int(days.index[-1]) + DAY, time) if len(days) else time
    whole = days.iloc[:-1] if len(days) > 1 else days  # the readings may end within the last
    whole = whole[(whole.index < midnight(today, site.zone)) & (whole.index > seen - _HISTORY)]
    paid = (one.lost_money / one.lost_kwh for one in costly if one.lost_money and one.lost_kwh)
    forecast = Forecast(site, typical_energy(site, whole, today), time, next(paid, math.nan))
    shares = {
        one.id: share
        for one in costly
        if forecast.energy is not None
        and (share := loss_share(client, site, one, seen)) is not None
    }
    per_day = {key: loss for key in shares if (loss := forecast.loss(shares[key], slice(1)))}
    due = [one.until for key in unended if (one := reviews[key.id].assignment)]
    due += [one.until for one in in_force(actions) if one.kind == "visit"]
    due += [one.start for one in in_force(actions) if one.kind == "maintenance"]
    planned = min((instant for instant in due if instant and instant > time), default=None)
    return per_day, plan_visit(forecast, unended, shares, planned)


def _energy(client: Client, site: Site, span: tuple[int, int]) -> tuple[float, float]:
    """Return the kWh that the site made and could have made, from the finest rows that suit."""
    length = span[1] - span[0]
    if length <= 3 * DAY:
        fields = ("power", "expected_power")
        steps = read_rows(client, schema.PERFORMANCE, site.id, site.id, span, fields)
        if len(steps):
            kwh = steps * millis(site.analysis.step) / HOUR / 1000
            return kwh["power"].sum(), kwh["expected_power"].fillna(kwh["power"]).sum()
    measurement, period = (schema.HOURLY, HOUR) if length <= 60 * DAY else (schema.DAILY, DAY)
    rows = read_rows(
        client, measurement, site.id, site.id, (span[0] - period // 2, span[1]), _ENERGY
    )
    return rows["energy_wh"].sum() / 1000, possible_kwh(rows).sum()


def _share_by_size(client: Client, site: Site, incident: Incident) -> float:
    """Return the stopped assets' share of their kind, by `dc_kw` or else by number."""
    layout = Layout(site.on(incident.detected.date()), stored_assets(client, site.id))
    named = incident.affected if incident.asset == site.id else [incident.asset]
    if not (stopped := [name for name in named if name in layout.assets]):
        return 1.0 if incident.asset == site.id else 0.0
    alike = layout.groups[layout.assets[stopped[0]].kind].ids
    sizes = {name: layout.assets[name].dc_kw or 0.0 for name in alike}
    sizes = sizes if all(sizes.values()) else dict.fromkeys(alike, 1.0)
    return sum(sizes.get(name, 0) for name in stopped) / sum(sizes.values())
