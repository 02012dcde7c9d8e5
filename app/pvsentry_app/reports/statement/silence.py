"""Telling an inverter that was dead from one that only sent no readings, by the metered energy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pvsentry.availability import IN_SERVICE, category_of
from pvsentry.review import subject_of
from pvsentry.times import now
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.statement.hours import Hourly, Hours
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema

_STOPPED = 0.25  # of what the silent inverters should have produced; empirical
_LEAST_DAYS = 0.05  # of the whole plant's output, below which a meter's own error decides


def with_silent_outages(
    traces: Traces, entries: Sequence[Entry], hours: Hours, site: pd.DataFrame
) -> list[Entry]:
    """Return the entries, with a loss on each `no_data` incident that was an outage.

    It was one if a person says so, or if a meter or counter proves that next to nothing was
    produced. Such an incident is no longer a fault of the data. `site` has the hourly figures.
    """
    missing, metered, integrated = (
        site[x].to_numpy() for x in ("missing", "metered_kwh", "energy_wh")
    )
    is_proven, found, owed = site["unmetered"].to_numpy() == 0, [], None
    proven = np.nan_to_num(metered) - np.nan_to_num(integrated) / 1000
    for entry in entries:
        found.append(entry)
        subject, category = (
            subject_of(entry.incident, now()),
            category_of(entry.incident, entry.review),
        )
        if subject.fault != "no_data" or entry.review.is_false or category == IN_SERVICE[0]:
            continue
        is_ruled = category != "information_unavailable"
        rows = np.arange(len(missing))[hours.touching((subject.start, subject.seen))]
        if not (rows := rows[(missing[rows] > 0) & (is_ruled | is_proven[rows])]).size:
            continue
        owed = _owed(traces, hours, site) if owed is None else owed
        rows = rows[~np.isnan(owed[rows])]
        due, made = owed[rows].sum(), proven[rows].sum()
        is_long = (site["daylight"].to_numpy() * missing)[rows].sum() > _LEAST_DAYS
        if due > max(made, 0) and (is_ruled or (is_long and made < _STOPPED * due)):
            outage = replace(entry.incident, category="equipment", lost_kwh=due - max(made, 0))
            found[-1] = Entry(outage, entry.review)
    return found


def _owed(traces: Traces, hours: Hours, site: pd.DataFrame) -> Hourly:
    """Return the energy [kWh] that the inverters without readings should have produced each hour.

    It goes by those that did report, or else by the insolation, in the ratio of complete hours.
    """
    each = hours.aligned(traces.records.across(schema.HOURLY, "inverter", "energy_wh", hours.span))
    complete = (site["missing"] == 0) & (site["down_hours"] == 0) & (site["up_hours"] > 0)
    usual = each[complete].mean()
    absent = traces.records.across(
        schema.HOURLY, "inverter", "unknown_hours", hours.span, positive=True
    )
    daytime = site[["up_hours", "down_hours", "unknown_hours"]].sum(axis=1)
    absent = absent.reindex_like(each).fillna(0).div(daytime, axis=0).astype(float)
    absent = absent.where(absent.notna(), each.isna() * 1.0)
    lacking, present = (
        (share * usual).sum(axis=1) for share in (absent, each.notna() - absent * each.notna())
    )
    by_peers = each.sum(axis=1) / present.where(present > 0)
    light = site["insolation_wh_m2"]
    return np.asarray(by_peers.fillna(light / light[complete].mean()) * lacking / 1000, float)
