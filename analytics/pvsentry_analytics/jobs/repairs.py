"""Judging each recorded repair or wash by the light that follows it, and telling its author."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pvsentry.actions import Action, Outcome, RepairCheck
from pvsentry.incident import Incident
from pvsentry.review import UNCONFIRMED, Review, as_detected
from pvsentry.times import DAY, HOUR, MINUTE, from_datetime, now
from pvsentry_analytics.jobs.outlook import loss_share
from pvsentry_influx import schema
from pvsentry_influx.actions import read_checks, write_checks
from pvsentry_influx.client import Client
from pvsentry_influx.notices import Notice, post_notice
from pvsentry_influx.series import read_rows
from pvsentry_site.site import Site

# All empirical. The first two are shares of expected output.
_STOPPED = 0.05
_RECOVERED = 0.9
_HOURS_TO_CALL_LOW = 3  # of good light, since one hour's ratio scatters by several percent
_HOURS_TO_CLOSE = 12  # of good light, by when a mended fault's incident has closed
_PROBATION = 3 * DAY  # for faults that come and go, or that output does not show
_WORKING_TIME = 4 * HOUR  # a recovery this soon after the recorded time was the repair itself
_LEAST_OF_AN_HOUR = 30 * MINUTE
_LONGEST_WATCH = 30 * DAY
_MOST_ASSETS = 20
_TITLES = {"confirmed": "confirmed", "partial": "only partly successful", "failed": "did not work"}

_Verdict = tuple[Outcome, str, float | None]


@dataclass(frozen=True)
class _Attempt:
    """Work on an incident, judged by the readings before `stop`.

    `recovery` is when the incident was seen to end, unless later work has the credit for that.
    """

    work: Action
    incident: Incident
    stop: int
    recovery: int | None
    came_back: bool

    @property
    def start(self) -> int:
        return self.work.start or 0

    @property
    def basis(self) -> str:
        """What a verdict stands on besides the light. It is given anew when this changes."""
        return "came back" if self.came_back else "ended" if self.recovery else "open"


def check_repairs(
    client: Client,
    site: Site,
    incidents: Sequence[Incident],
    reviews: Mapping[str, Review],
    horizon: int,
) -> None:
    """Store a verdict on all work that the figures up to the instant `horizon` can now judge."""
    attempts = [
        attempt
        for incident in incidents
        if reviews[incident.id].work and not reviews[incident.id].is_false
        for attempt in _attempts(incident, reviews[incident.id].work, incidents, horizon)
    ]
    if not attempts:
        return
    known = {(one.action, one.incident): one for one in read_checks(client, site.id)}
    checks, news = [], defaultdict(list)
    for attempt in attempts:
        old = known.get((attempt.work.id, attempt.incident.id))
        if not (old and old.basis == attempt.basis) and (new := _check(client, site, attempt)):
            checks.append(new)
            if not (old and old.outcome == new.outcome):
                news[attempt.work.id].append((attempt.work, new))
    for pairs in news.values():
        if now() - pairs[0][0].time < _LONGEST_WATCH:
            post_notice(client, _notice(site, pairs[0][0], [check for _, check in pairs]))
    write_checks(client, site.id, checks)


def _attempts(
    incident: Incident, work: Sequence[Action], incidents: Sequence[Incident], horizon: int
) -> list[_Attempt]:
    work = sorted(work, key=lambda one: one.start or 0)
    is_seen = incident.end is not None and UNCONFIRMED not in incident.evidence
    last_end = from_datetime(incident.end) if incident.end and is_seen else None
    returns = [returned for _, returned in incident.pauses] + [
        from_datetime(other.start)
        for other in incidents
        if (other.asset, other.fault) == (incident.asset, incident.fault)
        and other.start > incident.start
    ]
    found = []
    for one, later in zip(work, [*work[1:], None], strict=True):
        start = one.start or 0
        end = next((ended for ended, returned in incident.pauses if returned >= start), last_end)
        following = (later.start or 0) if later else None
        stop = min(horizon, start + _LONGEST_WATCH, following or horizon)
        is_ours = end is not None and (following is None or end < following - _WORKING_TIME)
        came_back = any(start <= again < min(stop, start + _PROBATION) for again in returns)
        found.append(_Attempt(one, incident, stop, end if is_ours else None, came_back))
    return found


def _check(client: Client, site: Site, attempt: _Attempt) -> RepairCheck | None:
    name, hours = _weakest(client, site, attempt)
    if not (verdict := _judge(attempt, hours)):
        return None
    outcome, words, ratio = verdict
    kind = site.assets[name].kind if name in site.assets else ""
    is_string = kind == "string" or as_detected(attempt.incident).fault == "string_open"
    peers = read_rows(client, schema.PROFILE, site.id, name, (0, attempt.stop), ["siblings"])
    has_peers = name != site.id and len(peers) and peers["siblings"].iloc[-1] > 0
    share = f"{ratio or 0:.0%} of {'its peers' if has_peers else 'the expected output'}"
    text = words.format(name=name, share=share, output="current" if is_string else "output")
    saved = loss_share(client, site, attempt.incident, attempt.stop)
    work, key = attempt.work, attempt.incident.id
    return RepairCheck(work.id, key, work.user, outcome, text, ratio, saved, now(), attempt.basis)


def _judge(attempt: _Attempt, hours: pd.DataFrame) -> _Verdict | None:
    """Return the outcome, a sentence to fill in and the ratio; None while it is too early."""
    start, recovery, incident = attempt.start, attempt.recovery, attempt.incident
    if attempt.came_back:
        return "failed", "The fault on {name} came back within three days", None
    is_measured = bool(hours["ratio"].notna().any())
    ratios = hours["ratio"].mask(hours["ratio"].isna() & (hours["down_hours"] >= 0.5), 0).dropna()
    ratios = ratios[(ratios.index >= start) & (ratios.index + _LEAST_OF_AN_HOUR <= attempt.stop)]
    if failure := _low_before_recovery(attempt, ratios):
        return failure
    has_waited = attempt.stop - start >= _PROBATION
    if not (recovery or (UNCONFIRMED in incident.evidence and is_measured)):
        if is_measured and len(ratios) >= _HOURS_TO_CLOSE and has_waited:
            words = "{name} is at {share}, and the fault is still detected"
            return "failed", words, float(ratios.median())
        is_over = has_waited and not is_measured and not incident.end
        return ("failed", "The fault on {name} is still detected", None) if is_over else None
    # Recording work itself closes these, so only a quiet spell afterwards says anything.
    if "events" in incident.evidence or incident.category == "structure":
        words = "{name} has shown no sign of the fault for three days"
        return ("confirmed", words, None) if has_waited else None
    if not is_measured:
        return "confirmed", "The readings of {name} are normal again", None
    after = ratios[ratios.index >= (recovery or start)].iloc[:_HOURS_TO_CLOSE]
    if len(after) and after.median() >= _RECOVERED:
        return "confirmed", "{name} is back to {share}", float(after.median())
    if len(after) >= _HOURS_TO_CALL_LOW:
        return "partial", "{name} works again, but only at {share}", float(after.median())
    return None


def _low_before_recovery(attempt: _Attempt, ratios: "pd.Series[float]") -> _Verdict | None:
    """Return a failure if the hours after the work were low, unless a recovery soon followed."""
    if attempt.recovery:
        if attempt.recovery <= attempt.start + _WORKING_TIME:
            return None
        ratios = ratios[ratios.index + HOUR <= attempt.recovery]
    if len(ratios) and ratios.iloc[:2].max() < _STOPPED:
        return "failed", "{name} still has no {output}", float(ratios.iloc[0])
    if len(ratios) >= _HOURS_TO_CALL_LOW and ratios.median() < _RECOVERED:
        return "failed", "{name} is still at {share}", float(ratios.median())
    return None


def _weakest(client: Client, site: Site, attempt: _Attempt) -> tuple[str, pd.DataFrame]:
    """Return the incident's asset with the lowest output since the work, and its hourly rows."""
    incident, fields = attempt.incident, ["ratio", "down_hours"]
    if incident.category in {"data", "structure"}:
        return incident.asset, pd.DataFrame(columns=fields, index=pd.Index([], int), dtype=float)
    names = [incident.asset]
    if incident.asset == site.id and incident.affected and incident.fault != "soiling":
        names = incident.affected[:_MOST_ASSETS]
    elif (asset := site.assets.get(incident.asset)) and asset.kind == "zone" and asset.parent:
        names = [asset.parent]
    span = attempt.start - _PROBATION, attempt.stop
    tables = {
        name: read_rows(client, schema.HOURLY, site.id, name, span, fields)
        for name in (site.succession(one)[-1] for one in names)
    }
    since = {name: rows["ratio"][rows.index >= attempt.start] for name, rows in tables.items()}
    name = min(since, key=lambda name: since[name].mean() if since[name].count() else 9)
    return name, tables[name]


def _notice(site: Site, work: Action, checks: Sequence[RepairCheck]) -> Notice:
    worst = max((one.outcome for one in checks), key=list(_TITLES).index)
    digest = hashlib.sha256(repr([(one.incident, one.outcome) for one in checks]).encode())
    return Notice(
        site.id,
        f"checked-{work.id}-{digest.hexdigest()[:8]}",
        f"{work.user}'s {work.kind} at {site.id}: {_TITLES[worst]}",
        "\n".join(f"{one.text}." for one in checks),
        work.user,
        checks[0].incident,
    )
