"""Each site's stored sums: one row for each day on which they changed."""

import json
from dataclasses import asdict

from pvsentry.outlook import Loss, Outlook, Visit
from pvsentry.times import DAY
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import record_fields
from pvsentry_influx.lines import MAX_TEXT_BYTES, FieldValue, point

VERSION = 1
_DECODER = json.JSONDecoder()


def write_outlook(client: Client, site_id: str, currency: str, outlook: Outlook, time: int) -> None:
    """Store a site's outlook as of an instant, in place of an earlier one of the same UTC day."""
    visit = outlook.visit or Visit("wait", "", [])
    per_day, until = (loss or Loss(0, None) for loss in (visit.per_day, visit.until_planned))
    # Zero for unknown: a field that is left out would keep the value of the row that is replaced.
    fields: dict[str, FieldValue] = {
        "incidents": len(visit.incidents),
        "advice": visit.advice,
        "reason": visit.reason,
        "kwh_per_day": float(per_day.kwh),
        "money_per_day": float(per_day.money or 0),
        "money_until_visit": float(until.money or 0),
        "payback_days": visit.payback_days or 0,
        "currency": currency,
    }
    record = record_fields(json.dumps({"version": VERSION, "outlook": asdict(outlook)}))
    client.write(point(schema.OUTLOOK, {"site": site_id}, fields | record, time // DAY * DAY))


def read_outlooks(client: Client, site_id: str | None = None) -> dict[str, Outlook]:
    """Return the outlook of one site or of all, by id. One of another version is left out."""
    where = 'WHERE "site" = $site' if site_id else ""
    statement = f'SELECT last("record") FROM "{schema.OUTLOOK}" {where} GROUP BY "site"'
    found = {}
    for row in client.rows(statement, site=site_id or ""):
        text = row["last"]
        if len(text) == MAX_TEXT_BYTES:
            text += _continuation(client, row["site"], row["time"])
        # Parts of a longer record that this one replaced may follow it.
        record, _ = _DECODER.raw_decode(text)
        if record["version"] == VERSION:
            found[row["site"]] = Outlook.from_record(record["outlook"])
    return found


def _continuation(client: Client, site_id: str, time: int) -> str:
    (parts,) = client.rows(
        f'SELECT /^record/ FROM "{schema.OUTLOOK}" WHERE "site" = $site AND time = {time:d}ms',
        site=site_id,
    )
    return "".join(parts.get(f"record_{n}") or "" for n in range(1, len(parts)))
