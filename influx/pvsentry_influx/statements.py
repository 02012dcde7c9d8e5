"""Storing the monthly statements, daily losses and owners that the dashboards read."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from pvsentry.times import now
from pvsentry_influx import schema
from pvsentry_influx.actions import ACTION
from pvsentry_influx.client import Client, Unsupported
from pvsentry_influx.lines import FieldValue, point

_TAGS = ("month", "part", "line")
_GONE = {"position": -1.0}


def write_statements(
    client: Client, site_id: str, lines: Mapping[tuple[str, str, str], Mapping[str, FieldValue]]
) -> None:
    """Append the lines that have changed, given all of some months by month, part and name.

    The latest row of a series is the line. One that a month no longer has gets the position -1.
    """
    rows = client.rows(
        f'SELECT *::field FROM "{schema.STATEMENT}" WHERE "site" = $site '
        'GROUP BY "month", "part", "line" ORDER BY time DESC LIMIT 1',
        site=site_id,
    )
    time = max([now(), *(row.pop("time") + 1 for row in rows)])
    stored = {tuple(row.pop(tag) for tag in _TAGS): _known(row) for row in rows}
    months = {month for month, _, _ in lines}
    wanted = {key: _known(_GONE) for key in stored if key[0] in months}
    wanted |= {key: _known(fields) for key, fields in lines.items()}
    client.write(
        "".join(
            point(
                schema.STATEMENT, {"site": site_id, **dict(zip(_TAGS, key, strict=True))}, one, time
            )
            for key, one in wanted.items()
            if one != stored.get(key)
        )
    )


def _known(fields: Mapping[str, FieldValue]) -> dict[str, FieldValue]:
    """Leave out what is unknown, and make every number a float, as a field keeps its first type."""
    return {k: v if isinstance(v, str) else float(v) for k, v in fields.items() if v is not None}


def write_losses(
    client: Client,
    site_id: str,
    span: tuple[int, int],
    losses: Mapping[tuple[int, str], Sequence[float]],
) -> None:
    """Store the kWh and money of each day and cause. Any other loss stored in the span becomes 0."""
    rows = client.rows(
        f'SELECT "kwh", "money" FROM "{schema.LOSS}" WHERE "site" = $site '
        f'AND time >= {span[0]:d}ms AND time < {span[1]:d}ms GROUP BY "cause"',
        site=site_id,
    )
    stored = {(row["time"], row["cause"]): [row["kwh"], row["money"]] for row in rows}
    client.write(
        "".join(
            point(schema.LOSS, {"site": site_id, "cause": cause}, {"kwh": kwh, "money": money}, day)
            for (day, cause), (kwh, money) in {
                **dict.fromkeys(stored, (0.0, 0.0)),
                **losses,
            }.items()
            if [kwh, money] != stored.get((day, cause))
        )
    )


def write_owner(client: Client, site_id: str, owner: str | None) -> None:
    """Store a site's owner as a tag, and delete any former one where the server can delete."""
    where = f'FROM "{schema.OWNER}" WHERE "site" = $site'
    stored = {
        row["owner"] for row in client.rows(f'SELECT "owns" {where} GROUP BY "owner"', site=site_id)
    }
    for former in stored - {owner}:
        with suppress(Unsupported):
            client.rows(f'DELETE {where} AND "owner" = $owner', site=site_id, owner=former)
    if owner and owner not in stored:
        client.write(point(schema.OWNER, {"site": site_id, "owner": owner}, {"owns": 1}, now()))


def last_ruling(client: Client, site_id: str) -> int:
    """Return when a person last did something that bears on a site's statements; 0 if never."""
    rows = client.rows(
        f'SELECT last("kind") FROM "{ACTION}" WHERE "site" = $site '
        'AND "kind" =~ /^(correct|false|reclassify|maintenance|undo)$/',
        site=site_id,
    )
    return max((row["time"] for row in rows), default=0)
