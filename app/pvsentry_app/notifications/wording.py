"""The words of notifications about incidents, and the same news as fields."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from pvsentry.faults import SEVERITIES
from pvsentry.incident import Incident
from pvsentry.review import RETIRED, UNCONFIRMED, WITHDRAWN_BECAUSE
from pvsentry.times import to_datetime
from pvsentry_app.notifications.cases import Case
from pvsentry_app.notifications.events import Event
from pvsentry_app.notifications.fleet_events import FleetEvent
from pvsentry_app.notifications.messages import Message
from pvsentry_site.site import Site

_MOST_SITES_NAMED = 12
_MOST_AS_FIELDS = 200
_TONES = {"critical": "failure", "warning": "warning", "info": "info"}
_RECOVERIES = {
    "inverter_outage": "{} is producing again",
    "grid_outage": "{} is feeding the grid again",
    "string_open": "{} carries current again",
    "no_data": "{} is sending readings again",
    # These two close once less than half of the loss remains.
    "underperformance": "{} has regained most or all of its lost output",
    "soiling": "most or all of the dirt on the modules of {} is gone",
}
_UNACKNOWLEDGED = "Nobody has acknowledged this at the desk."
_DAMPED = (
    "This keeps coming and going. You will next hear of it when it has stayed away for a day, "
    "or if it lasts much longer than before."
)


def single(event: Event, desk_url: str) -> Message:
    """Return the message for one incident: what, where, the loss and what to do."""
    case = event.case
    incident = case.incident
    if event.state.is_open:
        lines = [
            f"{incident.summary}.",
            _since(case),
            f"Lost so far: {loss([incident])}{daily([case], '; about {} a day from now')}.",
            f"To do: {incident.action}.",
            *_notes(event),
        ]
    else:
        lines = _ending(event)
    return Message(
        f"{_headline(event)} at {incident.site}",
        "\n".join(lines),
        _tone([event]),
        link=f"{desk_url}/incidents/{incident.id}",
        fields=_fields(event.kind, [event], desk_url),
    )


def burst(events: Sequence[Event], desk_url: str) -> Message:
    """Return one message for many incidents, which are given the most urgent first."""
    sites = {event.case.site.id for event in events}
    counts = Counter(event.kind for event in events)
    tally = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    items = []
    for event in sorted(events, key=lambda event: not event.state.is_open):
        incident = event.case.incident
        place = f" at {incident.site}" if len(sites) > 1 else ""
        news = (
            f"{incident.summary}. Lost so far: {loss([incident])}. To do: {incident.action}."
            if event.state.is_open
            else " ".join(_ending(event))
        )
        items.append(f"{_headline(event)}{place}: {news}")
    where = f"{len(sites)} sites" if len(sites) > 1 else events[0].case.site.id
    title = f"{len(events)} incidents at {where}: {tally}"
    fields = _fields("burst", events, desk_url)
    return Message(title, "", _tone(events), items=items, link=desk_url, fields=fields)


def fleet_news(kind: str, events: Sequence[Event], desk_url: str) -> Message:
    """Return the message that a fleet event has begun, has spread or is still unanswered."""
    cases = [event.case for event in events]
    whole, still = _fleet_event(cases), _fleet_event([case for case in cases if case.is_open])
    severity = min((event.state.severity for event in events), key=SEVERITIES.index)
    label = {"opened": severity, "escalated": f"escalated to {severity}"}.get(kind, kind)
    faults = " and ".join(sorted({case.incident.fault for case in cases}))
    began = _local(whole.incidents[0].start, whole.sites[0])
    back = len(whole.sites) - len(still.sites)
    lines = [
        f"{whole.headline} at about the same time, from {began}. {whole.in_common}".strip(),
        *([f"{back} of them are back, and {len(still.sites)} are not."] if back else []),
        "Whether they are producing is unknown."
        if whole.is_silence
        else f"Lost so far: {loss(whole.incidents)}"
        f"{daily([case for case in cases if case.is_open], '; about {} a day from now')}.",
        f"To do: {whole.action}.",
        *_notes(max(events, key=lambda event: event.kind == kind), is_fleet=True),
        f"Sites: {_names(still.sites)}.",
    ]
    return Message(
        f"[{label}] {whole.headline} ({faults})",
        "\n".join(lines),
        _TONES[severity],
        link=desk_url,
        fields=_fields(kind, events, desk_url),
    )


def fleet_ending(events: Sequence[Event], desk_url: str) -> Message:
    """Return the message that a fleet event is over. Its cases that are open are left behind."""
    whole = _fleet_event([event.case for event in events])
    left = {event.case.site.id for event in events if event.case.is_open}
    back = len(whole.sites) - len(left)
    count = f"{back} of {len(whole.sites)} sites" if left else f"All {back} sites"
    again = f"{count} are {'reporting' if whole.is_silence else 'producing'} again"
    stood = [e.case.incident for e in events if not e.case.revision.withdrawn]
    ends = [incident.end for incident in stood if incident.end]
    site = whole.sites[0]
    if ends:
        span = f"from {_local(whole.incidents[0].start, site)} to {_local(max(ends), site)}"
        lost = "" if whole.is_silence else f" Lost: {loss(stood)}."
        lines = [f"{again}.", f"The outage lasted {span}.{lost}"]
    elif whole.is_silence:
        lines = [f"{again}.", "The missing readings have arrived."]
    else:
        lines = [f"{again}.", "Later readings showed that they had not stopped."]
    if left:
        stragglers = [site for site in whole.sites if site.id in left]
        lines.append(f"Not back, and reported separately: {_names(stragglers)}.")
    fields = _fields("resolved", events, desk_url)
    return Message(f"[resolved] {again}", "\n".join(lines), "success", link=desk_url, fields=fields)


def loss(incidents: Iterable[Incident]) -> str:
    """Spell the energy and the money that some incidents have lost."""
    known = [one for one in incidents if one.lost_kwh is not None]
    return _sum((one.lost_kwh or 0, one.lost_money, one.currency) for one in known) or "unknown"


def daily(cases: Iterable[Case], pattern: str) -> str:
    """Spell what some cases lose a day, in a pattern with `{}`; empty if that is unknown."""
    known = [(day.kwh, day.money, c.incident.currency) for c in cases if (day := c.daily_loss)]
    return pattern.format(_sum(known)) if known else ""


def subject(incident: Incident) -> str:
    """Spell the fault and the asset, like `string_open on s1`."""
    return incident.fault + ("" if incident.asset == incident.site else f" on {incident.asset}")


def _sum(losses: Iterable[tuple[float, float | None, str]]) -> str:
    energies, money = [], dict[str, float]()
    for kwh, amount, currency in losses:
        energies.append(kwh)
        if amount is not None:
            money[currency] = money.get(currency, 0) + amount
    worth = " and ".join(f"{amount:,.2f} {name}".rstrip() for name, amount in money.items())
    return f"{sum(energies):,.1f} kWh{worth and f' ({worth})'}" if energies else ""


def _since(case: Case) -> str:
    began = _local(case.incident.start, case.site)
    if not (pauses := case.incident.pauses):
        return f"Since {began}."
    return f"Back since {_local(to_datetime(pauses[-1][1]), case.site)}. It first began {began}."


def _ending(event: Event) -> list[str]:
    case = event.case
    incident = case.incident
    others = (one.incident for one in case.others if one.is_open)
    other = next((one for one in others if incident.asset in {one.asset, *one.affected}), None)
    remains = f"Another incident is open there: {other.summary}." if other else ""
    if incident.end is None or event.kind == "withdrawn":
        why = incident.evidence.get(WITHDRAWN_BECAUSE) or (
            "The missing readings have arrived late."
            if incident.fault == "no_data"
            else "Later readings showed that this alert was wrong."
        )
        return [f"{why} {remains or 'Nothing needs doing.'}"]
    if UNCONFIRMED in incident.evidence:
        return [
            "This incident was closed, but no recovery was seen, so the fault may remain. "
            "The analysis has learned the plant anew, and has not found the fault again. "
            "Check the asset if nobody has."
        ]
    recovery = _RECOVERIES.get(incident.fault, "{} no longer shows this fault")
    if RETIRED in incident.evidence:
        recovery = "{} has left service"
    lead = "This is over" if event.before else "This came and went before it could be reported"
    span = f"from {_local(incident.start, case.site)} to {_local(incident.end, case.site)}"
    lines = [
        f"{lead}. {remains}" if other else f"{lead}: {recovery.format(incident.asset)}.",
        f"It {'came and went' if incident.pauses else 'lasted'} {span}."
        + (f" Lost: {loss([incident])}." if incident.lost_kwh else ""),
    ]
    if event.before and event.before.repeats > event.state.repeats:
        lines.append("It kept coming and going, and has now stayed away for a day.")
    return lines


def _notes(event: Event, *, is_fleet: bool = False) -> list[str]:
    """Return the sentences that say why a message comes now, and as it does."""
    incident, notes = event.case.incident, []
    if event.is_left:
        who = "These sites" if is_fleet else "This site"
        notes.append(f"{who} did not come back with the others that stopped at the same time.")
    if event.kind in ("unacknowledged", "reminder"):
        notes.append(_UNACKNOWLEDGED)
    if (incident.severity, event.state.severity) == ("critical", "warning"):
        notes.append("This is sent as a warning because it loses less than min_daily_loss.")
    if event.is_first and event.is_damped:
        notes.append(_DAMPED)
        if incident.fault == "no_data":
            notes.append("If readings always arrive late, set analysis.max_delay in the site file.")
    return notes


def _headline(event: Event) -> str:
    severity = event.state.severity
    label = {"opened": severity, "escalated": f"escalated to {severity}"}.get(event.kind)
    return f"[{label or event.kind}] {subject(event.case.incident)}"


def _tone(events: Sequence[Event]) -> str:
    standing = [event.state.severity for event in events if event.state.is_open]
    return _TONES[min(standing, key=SEVERITIES.index)] if standing else "success"


def _local(moment: datetime, site: Site) -> str:
    return f"{moment.astimezone(site.zone):%Y-%m-%d %H:%M %Z}"


def _fleet_event(cases: Sequence[Case]) -> FleetEvent:
    return FleetEvent.of((c.incident for c in cases), {c.site.id: c.site for c in cases})


def _names(sites: Sequence[Site]) -> str:
    more = len(sites) - _MOST_SITES_NAMED
    named = ", ".join(site.id for site in sites[:_MOST_SITES_NAMED])
    return named + (f" and {more} more" if more > 0 else "")


def _fields(kind: str, events: Sequence[Event], desk_url: str) -> dict[str, Any]:
    def one(case: Case) -> dict[str, Any]:
        record = case.incident.to_dict()
        del record["evidence"], record["affected"]  # of any size
        return record | {
            "status": case.revision.status,
            "owner": case.site.info.owner,
            "tags": list(case.site.info.tags),
            "url": f"{desk_url}/incidents/{case.incident.id}",
        }

    return {
        "kind": kind,
        "fleet_event": events[0].state.event or None,
        "count": len(events),
        "incidents": [one(event.case) for event in events[:_MOST_AS_FIELDS]],
    }
