"""Incidents as append-only revisions, and the numeric state that alert rules read."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from pvsentry.incident import Incident, by_start
from pvsentry.times import from_datetime
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import MAX_TEXT_BYTES, FieldValue, point
from pvsentry_site.site import Site

_REVISIONS_PER_REQUEST = 100
_OPTIONAL = ("marked_false", "found_as", "carried_kwh")
# An open incident is drawn to the right edge of any dashboard: 1 January 2100.
OPEN_END_MS = 4_102_444_800_000

_labelled: dict[tuple[str, str, str], dict[str, str]] = {}


@dataclass(frozen=True)
class Revision:
    """An incident as published at `time`. It is withdrawn when later data disproves it.

    `found_as` is the engine's id for it, where that is no longer its own. `carried_kwh` is the
    part of its loss that lies before the readings which the engine has seen. It is negative if
    the engine has guessed too early a start.
    """

    incident: Incident
    time: int
    withdrawn: bool = False
    backfill: bool = False
    marked_false: bool = False
    found_as: str = ""
    carried_kwh: float = 0.0

    @property
    def status(self) -> str:
        """`open`, `closed` or `withdrawn`."""
        if self.withdrawn:
            return "withdrawn"
        return "closed" if self.incident.end else "open"


def write_revisions(client: Client, revisions: Iterable[Revision]) -> None:
    """Append revisions. Each must be stamped later than the one before it."""
    lines = [_revision_line(revision) for revision in revisions]
    for first in range(0, len(lines), _REVISIONS_PER_REQUEST):
        client.write("".join(lines[first : first + _REVISIONS_PER_REQUEST]))


def latest_revisions(client: Client, site_id: str) -> dict[str, Revision]:
    """Return the newest revision of each of a site's incidents, by id."""
    rows = client.rows(
        f'SELECT last("record") FROM "{schema.INCIDENT}" WHERE "site" = $site GROUP BY "incident"',
        site=site_id,
    )
    return {
        row["incident"]: _read_revision(client, row["last"], row["time"], site_id, row["incident"])
        for row in rows
    }


def revised_sites(client: Client, time: int) -> set[str]:
    """Return the ids of the sites that have a revision stamped later than `time`."""
    rows = client.rows(
        f'SELECT last("status") FROM "{schema.INCIDENT}" WHERE time > {time:d}ms GROUP BY "site"'
    )
    return {row["site"] for row in rows}


def find_incident(client: Client, site_id: str, incident_id: str) -> Revision | None:
    """Return the newest revision of one incident, withdrawn or not."""
    rows = client.rows(
        f'SELECT last("record") FROM "{schema.INCIDENT}" WHERE "site" = $site AND "incident" = $id',
        site=site_id,
        id=incident_id,
    )
    if not rows:
        return None
    return _read_revision(client, rows[0]["last"], rows[0]["time"], site_id, incident_id)


def sites_with_incident(client: Client, incident_id: str) -> list[str]:
    """Return the ids of the sites that have an incident with this id: one, or none."""
    rows = client.rows(
        f'SELECT last("status") FROM "{schema.INCIDENT}" WHERE "incident" = $id GROUP BY "site"',
        id=incident_id,
    )
    return [row["site"] for row in rows]


def read_incidents(
    client: Client, site_id: str, start: int | None = None, stop: int | None = None
) -> list[Incident]:
    """Return a site's standing incidents, or those that overlap `start` ≤ time < `stop`."""
    return by_start(
        revision.incident
        for revision in latest_revisions(client, site_id).values()
        if not revision.withdrawn
        and (stop is None or from_datetime(revision.incident.start) < stop)
        and (start is None or _end_ms(revision.incident) > start)
    )


def incidents_starting(client: Client, first: int, last: int) -> list[Incident]:
    """Return the standing incidents of all sites that start from one instant to another."""
    rows = client.rows(
        f'SELECT last("record") FROM "{schema.INCIDENT}" WHERE time >= {first:d}ms '
        f'AND "start_ms" >= {first:d} AND "start_ms" <= {last:d} GROUP BY "site", "incident"'
    )
    found = (_read_revision(client, r["last"], r["time"], r["site"], r["incident"]) for r in rows)
    return [revision.incident for revision in found if not revision.withdrawn]


def site_labels(site: Site) -> dict[str, str]:
    """Return the tags `owner` and `tags`, if a site has them, by which alerts can be routed.

    Each of its tags stands between commas, so that `.*,north,.*` matches one exactly.
    """
    tags = site.info.tags and f",{','.join(sorted(site.info.tags))},"
    return {name: text for name, text in (("owner", site.info.owner), ("tags", tags)) if text}


def write_states(
    client: Client,
    revisions: Iterable[Revision],
    time: int,
    silenced: Collection[str] = (),
    labels: Mapping[str, str] | None = None,
) -> None:
    """Publish 1 for each open incident and 0 for the others. `silenced` ids do not alert."""
    client.write("".join(_state_line(one, time, silenced, labels or {}) for one in revisions))


def retire_other_labels(client: Client, site: Site, time: int) -> None:
    """Publish 0 in each open series that has an earlier owner or earlier tags of a site.

    The database is asked only once for each set of labels that this process publishes.
    """
    labels, key = site_labels(site), (client.server.url, client.server.database, site.id)
    if _labelled.get(key) == labels:
        return
    for series in list(
        client.series(
            f'SELECT last("open") FROM "{schema.INCIDENT_STATE}" WHERE "site" = $site GROUP BY *',
            site=site.id,
        )
    ):
        tags = {name: text for name, text in series["tags"].items() if text}
        if series["values"][-1][1] and any(tags.get(n) != labels.get(n) for n in ("owner", "tags")):
            client.write(point(schema.INCIDENT_STATE, tags, {"open": 0, "active": 0}, time - 1))
    _labelled[key] = labels


def write_retired_states(
    client: Client,
    changes: Iterable[tuple[Revision, Revision]],
    time: int,
    labels: Mapping[str, str],
) -> None:
    """Publish 0 under the old tags of each incident whose cause or severity changes at `time`.

    Its state moves to another series, and the old one would otherwise keep alerting.
    """
    retired = [old for old, new in changes if _tags(old.incident) != _tags(new.incident)]
    write_states(client, (replace(old, withdrawn=True) for old in retired), time - 1, (), labels)


def _tags(incident: Incident) -> dict[str, str]:
    names = ("site", "asset", "fault", "category", "severity")
    return {name: getattr(incident, name) for name in names} | {"incident": incident.id}


def _state_line(
    revision: Revision, time: int, silenced: Collection[str], labels: Mapping[str, str]
) -> str:
    incident = revision.incident
    is_open = revision.status == "open"
    fields = {
        "open": int(is_open),
        "active": int(is_open and incident.id not in silenced),
        "lost_kwh": incident.lost_kwh,
        "lost_money": incident.lost_money,
    }
    return point(schema.INCIDENT_STATE, {**_tags(incident), **labels}, fields, time)


def _end_ms(incident: Incident) -> int:
    return from_datetime(incident.end) if incident.end else OPEN_END_MS


def _revision_line(revision: Revision) -> str:
    incident = revision.incident
    record = incident.to_dict()
    record |= {"status": revision.status, "backfill": revision.backfill}
    record |= {name: value for name in _OPTIONAL if (value := getattr(revision, name))}
    flat = ("asset", "fault", "category", "severity", "status", "summary", "action", "currency")
    fields: dict[str, FieldValue] = {
        **{name: record[name] for name in flat},
        "start_ms": from_datetime(incident.start),
        "detected_ms": from_datetime(incident.detected),
        "end_ms": _end_ms(incident),
        # Zero with a flag, not null: a missing field would let last() return an older value.
        "lost_kwh": float(incident.lost_kwh or 0),
        "lost_money": float(incident.lost_money or 0),
        "loss_known": incident.lost_kwh is not None,
        "marked_false": int(revision.marked_false),
        "confidence": float(incident.confidence),
    }
    return point(
        schema.INCIDENT,
        {"site": incident.site, "incident": incident.id},
        fields | record_fields(json.dumps(record)),
        revision.time,
    )


def record_fields(text: str) -> dict[str, FieldValue]:
    """Split a record that lists thousands of assets over as many string fields as it needs."""
    size = MAX_TEXT_BYTES
    parts = [text[first : first + size] for first in range(0, len(text), size)]
    return {f"record_{n}" if n else "record": part for n, part in enumerate(parts)}


def _read_revision(
    client: Client, text: str, time: int, site_id: str, incident_id: str
) -> Revision:
    if len(text) == MAX_TEXT_BYTES:
        (parts,) = client.rows(
            f'SELECT /^record_/ FROM "{schema.INCIDENT}" '
            f'WHERE "site" = $site AND "incident" = $id AND time = {time:d}ms',
            site=site_id,
            id=incident_id,
        ) or [{"time": time}]
        text += "".join(parts.get(f"record_{n}") or "" for n in range(1, len(parts)))
    record = json.loads(text)
    flags = record["status"] == "withdrawn", record["backfill"]
    optional = {name: record[name] for name in _OPTIONAL if name in record}
    return Revision(Incident.from_dict(record), time, *flags, **optional)
