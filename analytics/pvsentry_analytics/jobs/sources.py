"""Incidents of live sources that have never sent, or whose clock is ahead.

The engine cannot find these, because there is no reading of the present to judge. The collector
names them in its heartbeat.
"""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pvlib.solarposition import get_solarposition

from pvsentry.faults import FAULTS
from pvsentry.incident import Incident
from pvsentry.thresholds import all_thresholds
from pvsentry.times import DAY, MINUTE, millis, now, to_datetime
from pvsentry_analytics.jobs.publish import publish_of_sources
from pvsentry_analytics.jobs.reconcile import SOURCE
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import newest_heartbeat
from pvsentry_site.site import Site

_AWAKE_DEGREES = 5  # with the sun this high an inverter runs, and so does its logger
_AWAKE_HOURS = range(9, 16)  # the same by the clock, for a site without coordinates
_LOOKED_BACK = 7 * DAY
_CONFIDENCE = 0.95

_Doubt = Mapping[str, Any]


class SourceReview:
    """Keeps one site's incidents of this kind in line with what its collector says."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._any_open = True  # until the stored ones have been looked at

    def run(self, client: Client, clock: int | None = None) -> None:
        """Open and close them. `clock` stands in for the present instant."""
        site, moment = self._site, clock or now()
        beat = newest_heartbeat(client, site.id, "doubts") if site.sources else {}
        doubts = {_id(site, doubt): doubt for doubt in json.loads(beat.get("last", "[]"))}

        def revise(standing: Mapping[str, Incident]) -> list[Incident]:
            still = [one for one in standing.values() if not one.end]
            ended = [one for one in still if SOURCE in one.evidence and one.id not in doubts]
            has_readings = bool(newest_heartbeat(client, site.id, "data_age_seconds"))
            engines = {one.fault for one in still if SOURCE not in one.evidence}
            new = [
                _incident(site, doubt, moment)
                for key, doubt in doubts.items()
                if key not in standing and _is_due(site, doubt, moment, engines, has_readings)
            ]
            self._any_open = bool(ended)  # their state is published once more
            return [*new, *(replace(one, end=to_datetime(moment)) for one in ended)]

        if doubts or self._any_open:
            publish_of_sources(client, site, revise)
            self._any_open |= bool(doubts)


def _is_due(
    site: Site, doubt: _Doubt, clock: int, engines: Collection[str], has_readings: bool
) -> bool:
    """Where there are readings the engine goes first, so that one silence is one incident."""
    if doubt["fault"] in engines:
        return False
    if doubt["fault"] != "no_data":
        return True
    hold = 1000 * site.thresholds.get("no_data_hold", all_thresholds()["no_data_hold"].default)
    if has_readings:
        hold = 2 * (hold + millis(site.analysis.step))
    return _daylight(site, doubt["since"], clock - millis(site.analysis.max_delay)) >= hold


def _daylight(site: Site, start: int, stop: int) -> int:
    """Return the milliseconds from `start` to `stop` in which a plant is awake."""
    edges = np.append(np.arange(max(start, stop - _LOOKED_BACK), stop, 5 * MINUTE), stop)
    times = pd.to_datetime(edges[:-1], unit="ms", utc=True)
    if site.info.latitude is None or times.empty:
        awake = np.isin(times.tz_convert(site.zone).hour, _AWAKE_HOURS)
    else:
        sun = get_solarposition(times, site.info.latitude, site.info.longitude)
        awake = sun["elevation"].to_numpy() > _AWAKE_DEGREES
    return int(np.diff(edges)[awake].sum())


def _id(site: Site, doubt: _Doubt) -> str:
    parts = (site.id, doubt["source"], doubt["fault"], doubt["since"])
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _incident(site: Site, doubt: _Doubt, clock: int) -> Incident:
    fault, source, detail = FAULTS[doubt["fault"]], doubt["source"], doubt["detail"].rstrip(".")
    if fault.code == "no_data":
        summary = f"{source} has never sent a reading" + (f": {detail}" if detail else "")
        action = "Check the source's settings with pvsentry collect --once, then the device itself"
    else:
        summary = (
            f"The clock of {source} is {detail} ahead, so its faults are found that much later"
        )
        action = fault.action
    return Incident(
        id=_id(site, doubt),
        site=site.id,
        asset=site.id,
        fault=fault.code,
        category=fault.category,
        severity=fault.severity,
        start=to_datetime(doubt["since"] // 1000 * 1000),
        detected=to_datetime(clock // 1000 * 1000),
        end=None,
        lost_kwh=None,
        lost_money=None,
        confidence=_CONFIDENCE,
        summary=summary,
        action=action,
        evidence={SOURCE: source},
        currency=site.info.currency,
    )
