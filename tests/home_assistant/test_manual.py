"""docs/home-assistant.md from its first line to its last, on the real Home Assistant."""

import math
import re
import shlex
import shutil
import ssl
import subprocess
import time
from contextlib import closing

import pytest
import requests
import yaml
from playwright.sync_api import sync_playwright

from pvsentry.times import DAY, HOUR
from pvsentry_collector.home_assistant.api import Api
from pvsentry_influx.private import free_port
from tests.support.grafana import ROOT
from tests.support.home_assistant import POWER, REAL
from tests.support.open_meteo import open_meteo
from tests.support.processes import eventually, running
from tests.support.programs import require

pytestmark = pytest.mark.skipif(not REAL, reason="make home-assistant runs this")
PAGE = (ROOT / "docs/home-assistant.md").read_text()
PROGRAM = shutil.which("pvsentry")


def command(name, house):
    line = re.search(rf"^pvsentry ({name} .*)", PAGE, re.M)[1]
    return [PROGRAM, *shlex.split(line.replace("http://homeassistant.local:8123", house.url), True)]


def photograph(house, path, file):
    """The browser may ask Home Assistant and nobody else."""
    tokens = {"access_token": house.token, "hassUrl": house.url, "expires": 1e13}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 950})
        page.route(lambda url: not url.startswith(house.url), lambda route: route.abort())
        page.add_init_script(f"localStorage.hassTokens = JSON.stringify({tokens})")
        page.goto(house.url + path)
        page.get_by_text("Share of expected").first.wait_for(timeout=120_000)
        page.wait_for_timeout(2000)
        page.screenshot(path=file)
        browser.close()


@pytest.fixture
def weather(house):
    def model(name, second):
        sun = math.sin(((1000 * second - house.midnight) % DAY / HOUR - 6.5) * math.pi / 12)
        return {"shortwave_radiation": 850 * max(sun, 0), "temperature_2m": 25}.get(name, 0)

    with open_meteo() as service:
        service.model = model
        yield service


def test_from_an_empty_folder_to_a_notification(house, weather, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PVSENTRY_MQTT_URL", f"mqtt://127.0.0.1:{house.broker.port}")
    web = requests.Session()
    web.headers["Authorization"] = f"Bearer {house.token}"

    def states():
        every = web.get(f"{house.url}/api/states").json()
        return {s["entity_id"].partition("my_plant_")[2]: s["state"] for s in every}

    subprocess.run(command("init", house), check=True)
    site = tmp_path / "site.toml"
    edited = re.sub(r"# (tariff|currency|\[\[sources|kind)", r"\1", site.read_text())
    site.write_text(f'{edited}url = "{weather.url}"\n')
    assert "inverter_outage" in subprocess.check_output(command("diagnose", house), text=True)
    subprocess.run(command("users", house), input="a long password\n" * 2, text=True, check=True)
    automation = re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1].replace("for: 60", "for: 1")
    automation = automation.replace(
        "notify.mobile_app_YOUR_PHONE", "persistent_notification.create"
    )
    url = f"{house.url}/api/config/automation/config/solar"
    web.post(url, json=yaml.safe_load(automation)).raise_for_status()
    up = [*command("up", house), "--port", free_port()]
    with (
        closing(Api(house.url, house.token, "", ssl.create_default_context(), 60)) as api,
        running(*up, log=tmp_path / "up.log") as process,
    ):
        eventually(lambda: "inv1" in states().get("worst_incident", ""), 400)
        (note,) = eventually(
            lambda: [n for n in api.ask("persistent_notification/get") if "Solar" in n["title"]]
        )
        shown = states()
        assert (shown["problem"], float(shown["power"])) == ("on", 0)
        assert float(shown["money_lost"]) == pytest.approx(
            0.12 * float(shown["energy_lost"]), abs=0.01
        )
        assert float(shown["energy_lost"]) > 8
        assert float(shown["expected_power"]) > 2000
        assert 30 < float(shown["share_of_expected"]) < 60
        assert (note["title"], note["message"]) == (
            f"Solar: {shown['worst_incident']}",
            shown["what_to_do"],
        )
        (device,) = api.ask("config/device_registry/list")
        photograph(house, f"/config/devices/device/{device['id']}", tmp_path / "device.png")
        again = subprocess.check_output(command("init", house)[:-2], text=True)
        assert (POWER in again, "my_plant" in again) == (True, False)
        process.kill()
        eventually(lambda: states()["problem"] == "unavailable")
    assert house.token not in (tmp_path / "up.log").read_text()
    site.write_text(site.read_text().replace('"my-plant"', '"renamed"'))
    subprocess.run([PROGRAM, "analyze", "--once", "--site", site], check=True)
    eventually(lambda: "problem" not in states())
    time.sleep(1)
    assert re.findall(r".*(?:WARNING|ERROR).*mqtt.*", (house.folder / "log").read_text()) == []
