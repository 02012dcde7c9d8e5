"""Recently closed incidents: reopening one whose fault returns, and correcting its loss."""

from dataclasses import asdict, replace

import numpy as np

from pvsentry.faults import FLEET_SYMPTOMS
from pvsentry.incident import Incident
from pvsentry.times import DAY
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.episode import Episode
from pvsentry_analytics.engine.memory import Memory, state_note
from pvsentry_analytics.nanops import Floats, Mask, any_of
from pvsentry_site.site import Site

# By severity, for how long after its end an incident can reopen. These are empirical. A critical
# fault that returns must wake someone again, until `recurrence` has made a pattern of it.
_SOON = {"critical": 0, "warning": 7 * DAY, "info": 30 * DAY}
_NOTE_SPANS = 30 * DAY  # from a note's start, so that a lasting condition gets one note a month
_MOST_PAUSES = 30  # that an incident lists
_CORRECTED = 14 * DAY  # after its end, in which an incident's loss can be corrected; empirical

_CLOSED = state_note(
    "closed", "By finding and asset: a closed episode, and until when it can reopen"
)


def remember_closed(day: Day, key: str, asset: str, episode: Episode) -> None:
    """Keep an episode that has just closed, in case its fault returns."""
    incident = episode.incident(day.site, key, asset)
    severity = incident.severity
    # Each stop or silence needs its own start, to be grouped with those of other sites, and to be
    # withdrawn if its readings were only late. `recurrence` joins those that keep coming.
    # A weather station's silence says nothing of the plant, and may reopen.
    is_of_plant = not key.startswith("no_data/weather/")
    if incident.fault in FLEET_SYMPTOMS and severity != "info" and is_of_plant:
        return
    until = (episode.recovery or episode.start) + _SOON[severity]
    until = min(until, episode.start + _NOTE_SPANS) if severity == "info" else until
    day.note(_CLOSED)[f"{key} {asset}"] = {"until": until, "episode": asdict(episode)}


def resume(day: Day, key: str, asset: str, episode: Episode) -> Episode:
    """Return an episode that has just opened, joined to the last one if it is that fault's return."""
    kept = day.note(_CLOSED).pop(f"{key} {asset}", None)
    if not kept or (episode.detected or 0) > kept["until"]:
        return episode
    earlier = Episode(**kept["episode"])
    if any(earlier.verdict[name] != episode.verdict[name] for name in ("fault", "severity")):
        return episode
    joined = replace(earlier, level=0.0, recovery=None, trial_wh=0.0, trial_money=0.0)
    if episode.lost_wh is not None:
        joined.add_loss(episode.lost_wh, episode.lost_money)
    joined.affected = sorted({*earlier.affected, *episode.affected})
    joined.returns += 1
    ended = earlier.recovery or earlier.start
    joined.pauses = [*earlier.pauses, [ended, max(episode.start, ended)]][-_MOST_PAUSES:]
    return joined


def charge_days(day: Day, key: str, asset: str, starts: Floats, wh: Floats, money: Floats) -> Mask:
    """Add the losses of whole days to the open or just closed incident that touches them.

    `starts` are the days' first instants [ms]. Returns the days that an incident took.
    """
    taken, kept = np.zeros(len(starts), bool), day.note(_CLOSED).get(f"{key} {asset}")
    closed = Episode(**kept["episode"]) if kept else None
    for episode in (day.episode(key, asset), closed):
        if not (episode and episode.is_open):
            continue
        end = (episode.recovery or episode.start) if episode is closed else np.inf
        days = ~taken & (starts + DAY > episode.start) & (starts < end)
        for ended, returned in episode.pauses:
            days &= (starts < ended) | (starts + DAY > returned)
        if any_of(days) and day.time_index.start < end + _CORRECTED:
            worth = None if np.isnan(money[days]).all() else float(np.nansum(money[days]))
            if lost := float(wh[days].sum()):
                episode.add_loss(lost, worth)
            taken |= days
            if kept and episode is closed:
                kept |= {"episode": asdict(episode), "corrected_until": end + _CORRECTED}
                day.corrected.append(episode.incident(day.site, key, asset, episode.recovery))
    return taken


def has_had(day: Day, fault: str) -> bool:
    """Tell whether any asset had an incident of a fault open, or able to reopen, at dawn or since."""
    return day.any_was_open(fault) or any(one.startswith(f"{fault}/") for one in day.note(_CLOSED))


def forget_closed(day: Day) -> None:
    """Drop the episodes that can no longer reopen, and those of assets that have only now begun."""
    closed = day.note(_CLOSED)
    for name, kept in list(closed.items()):
        assets = (name.rpartition(" ")[2], *kept["episode"]["affected"])
        until = max(kept["until"], kept.get("corrected_until", 0))
        if until < day.time_index.start or not day.started.keys().isdisjoint(assets):
            del closed[name]


def recently_closed(site: Site, memory: Memory) -> list[Incident]:
    """Return the incidents that have closed and can still reopen."""
    found = []
    for name, kept in memory.notes.get(_CLOSED.name, {}).items():
        (key, _, asset), episode = name.rpartition(" "), Episode(**kept["episode"])
        found.append(episode.incident(site, key, asset, episode.recovery))
    return found
