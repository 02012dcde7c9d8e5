"""Alert rules in the form of Grafana's provisioning files: from the catalogue, and for the jobs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from pvsentry.faults import FAULTS, FLEET_SYMPTOMS, Fault
from pvsentry.recipients import ALERTED
from pvsentry_grafana.contacts import receiver_name
from pvsentry_grafana.queries import DATASOURCE, Query
from pvsentry_influx import schema

# A series that leaves the window counts as resolved, so the window outlasts a weekend's outage.
_LOOK_BACK_SECONDS = 3 * 86_400
_BUCKET_MINUTES = 5
_SITE = "{{ $labels.site }}"
_SITE_OR_ALL = "{{ if $labels.site }}{{ $labels.site }}{{ else }}every site{{ end }}"
# An unknown loss is NaN. Go's `gt` is "not le", which NaN would pass; `lt` it does not.
_LOSS = (
    '{{ with $values.E }}{{ if lt 100.0 .Value }}{{ printf "%.0f" .Value }} kWh'
    '{{ else if lt 0.05 .Value }}{{ printf "%.1f" .Value }} kWh{{ end }}{{ end }}'
)


@dataclass(frozen=True)
class Rule:
    """Fires for each series of `query` whose last value is on one side of a threshold.

    A `detail` is a second query with the same labels, whose last value annotations know as
    `$values.E`. On an error a rule keeps its state by default: when InfluxDB is down, one rule says so.
    """

    uid: str
    title: str
    query: str
    fires: tuple[str, float]
    labels: dict[str, str]
    annotations: dict[str, str]
    pending: str = "0s"
    no_data: str = "OK"
    on_error: str = "KeepLast"
    paused: bool = False
    look_back: int = _LOOK_BACK_SECONDS
    detail: str = ""

    def document(self, routed: Collection[str]) -> dict[str, Any]:
        """Return the rule. If its severity is `routed`, it bypasses the notification policies."""
        side, threshold = self.fires
        condition = {"evaluator": {"type": side, "params": [threshold]}}
        rule = {
            "uid": self.uid,
            "title": self.title,
            "condition": "C",
            "for": self.pending,
            "noDataState": self.no_data,
            "execErrState": self.on_error,
            "isPaused": self.paused,
            "labels": {"source": "pvsentry"} | self.labels,
            "annotations": self.annotations,
            "data": [
                *self._last_value("A", "B", self.query),
                _expression("C", "threshold", "B", conditions=[condition]),
                *(self._last_value("D", "E", self.detail) if self.detail else ()),
            ],
        }
        if (severity := self.labels["severity"]) in routed:
            # One cause may fire these at many sites, whose alerts then share a message.
            is_shared = "job" in self.labels or self.labels.get("fault") in FLEET_SYMPTOMS
            rule["notification_settings"] = {
                "receiver": receiver_name(severity),
                "group_by": ["alertname", "grafana_folder", *([] if is_shared else ["site"])],
                "group_wait": "2m" if is_shared else "30s",
                "group_interval": "15m" if is_shared else "5m",
                "repeat_interval": "96h",  # Grafana has no "never", and allows at most five days
            }
        return rule

    def _last_value(self, query_id: str, value_id: str, query: str) -> list[dict[str, Any]]:
        source = {
            "refId": query_id,
            "datasourceUid": DATASOURCE["uid"],
            "relativeTimeRange": {"from": self.look_back, "to": 0},
            "model": Query(query).model(query_id, "time_series"),
        }
        settings = {"mode": "dropNN"}
        return [
            source,
            _expression(value_id, "reduce", query_id, reducer="last", settings=settings),
        ]


def fault_rules(desk_url: str) -> list[Rule]:
    """Return a rule for each fault at each severity that alerts: any incident may be escalated."""
    rules = [_fault_rule(fault, level, desk_url) for fault in FAULTS.values() for level in ALERTED]
    return rules + [_site_cause_rule(level, desk_url) for level in ALERTED]


def pipeline_rules(silent_minutes: int, *, collector: bool) -> list[Rule]:
    """Return the rules that watch the jobs. Without a `collector`, its rule is paused."""
    return [
        Rule(
            "pvsentry-analytics-stalled",
            "Analytics stalled",
            _runs("analyze", "seconds", silent_minutes),
            ("lt", 0.001),
            {"severity": "critical", "job": "analyze"},
            _job_notes(
                f"No analysis of {_SITE_OR_ALL} for {silent_minutes} minutes: faults go unseen",
                "Check that InfluxDB and pvsentry analyze are running, and read their logs",
            ),
            pending="5m",
            no_data="Alerting",
            on_error="Alerting",
        ),
        Rule(
            "pvsentry-collector-silent",
            "Collector silent",
            _runs("collect", "spool_readings", silent_minutes),
            ("lt", 0.001),
            {"severity": "warning", "job": "collect"},
            _job_notes(
                f"The collector of {_SITE_OR_ALL} has been silent for {silent_minutes} minutes",
                "Check that pvsentry collect is running and can reach InfluxDB",
            ),
            pending="5m",
            no_data="Alerting",
            paused=not collector,
        ),
        Rule(
            "pvsentry-job-failing",
            "Job failing",
            f'SELECT last("ok") FROM "{schema.HEARTBEAT}" '
            'WHERE "job" != \'backfill\' AND $timeFilter GROUP BY "site", "job"',
            ("lt", 1),
            {"severity": "warning"},
            _job_notes(
                f"The job {{{{ $labels.job }}}} of {_SITE} keeps failing",
                "Read its error on the Pipeline health dashboard",
            ),
            pending="10m",
            look_back=7200,  # a job that was taken away never reports a success
        ),
    ]


def _fault_rule(fault: Fault, severity: str, desk_url: str) -> Rule:
    states = (
        f'FROM "{schema.INCIDENT_STATE}" '
        f"WHERE \"fault\" = '{fault.code}' AND \"severity\" = '{severity}' AND $timeFilter "
        'GROUP BY "site", "asset", "incident", "owner", "tags"'
    )
    return Rule(
        f"pvsentry-{fault.code}-{severity}",
        f"{fault.code} ({severity})",
        f'SELECT last("active") {states}',
        ("gt", 0),
        {"fault": fault.code, "category": fault.category, "severity": severity},
        {
            "summary": f"{{{{ $labels.asset }}}} at {_SITE}: {fault.meaning}",
            "loss": _LOSS,
            "action": fault.action,
            "runbook_url": f"{desk_url}/incidents/{{{{ $labels.incident }}}}",
        },
        # One query with no rows makes the whole rule "no data". So an unknown loss needs a row too.
        detail=f'SELECT last("active") * 0 + last("lost_kwh") {states}',
    )


def _site_cause_rule(severity: str, desk_url: str) -> Rule:
    """Return the rule for the causes that sites declare. Their series supply the fault's labels."""
    action = "Open the incident at the desk, which has the site's own advice"
    rule = _fault_rule(
        Fault("site_cause", "", "info", "{{ $labels.fault }}", "", action), severity, desk_url
    )

    def widened(query: str) -> str:
        others = f'"fault" !~ /^({"|".join(FAULTS)})$/'
        return query.replace("\"fault\" = 'site_cause'", others) + ', "fault", "category"'

    labels = {"severity": severity}
    return replace(rule, query=widened(rule.query), detail=widened(rule.detail), labels=labels)


def _runs(job: str, field: str, minutes: int) -> str:
    """Return the recent rate of a job's runs per site. Filling in zeros shows one silent site.

    Only a run that did its work has the `field`. A broken site file's heartbeats, which are filed
    under its name and end when it is mended, have none.
    """
    buckets = -(-minutes // _BUCKET_MINUTES) + 1  # the newest has only just begun
    return (
        f'SELECT moving_average(count("{field}"), {buckets}) FROM "{schema.HEARTBEAT}" '
        f"WHERE \"job\" = '{job}' AND $timeFilter "
        f'GROUP BY time({_BUCKET_MINUTES}m), "site" fill(0)'
    )


def _job_notes(summary: str, action: str) -> dict[str, str]:
    return {
        "summary": summary,
        "action": action,
        "runbook_url": "{{ externalURL }}d/pvsentry-pipeline",
    }


def _expression(ref_id: str, kind: str, source: str, **settings: Any) -> dict[str, Any]:
    model = {"refId": ref_id, "type": kind, "expression": source, **settings}
    return {"refId": ref_id, "datasourceUid": "__expr__", "model": model}
