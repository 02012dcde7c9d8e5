"""The files that Grafana loads: data source, dashboards, alert rules and contact points."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from pvsentry.errors import InputError
from pvsentry.home import replacing
from pvsentry.recipients import DEFAULT_DESK_URL, Recipient
from pvsentry_grafana.boards import all_boards
from pvsentry_grafana.contacts import TEMPLATE, contact_points, literal
from pvsentry_grafana.queries import DATASOURCE
from pvsentry_grafana.rules import fault_rules, pipeline_rules
from pvsentry_influx import schema

PASSWORD_VARIABLE = "PVSENTRY_INFLUX_PASSWORD"  # noqa: S105
ALERTING = "provisioning/alerting/pvsentry.yaml"
_FOLDER = "pvsentry"
_HEADER = "# Written by `pvsentry grafana`, which overwrites any change.\n"


@dataclass(frozen=True)
class Settings:
    """What the files depend on. URLs and paths are as Grafana sees them.

    The database password is never written: Grafana reads it from `password_file`, or else from
    `PASSWORD_VARIABLE` in its own environment.
    """

    influx_url: str = "http://localhost:8086"
    database: str = schema.DEFAULT_DATABASE
    user: str = "grafana"
    password_file: str | None = None
    dashboards_path: str = "/var/lib/grafana/dashboards/pvsentry"
    desk_url: str = DEFAULT_DESK_URL
    recipients: Sequence[Recipient] = field(default_factory=tuple)
    silent_minutes: int = 15
    collector: bool = True


def render(settings: Settings, earlier_receivers: Sequence[str] = ()) -> dict[str, str]:
    """Return each file's text by its path. `earlier_receivers` that are not in use are deleted."""
    boards = all_boards()
    provider = {
        "name": _FOLDER,
        "type": "file",
        "folder": _FOLDER,
        "allowUiUpdates": False,
        "options": {"path": literal(settings.dashboards_path)},
    }
    return {
        ALERTING: _yaml(_alerting(settings, earlier_receivers)),
        "provisioning/datasources/pvsentry.yaml": _yaml({"datasources": [_datasource(settings)]}),
        "provisioning/dashboards/pvsentry.yaml": _yaml({"providers": [provider]}),
    } | {
        f"dashboards/{board.name}.json": _json(board.document(settings.desk_url, boards))
        for board in boards
    }


def write(folder: Path, settings: Settings) -> list[Path]:
    """Write the files under a folder, touching no others, and return their paths."""
    files = render(settings, _receivers_in(folder / ALERTING))
    try:
        for name, text in files.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                file.write(text.encode())
            path.chmod(0o640 if name == ALERTING and settings.recipients else 0o644)
    except OSError as error:
        raise InputError(
            f"Cannot write under {folder}: {error.strerror}. Choose another folder with --out."
        ) from None
    return [folder / name for name in files]


def _datasource(settings: Settings) -> dict[str, Any]:
    file = settings.password_file
    return DATASOURCE | {
        "name": "pvsentry",
        "access": "proxy",
        "url": literal(settings.influx_url),
        # Basic authentication takes a password or a token, on every version of InfluxDB.
        "basicAuth": True,
        "basicAuthUser": literal(settings.user),
        "jsonData": {
            "version": "InfluxQL",
            "dbName": settings.database,
            "httpMode": "POST",
            "timeInterval": "1m",
        },
        "secureJsonData": {
            "basicAuthPassword": f"$__file{{{file}}}" if file else f"${PASSWORD_VARIABLE}"
        },
    }


def _alerting(settings: Settings, earlier_receivers: Sequence[str]) -> dict[str, Any]:
    """Return rules and contact points, and never `policies`, which would replace the user's."""
    points = contact_points(settings.recipients)
    groups = {
        "Faults": fault_rules(settings.desk_url),
        "Pipeline": pipeline_rules(settings.silent_minutes, collector=settings.collector),
    }
    in_use = {receiver["uid"] for point in points.values() for receiver in point["receivers"]}
    sections = {
        "templates": [{"name": "pvsentry", "template": TEMPLATE}] if points else [],
        "contactPoints": list(points.values()),
        "deleteContactPoints": [{"uid": uid} for uid in sorted({*earlier_receivers} - in_use)],
        "groups": [
            {
                "name": name,
                "folder": _FOLDER,
                "interval": "1m",
                "rules": [rule.document(points) for rule in rules],
            }
            for name, rules in groups.items()
        ],
    }
    return {
        name: [{"orgId": 1} | entry for entry in entries]
        for name, entries in sections.items()
        if entries
    }


def _receivers_in(path: Path) -> list[str]:
    """Return the receivers that an earlier run knew. Grafana keeps them until told otherwise."""
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        earlier = yaml.load(path.read_bytes(), loader)  # noqa: S506 - both are safe
        named = [r for point in earlier.get("contactPoints", ()) for r in point["receivers"]]
        uids = [entry["uid"] for entry in (*named, *earlier.get("deleteContactPoints", ()))]
        return [uid for uid in uids if uid.startswith("pvsentry-")]
    except (OSError, yaml.YAMLError, AttributeError, KeyError, TypeError):
        return []


def _json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def _yaml(document: Mapping[str, Any]) -> str:
    unshared = json.loads(json.dumps({"apiVersion": 1, **document}))  # or YAML would use anchors
    return _HEADER + yaml.safe_dump(unshared, sort_keys=False, allow_unicode=True, width=1000)
