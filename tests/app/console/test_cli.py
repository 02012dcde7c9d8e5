import json
import subprocess
import sys

import pytest

from pvsentry_influx.private import free_port
from tests.support.plant import Plant


@pytest.fixture
def files(tmp_path):
    plant = Plant(days=3)
    plant.factor.loc["2026-06-09 10:00":"2026-06-09 13:55", "s3"] = 0
    return plant.write(tmp_path)


def test_diagnose_prints_the_record_of_the_contract_and_starts_no_server(pvsentry, files, home):
    (record,) = json.loads(pvsentry("diagnose", files[1], "--site", files[0], "--json").stdout)[
        "incidents"
    ]
    assert record == {
        "id": "6f48f3946c37f23b",
        "site": "plant",
        "asset": "s3",
        "fault": "string_open",
        "category": "equipment",
        "severity": "critical",
        "start": "2026-06-09T09:00:00Z",
        "detected": "2026-06-09T09:15:00Z",
        "end": "2026-06-09T13:00:00Z",
        "lost_kwh": pytest.approx(8.93, abs=0.1),
        "lost_money": pytest.approx(0.89, abs=0.01),
        "currency": "EUR",
        "confidence": 0.95,
        "summary": "s3 carries no current while its peers average 4.84 A",
        "action": "Check the string fuse and connectors",
        "evidence": {"dc_current": 0, "dc_voltage": pytest.approx(370, abs=20)},
        "affected": [],
    }
    assert not (home / "influxdb").exists()


def test_import_backfill_and_incidents_agree_with_diagnose_on_the_private_server(pvsentry, files):
    site = ("--site", files[0])
    wanted = json.loads(pvsentry("diagnose", files[1], *site, "--json").stdout)["incidents"]
    pvsentry("import", files[1], *site)
    early = pvsentry("incidents", *site)
    assert (early.stdout, "never been analysed" in early.stderr) == ("", True)
    assert (
        "new or revised: 1"
        in pvsentry("analyze", *site, "--from", "2026-06-01", "--to", "2026-07-01").stdout
    )
    assert json.loads(pvsentry("incidents", *site, "--json").stdout)["incidents"] == wanted
    assert "string_open" in pvsentry("incidents", *site, "--from", "2026-06-09T12:00").stdout
    assert "no incidents" in pvsentry("incidents", *site, "--from", "2026-06-10").stdout


def test_one_bad_file_does_not_hide_what_the_others_show(pvsentry, files):
    done = pvsentry("diagnose", "absent.csv", files[1], "--site", files[0], status=2)
    assert "absent.csv" in done.stderr
    assert "s3 carries no current" in done.stdout


def test_check_says_which_sensor_is_missing(pvsentry, files, tmp_path):
    Plant(days=1).frame(strings=False).to_csv(tmp_path / "few.csv")
    (result,) = json.loads(
        pvsentry("check", "--site", files[0], tmp_path / "few.csv", "--json").stdout
    )["sites"]
    assert "inverter_outage" in result["detectable"]
    assert result["not_detectable"]["string_open"] == ["dc_current or dc_power on a string asset"]


def test_check_needs_no_site_file_beside_an_export(pvsentry, files):
    (result,) = json.loads(pvsentry("check", files[1], "--json").stdout)["sites"]
    assert "string_open" in result["detectable"]
    assert "Name an export" in pvsentry("check", status=2).stderr


def test_bad_settings_exit_with_2_and_a_dead_server_with_1(pvsentry, files, monkeypatch):
    assert (
        "--from: 'June' is not a time"
        in pvsentry("analyze", "--site", files[0], "--from", "June", status=2).stderr
    )
    assert (
        "Cannot read the site file" in pvsentry("check", "--site", "absent.toml", status=2).stderr
    )
    monkeypatch.setenv("PVSENTRY_INFLUX_URL", f"http://127.0.0.1:{free_port()}")
    assert "Check that it is running" in pvsentry("incidents", "--site", files[0], status=1).stderr


@pytest.mark.parametrize("with_site", [True, False])
def test_diagnosing_a_sound_plant_imports_nothing_heavy(tmp_path, with_site):
    site, readings = Plant(days=2).write(tmp_path)
    about = ("--site", site) if with_site else ("--timezone", "Europe/Berlin")
    if not with_site:  # an export in its maker's words, which ends in a total
        rows = (
            f"{day}.06.2024 {hour:02}:00;{max(0, 3000 - 63 * (hour - 13) ** 2)}"
            for day in (13, 14)
            for hour in range(24)
        )
        readings.write_text("\n".join(["Datum;PV-Leistung [W]", *rows, "Summe;-"]))
    command = [sys.executable, "-Ximporttime", "-m", "pvsentry_app", "diagnose", readings, "--json"]
    log = subprocess.run([*command, *about], capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    heavy = {"pandas", "pvlib", "scipy", "sklearn", "statsmodels", "requests", "rich", "fastapi"}
    assert imported & {"pyarrow", *heavy} == {"pyarrow"}


def test_help_imports_nothing_heavy():
    script = (
        "import sys, pvsentry_app.cli as c; c.build(); "
        "print({'numpy', 'pydantic', 'requests'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
