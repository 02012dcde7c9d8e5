"""Each rule's query and threshold, stepped through scenarios on a real InfluxDB."""

from dataclasses import replace

import pandas as pd
import pytest

from pvsentry.faults import FAULTS
from pvsentry.times import DAY, HOUR, MINUTE, now
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.identity import Replayed
from pvsentry_analytics.jobs.publish import publish_incidents
from pvsentry_collector.files import FileReport, read_file
from pvsentry_influx.incidents import Revision, write_states
from pvsentry_influx.lines import point
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site
from tests.support.grafana import evaluate, expand, rules
from tests.support.incidents import incident
from tests.support.plant import Plant

RULES = {rule["title"]: rule for rule in rules()}
FAULT_RULES = [rule for rule in RULES.values() if "loss" in rule["annotations"]]
NOON = 1_781_438_400_000


def firing(client, clock):
    alerts = [alert for rule in FAULT_RULES for alert in evaluate(client, rule, clock)]
    return sorted((a["site"], a["asset"], a["fault"], a["severity"]) for a in alerts)


def beat(client, site, job, start, stop, ok=1):
    tags = {"site": site, "job": job}
    fields = {"ok": 1, "seconds": 0.1, "spool_readings": 0} if ok else {"ok": 0}
    client.write(
        "".join(point("heartbeat", tags, fields, t) for t in range(start, stop + 1, MINUTE))
    )


def test_every_fault_rule_fires_once_holds_through_night_and_outage_and_resolves(client):
    found = [
        incident(f"{code}-{severity}", code, severity=severity)
        for code in FAULTS
        for severity in ("critical", "warning", "info")
    ]
    expected = sorted(("plant", "s1", i.fault, i.severity) for i in found if i.severity != "info")
    assert firing(client, NOON - MINUTE) == []
    for published in (NOON, NOON + 12 * HOUR):
        write_states(client, [Revision(one, NOON) for one in found], published)
        assert firing(client, published + MINUTE) == expected
    assert firing(client, NOON + 3 * DAY) == expected  # analytics has been dead for 60 hours
    ended = [Revision(replace(one, end=one.detected), NOON) for one in found]
    write_states(client, ended, NOON + 3 * DAY + MINUTE)
    assert firing(client, NOON + 3 * DAY + 2 * MINUTE) == []


def test_a_dead_inverter_is_one_alert_from_its_readings_to_its_repair(client, tmp_path):
    plant = Plant(days=3, step="15min")
    plant.factor.loc["2026-06-09 11:00":"2026-06-10 10:00", ["s1", "s2"]] = 0
    site, alerts = plant.site(), []
    for block in read_file(FileReport(plant.write(tmp_path)[1]), site):
        write_readings(client, site.id, block)
    for moment in ("09 10:00", "09 13:00", "10 02:00", "10 09:00", "10 14:00"):
        clock = pd.Timestamp(f"2026-06-{moment}+01:00").value // 10**6
        analyze_site(client, site, clock=clock)
        alerts.append([a for rule in FAULT_RULES for a in evaluate(client, rule, now() + 1000)])
    assert evaluate(client, RULES["Analytics stalled"], now() + 1000) == []
    healthy, fault, night, morning, repaired = alerts
    assert healthy == repaired == []
    assert fault == night == morning
    assert [(a["asset"], a["fault"], a["severity"]) for a in fault] == [
        ("inv1", "inverter_outage", "critical")
    ]


def test_an_escalated_incident_alerts_only_at_its_new_severity(client):
    site, weak = Plant(days=1).site(), incident(fault="underperformance")
    for severity in ("warning", "critical"):
        publish_incidents(
            client,
            site,
            [replace(weak, severity=severity)],
            Replayed(0, 0, now(), now()),
            backfill=False,
        )
        assert firing(client, now() + 1000) == [("plant", "s1", "underperformance", severity)]


def test_alerts_carry_the_owner_and_tags_and_follow_a_change_of_them(client):
    seen = []
    for info in ({}, {"owner": "acme", "tags": ["roof", "north"]}, {"owner": "bolt"}):
        site = parse_site({"site": {"id": "plant", "timezone": "UTC", **info}})
        publish_incidents(client, site, [incident()], Replayed(0, 0, now(), now()), backfill=False)
        alerts = evaluate(client, RULES["string_open (critical)"], now() + 1000)
        seen.append([(alert["owner"], alert["tags"]) for alert in alerts])
    assert seen == [[("", "")], [("acme", ",north,roof,")], [("bolt", "")]]
    states = client.rows('SELECT last("active") FROM "incident_state" GROUP BY *')
    assert {row["owner"]: row["last"] for row in states} == {"": 0, "acme": 0, "bolt": 1}


def test_a_message_has_the_loss_so_far_and_an_unknown_loss_keeps_its_row(client):
    rule = RULES["string_open (critical)"]
    query, value = rule["data"][3:]
    assert (value["model"]["expression"], value["refId"]) == (query["refId"], "E")
    assert "$values.E" in rule["annotations"]["loss"]

    def losses(clock):
        rows = client.rows(expand(query["model"]["query"], NOON, clock))
        return {row["incident"]: row["last_last"] for row in rows}

    write_states(client, [Revision(incident("unknown", lost_kwh=None), NOON)], NOON)
    assert losses(NOON) == {"unknown": None}
    for hours, lost in ((1, 2.5), (2, 7.25)):
        write_states(client, [Revision(incident(lost_kwh=lost), NOON)], NOON + hours * HOUR)
    assert losses(NOON + DAY) == {"unknown": None, "a1": 7.25}


def test_a_cause_that_a_site_declares_alerts_under_its_own_name(client):
    write_states(client, [Revision(replace(incident(), fault="bird_droppings"), NOON)], NOON)
    assert firing(client, NOON + MINUTE) == [("plant", "s1", "bird_droppings", "critical")]


def test_a_silenced_incident_does_not_alert(client):
    write_states(client, [Revision(incident(), NOON)], NOON, silenced={"a1"})
    assert firing(client, NOON + MINUTE) == []


@pytest.mark.parametrize(
    ("title", "job"), [("Analytics stalled", "analyze"), ("Collector silent", "collect")]
)
def test_silence_alerts_for_one_site_for_all_and_on_no_data(client, title, job):
    def silent(clock):
        return [alert.get("site", "no data") for alert in evaluate(client, RULES[title], clock)]

    assert silent(NOON) == ["no data"]
    beat(client, "north", job, NOON, NOON + 14 * HOUR)
    beat(client, "south", job, NOON, NOON + HOUR)
    beat(client, "mended-file", job, NOON, NOON + MINUTE, ok=0)
    beat(client, "south", "backfill", NOON, NOON + 2 * HOUR)
    assert silent(NOON + 1000) == silent(NOON + HOUR) == []
    assert silent(NOON + HOUR + 14 * MINUTE) == []
    assert silent(NOON + HOUR + 21 * MINUTE) == silent(NOON + 12 * HOUR) == ["south"]
    beat(client, "south", job, NOON + 13 * HOUR, NOON + 14 * HOUR)
    assert silent(NOON + 13 * HOUR + 1000) == []
    assert silent(NOON + 2 * DAY) == ["north", "south"]
    assert silent(NOON + 5 * DAY) == ["no data"]


def test_a_failing_job_alerts_until_it_succeeds_and_a_failed_backfill_does_not(client):
    def failing(clock):
        return [(a["site"], a["job"]) for a in evaluate(client, RULES["Job failing"], clock)]

    assert failing(NOON) == []
    beat(client, "north", "notify", NOON, NOON + HOUR)
    beat(client, "north", "notify", NOON + HOUR, NOON + 13 * HOUR, ok=0)
    beat(client, "north", "notify", NOON + 13 * HOUR, NOON + 14 * HOUR)
    beat(client, "north", "backfill", NOON, NOON, ok=0)
    assert failing(NOON + 30 * MINUTE) == failing(NOON + 14 * HOUR) == []
    assert failing(NOON + 2 * HOUR) == failing(NOON + 12 * HOUR) == [("north", "notify")]


def test_one_rule_speaks_when_influxdb_is_down():
    speaking = [title for title, rule in RULES.items() if rule["execErrState"] != "KeepLast"]
    assert speaking == ["Analytics stalled"]
