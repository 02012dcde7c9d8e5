import json
import re
import stat

import pytest
import yaml

from pvsentry.errors import InputError
from pvsentry.faults import FAULTS
from pvsentry.recipients import desk_url, recipients
from pvsentry_grafana.provisioning import ALERTING, Settings, render, write
from tests.support.grafana import DASHBOARDS, ROOT, alerting, rules

KEY = "0123456789abcdef0123456789abcdef"


def configured(folder, monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"PVSENTRY_{name}", value)
    write(folder, Settings(recipients=recipients("PVSENTRY_ALERT")))
    return alerting(folder)


def test_the_committed_files_are_current():
    folder = ROOT / "grafana"
    paths = [*folder.glob("dashboards/*"), *folder.glob("provisioning/*/*")]
    committed = {str(path.relative_to(folder)): path.read_text() for path in paths}
    current = render(Settings())
    stale = [name for name in committed | current if committed.get(name) != current.get(name)]
    assert not stale, "Run: python -m pvsentry_grafana"


def test_rules_keep_within_what_grafana_loads():
    found = rules()
    assert len({r["uid"] for r in found}) == len({r["title"] for r in found}) == len(found)
    for rule in found:
        assert re.fullmatch(r"[\w-]{1,40}", rule["uid"])
        assert "$" not in rule["title"] + "".join(rule["labels"].values())
        assert rule["labels"]["severity"] in ("critical", "warning")
        assert all(rule["annotations"][name] for name in ("summary", "action", "runbook_url"))
        # A label in the wording must be one that the query gives.
        grouped = rule["data"][0]["model"]["query"].partition("GROUP BY")[2]
        for label in re.findall(r"\$labels\.(\w+)", " ".join(rule["annotations"].values())):
            assert f'"{label}"' in grouped


def test_each_fault_has_its_action_and_a_link_to_the_desk():
    by_fault = {r["labels"].get("fault"): r["annotations"] for r in rules()}
    assert {code: by_fault[code]["action"] for code in FAULTS} == {
        code: fault.action for code, fault in FAULTS.items()
    }
    assert (
        by_fault["snow"]["runbook_url"] == "http://localhost:8080/incidents/{{ $labels.incident }}"
    )


@pytest.mark.parametrize("name", DASHBOARDS)
def test_dashboards_are_complete_and_their_links_lead_somewhere(name):
    dashboard = DASHBOARDS[name]
    cells = []
    for panel in dashboard["panels"]:
        defaults, place = panel["fieldConfig"]["defaults"], panel["gridPos"]
        assert panel["description"]
        assert ("noValue" in defaults) == (panel["type"] in ("table", "stat"))
        assert panel["type"] == "table" or defaults["unit"]
        assert panel["datasource"] == {"type": "influxdb", "uid": "pvsentry-influxdb"}
        cells += [
            (place["x"] + x, place["y"] + y) for x in range(place["w"]) for y in range(place["h"])
        ]
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]
    for target, query in re.findall(r'/d/pvsentry-(\w+)([^"]*)', json.dumps(dashboard)):
        known = {variable["name"] for variable in DASHBOARDS[target]["templating"]["list"]}
        assert set(re.findall(r"var-(\w+)=", query)) <= known


def test_with_no_recipient_there_is_nothing_that_could_stop_grafana(tmp_path, pvsentry):
    done = pvsentry("grafana", "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["recipients"] == {"critical": 0, "warning": 0}
    assert list(alerting(tmp_path)) == ["apiVersion", "groups"]
    assert not any("notification_settings" in rule for rule in rules(tmp_path))


def test_the_command_follows_its_settings_and_writes_no_database_secret(
    tmp_path, pvsentry, monkeypatch
):
    monkeypatch.setenv("PVSENTRY_INFLUX_URL", "https://influx.example.com")
    monkeypatch.setenv("PVSENTRY_INFLUX_DATABASE", "solar")
    monkeypatch.setenv("PVSENTRY_INFLUX_TOKEN", "sesame")
    monkeypatch.setenv("PVSENTRY_DESK_URL", "https://desk.example.com/")
    pvsentry("grafana", "--out", tmp_path / "g", "--no-collector", "--silent-after", 60)
    text = "".join(path.read_text() for path in (tmp_path / "g").rglob("*.*"))
    assert "sesame" not in text
    assert "localhost" not in text
    source = yaml.safe_load((tmp_path / "g/provisioning/datasources/pvsentry.yaml").read_text())
    assert source["datasources"][0]["jsonData"]["dbName"] == "solar"
    assert [r["title"] for r in rules(tmp_path / "g") if r["isPaused"]] == ["Collector silent"]
    assert 'moving_average(count("seconds"), 13)' in text


def test_critical_and_warning_are_routed_apart_without_a_policy_tree(tmp_path, monkeypatch):
    document = configured(
        tmp_path,
        monkeypatch,
        ALERT="webhook:https://example.com/hook?key=a$b",
        ALERT_CRITICAL=f"pagerduty:{KEY} telegram:123:AB-c/-100200",
        ALERT_WARNING="email:a@example.com;b@example.com slack:https://s.example.com/x "
        "teams:https://t.example.com:443/y?sig=%2F",
    )
    assert "policies" not in document
    critical, warning = (
        {receiver["type"]: receiver["settings"] for receiver in point["receivers"]}
        for point in document["contactPoints"]
    )
    assert list(critical) == ["webhook", "pagerduty", "telegram"]
    assert list(warning) == ["webhook", "email", "slack", "teams"]
    assert critical["webhook"]["url"] == "https://example.com/hook?key=a$$b"
    assert critical["pagerduty"]["integrationKey"] == KEY
    assert (critical["telegram"]["bottoken"], critical["telegram"]["chatid"]) == (
        "123:AB-c",
        "-100200",
    )
    assert warning["email"]["addresses"] == "a@example.com;b@example.com"
    assert {
        (rule["labels"]["severity"], rule["notification_settings"]["receiver"])
        for rule in rules(tmp_path)
    } == {("critical", "pvsentry-critical"), ("warning", "pvsentry-warning")}
    grouping = {r["title"]: r["notification_settings"]["group_by"] for r in rules(tmp_path)}
    assert "site" in grouping["string_open (critical)"]
    assert "site" not in grouping["grid_outage (critical)"] + grouping["no_data (warning)"]
    assert stat.S_IMODE((tmp_path / ALERTING).stat().st_mode) == 0o640


def test_a_recipient_who_is_taken_off_is_deleted_from_grafana(tmp_path, monkeypatch):
    configured(tmp_path, monkeypatch, ALERT_CRITICAL=f"pagerduty:{KEY} email:a@example.com")
    for _ in range(2):  # Grafana may not have restarted in between
        document = configured(tmp_path, monkeypatch, ALERT_CRITICAL="email:a@example.com")
        assert document["deleteContactPoints"] == [
            {"orgId": 1, "uid": "pvsentry-critical-pagerduty-1"}
        ]


@pytest.mark.parametrize(
    "address",
    ["sesame", "email:", "email:sesame", "slack:sesame", "pagerduty:sesame", "telegram:1:sesame"],
)
def test_an_incomplete_contact_is_refused_unquoted_and_nothing_is_written(
    tmp_path, monkeypatch, address
):
    with pytest.raises(InputError, match="PVSENTRY_ALERT, entry 2") as refusal:
        configured(tmp_path / "g", monkeypatch, ALERT=f"email:a@example.com {address}")
    assert "sesame" not in str(refusal.value)
    assert not (tmp_path / "g").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_recipients_come_from_files_too_and_count_once(tmp_path, monkeypatch, encoding):
    (tmp_path / "list").write_bytes("# on call\r\nfirst\r\n\r\nsecond#1\r\n".encode(encoding))
    monkeypatch.setenv("PVSENTRY_ALERT_CRITICAL_FILE", str(tmp_path / "list"))
    monkeypatch.setenv("PVSENTRY_ALERT_WARNING", "first")
    assert [(r.address, sorted(r.severities)) for r in recipients("PVSENTRY_ALERT")] == [
        ("first", ["critical", "warning"]),
        ("second#1", ["critical"]),
    ]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (None, "cannot read"),
        (b"caf\xe9", "not UTF-8"),
        (b"a" * 100_001, "over 100,000 bytes"),
        (b" ".join(b"%d" % n for n in range(51)), "over 50 addresses"),
    ],
    ids=range(4),
)
def test_a_bad_file_of_recipients_is_refused(tmp_path, monkeypatch, content, complaint):
    if content:
        (tmp_path / "list").write_bytes(content)
    monkeypatch.setenv("PVSENTRY_ALERT_FILE", str(tmp_path / "list"))
    with pytest.raises(InputError, match=complaint):
        recipients("PVSENTRY_ALERT")


@pytest.mark.parametrize("url", ["desk.example.com", "https://example.com/{{ . }}", "http://a b"])
def test_a_desk_url_that_would_break_a_link_is_refused(monkeypatch, url):
    monkeypatch.setenv("PVSENTRY_DESK_URL", url)
    with pytest.raises(InputError, match="PVSENTRY_DESK_URL"):
        desk_url()
