"""Working out what the stored incidents should become, given what the engine has found."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from pvsentry.actions import WORK, in_force
from pvsentry.incident import PAUSES, RETURNS, Incident
from pvsentry.review import PART_OF, UNCONFIRMED, WITHDRAWN_BECAUSE, Review, as_detected
from pvsentry.times import DAY, from_datetime, to_datetime
from pvsentry_analytics.engine.service_life import retired
from pvsentry_analytics.jobs.identity import Replayed, recognise, split_from
from pvsentry_influx.incidents import Revision
from pvsentry_site.site import Site

# Longer than any detector takes to learn a plant and to be sure of a slow fault.
PROBATION = 30 * DAY
SOURCE = "source"  # in the evidence of an incident that jobs/sources.py looks after


def continued(
    site: Site, stored: Mapping[str, Revision], found: Sequence[Incident], replayed: Replayed
) -> dict[str, Revision]:
    """Return what was found as revisions without a time, by the id that each has for life."""
    ours = [revision for revision in stored.values() if _is_the_engines(revision.incident)]
    past = [r.incident for r in ours if not r.withdrawn and replayed.is_past(r.incident)]
    found = [_since_last(one, past) if one.pauses else one for one in found]
    pairs = recognise(site, ours, found, replayed)
    pairs = {k: r for k, r in pairs.items() if not (r.withdrawn and k in replayed.awaited)}
    current = {
        pairs[one.id].incident.id: _continuing(site, pairs[one.id], one, replayed)
        for one in found
        if one.id in pairs
    }
    of_sources = [r.incident for r in stored.values() if not _is_the_engines(r.incident)]
    for one in found:
        if any(_is_same_clock(one, other) for other in of_sources):
            continue
        if one.id not in pairs and replayed.is_new(one):
            key = _unused(one.id, stored, current)
            new = _as_part(replace(one, id=key), split_from(site, ours, one, replayed))
            current[key] = Revision(new, 0, found_as=_alias(one, key))
    return current


def is_disproved(incident: Incident, replayed: Replayed) -> bool:
    """Tell whether the engine would have found a stored incident, were it real."""
    detected = from_datetime(incident.detected)
    return (
        _is_the_engines(incident)
        and not (replayed.provisional or replayed.is_past(incident))
        and not replayed.cannot_disprove(incident)
        and detected <= replayed.horizon
        and (incident.end is None or detected >= replayed.since)
    )


def on_last_day(site: Site, incident: Incident, horizon: int) -> Incident | None:
    """Return as ended a fault that was found on the day on which its asset was retired.

    The engine no longer judges the asset on that day, so it can neither find nor disprove it.
    """
    asset, day = site.assets.get(incident.asset), incident.detected.astimezone(site.zone).date()
    if not asset or asset.until != day or incident.category == "data":
        return None
    return incident if incident.end else retired(incident, horizon)


def withdrawn(revision: Revision, replayed: Replayed) -> Revision:
    """Return a stored incident as withdrawn, with the reason if that is not simply later readings."""
    incident = revision.incident
    if replayed.edited:
        reason = "The site file was edited, and by the new one this was not so."
    elif incident.fault == "no_data":
        reason = (
            "The readings were only late. A delay that recurs is learned; to allow for it at "
            "once, set analysis.max_delay in the site file."
        )
    else:
        return replace(revision, withdrawn=True)
    explained = replace(incident, evidence=incident.evidence | {WITHDRAWN_BECAUSE: reason})
    return replace(revision, incident=explained, withdrawn=True)


def lapsed(incident: Incident, review: Review, replayed: Replayed) -> Incident | None:
    """Return as ended an open incident that the engine cannot find, once there is reason to.

    That is work recorded on it, or a probation in which an engine that has seen all of its course
    has not found it. If its onset has expired, only a person can say that it is over.
    """
    if incident.end or replayed.provisional or not _is_the_engines(incident):
        return None
    if not replayed.cannot_disprove(incident):
        return None
    left = replayed.inherited.get(incident.id, replayed.origin)
    ends = [a.start or 0 for a in in_force(review.history) if a.kind in WORK and a.time >= left]
    may_lapse = review.is_false or not replayed.missed_onset(incident)
    if may_lapse and replayed.horizon - left > PROBATION:
        ends.append(left)
    if not ends:
        return None
    end = max(to_datetime(ends[0]), incident.detected)
    return replace(incident, end=end, evidence=incident.evidence | {UNCONFIRMED: True})


def _is_same_clock(found: Incident, of_source: Incident) -> bool:
    """A clock that the collector saw running ahead shows again at dusk, against the sun."""
    return (
        found.fault == of_source.fault == "clock_shift"
        and of_source.start <= found.detected
        and (of_source.end is None or found.start <= of_source.end + timedelta(days=1))
    )


def _is_the_engines(incident: Incident) -> bool:
    """Incidents about a live source are raised by the job that watches sources."""
    return SOURCE not in incident.evidence


def _since_last(found: Incident, past: Sequence[Incident]) -> Incident:
    """Cut from a reopened incident the occurrences that are stored, for good, as `past` ones.

    After an upgrade or a loss of state they would otherwise be listed and charged twice.
    """
    start, returns = from_datetime(found.start), [returned for _, returned in found.pauses]
    ends = [
        (from_datetime(one.end), one)
        for one in map(as_detected, past)
        if one.end and (one.asset, one.fault) == (found.asset, found.fault)
    ]
    if not (ends := [(end, one) for end, one in ends if start < end <= returns[-1]]):
        return found
    row = bisect_left(returns, max(end for end, _ in ends))
    evidence = {k: v for k, v in found.evidence.items() if k not in {PAUSES, RETURNS}}
    if later := found.evidence[PAUSES][row + 1 :]:
        evidence |= {RETURNS: len(later), PAUSES: later}

    def rest(name: str) -> float | None:
        whole, stored = getattr(found, name), sum(getattr(one, name) or 0 for _, one in ends)
        return None if whole is None else round(max(float(whole - stored), 0), 3)

    since = to_datetime(returns[row])
    cut = replace(found, start=since, detected=max(found.detected, since), evidence=evidence)
    return replace(cut, lost_kwh=rest("lost_kwh"), lost_money=rest("lost_money"))


def _continuing(site: Site, before: Revision, found: Incident, replayed: Replayed) -> Revision:
    """Give `found` the stored id, and the start and loss from before the readings that it saw."""
    old, carried = before.incident, 0.0
    new = _as_part(replace(found, id=old.id), old.evidence.get(PART_OF))
    if replayed.missed_onset(old) and found.start != old.start:
        carried = before.carried_kwh
        if found.id != before.found_as:
            # One that is backdated further has been charged for days that were sound.
            least = 0 if found.start > old.start else -math.inf
            carried = round(max((old.lost_kwh or 0) - (found.lost_kwh or 0), least), 3)
        new = replace(new, start=old.start, detected=old.detected)
        if carried:
            lost = round(max(carried + (found.lost_kwh or 0), 0), 3)
            tariff = site.info_on(old.start.astimezone(site.zone).date()).tariff
            money = found.lost_money
            if tariff is not None:
                money = round(max(carried * tariff + (money or 0), 0), 2)
            new = replace(new, lost_kwh=lost, lost_money=money)
    return Revision(new, 0, found_as=_alias(found, old.id), carried_kwh=carried)


def _as_part(incident: Incident, whole: str | None) -> Incident:
    return replace(incident, evidence=incident.evidence | {PART_OF: whole}) if whole else incident


def _alias(found: Incident, key: str) -> str:
    return "" if found.id == key else found.id


def _unused(key: str, *taken: Collection[str]) -> str:
    """Return the engine's id, unless an incident that has since changed was once given it."""
    while any(key in keys for keys in taken):
        key = hashlib.sha256(key.encode()).hexdigest()[:16]
    return key
