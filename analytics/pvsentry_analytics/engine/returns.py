"""Reopening an incident whose fault returns soon after it has closed."""

from dataclasses import asdict, replace

from pvsentry.faults import FLEET_SYMPTOMS
from pvsentry.incident import Incident
from pvsentry.times import DAY
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.episode import Episode
from pvsentry_analytics.engine.memory import Memory, state_note
from pvsentry_site.site import Site

# By severity, for how long after its end an incident can reopen. These are empirical. A critical
# fault that returns must wake someone again, until `recurrence` has made a pattern of it.
_SOON = {"critical": 0, "warning": 7 * DAY, "info": 30 * DAY}
_NOTE_SPANS = 30 * DAY  # from its start, so that a condition which never ceases has a note a month
_MOST_PAUSES = 30  # that an incident lists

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


def has_had(day: Day, fault: str) -> bool:
    """Tell whether any asset had an incident of a fault open, or able to reopen, at dawn or since."""
    return day.any_was_open(fault) or any(one.startswith(f"{fault}/") for one in day.note(_CLOSED))


def forget_closed(day: Day) -> None:
    """Drop the episodes that can no longer reopen, and those of assets that have only now begun."""
    closed = day.note(_CLOSED)
    for name, kept in list(closed.items()):
        assets = (name.rpartition(" ")[2], *kept["episode"]["affected"])
        if kept["until"] < day.time_index.start or not day.started.keys().isdisjoint(assets):
            del closed[name]


def recently_closed(site: Site, memory: Memory) -> list[Incident]:
    """Return the incidents that have closed and can still reopen."""
    found = []
    for name, kept in memory.notes.get(_CLOSED.name, {}).items():
        (key, _, asset), episode = name.rpartition(" "), Episode(**kept["episode"])
        found.append(episode.incident(site, key, asset, episode.recovery))
    return found
