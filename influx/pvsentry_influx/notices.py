"""Messages that any process may leave for the notifier to deliver, such as an assignment."""

import json
from dataclasses import asdict, dataclass

from pvsentry.times import now
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import point

VERSION = 1


@dataclass(frozen=True)
class Notice:
    """A plain text about a site, which each address gets once for each `key`.

    Attributes:
        user: The desk user whom it is for. Empty for whoever takes the site's warnings.
        incident: The id of the incident to link to, if any.
    """

    site: str
    key: str
    title: str
    body: str
    user: str = ""
    incident: str = ""


def post_notice(client: Client, notice: Notice) -> None:
    """Store a notice, to be delivered by the process that analyses its site."""
    record = json.dumps({"version": VERSION, **asdict(notice)})
    tags = {"site": notice.site, "notice": notice.key}
    client.write(point(schema.NOTICE, tags, {"record": record}, now()))


def read_notices(client: Client, since: int) -> list[Notice]:
    """Return the notices of all sites that were posted after an instant, each key once."""
    rows = client.rows(
        f'SELECT last("record") FROM "{schema.NOTICE}" WHERE time > {since:d}ms '
        'GROUP BY "site", "notice"'
    )
    records = (json.loads(row["last"]) for row in sorted(rows, key=lambda row: row["time"]))
    return [Notice(**record) for record in records if record.pop("version") == VERSION]
