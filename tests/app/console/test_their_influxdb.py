import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from pvsentry.errors import InputError
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_app.commands import diagnose, import_, init
from pvsentry_site.sitefile import load_site
from tests.support import layouts
from tests.support.foreign import their_database
from tests.support.open_meteo import open_meteo


@pytest.fixture
def theirs(influx_server, home, monkeypatch):
    with their_database(influx_server, monkeypatch) as database:
        yield database


def proposed(theirs, path):
    server = theirs.server
    init.command(influx=server.url, database=server.database, timezone="Europe/Berlin", out=path)
    return path


def diagnosed(site, capsys, **options):
    diagnose.command(site=site, as_json=True, **options)
    result = json.loads(capsys.readouterr().out)
    alarms = [(i["fault"], i["asset"]) for i in result["incidents"] if i["severity"] != "info"]
    return alarms, result["totals"]["energy_kwh"]


@pytest.mark.parametrize(
    ("layout", "string"), [("home_assistant", "inv1.2"), ("telegraf", "south.2")]
)
def test_a_real_roof_with_an_opened_string_gives_that_one_alarm(
    theirs, real_data, tmp_path, capsys, layout, string
):
    roof = pd.read_csv(real_data / "bavaria-roof/2009-2011.csv.gz", index_col="time")
    roof = roof["2010-06-10":"2010-06-26"].set_axis(layouts.COLUMNS, axis=1)
    roof.index = pd.to_datetime(roof.index).tz_localize("Europe/Berlin").tz_convert("UTC")
    roof = layouts.opened(roof, "2010-06-21T10:00Z")
    theirs.write(*getattr(layouts, layout)(roof))
    site = proposed(theirs, tmp_path / "site.toml")
    alarms, energy = diagnosed(site, capsys, start="2010-06-10", stop="2010-06-26")
    assert alarms == [("string_open", string)]
    assert energy == pytest.approx((roof.inv1 + roof.inv2).sum() / 12_000, rel=0.005)


def test_a_range_is_diagnosed_and_imported_though_the_weather_falls_silent_or_fails(
    theirs, client, tmp_path, capsys
):
    roof = layouts.opened(layouts.roof(days=6), "2025-06-04")
    theirs.write(*layouts.entities("W", pv_power=roof.inv1, pv1_power=roof.p1, pv2_power=roof.p2))
    site = proposed(theirs, tmp_path / "site.toml")
    text = site.read_text().replace("# latitude", "latitude").replace("# longitude", "longitude")
    with open_meteo() as service:
        site.write_text(f'{text}[[sources]]\nkind = "open_meteo"\nurl = "{service.url}"\n')
        import_.command(
            site=site, start="2025-06-02T10:00Z", stop="2025-06-02T12:00Z", as_json=True
        )
        sources = json.loads(capsys.readouterr().out)["sources"]
        service.model = lambda name, second: 15 if second < 1_748_822_400 and "2m" in name else None
        assert diagnosed(site, capsys)[0] == [("string_open", "inv1.2")]
        service.refusal = 503, {}
        assert diagnosed(site, capsys)[0] == [("string_open", "inv1.2")]
    assert [source["readings"] for source in sources] == [3 * 24, 6 * 2]
    assert [row["ghi"] for row in client.rows('SELECT "ghi" FROM "weather"')] == [11, 12]
    assert tomllib.loads(text)["sources"][0]["password_env"] == "PVSENTRY_SOURCE_PASSWORD"
    with pytest.raises(InputError, match="no readings from 2020-01-01 to 2020-02-01"):
        diagnose.command(site=site, start="2020-01-01", stop="2020-02-01")
    with pytest.raises(InputError, match="Give them or files, not both"):
        import_.command(site=site, files=[site], start="2020-01-01")


def test_the_documented_annotation_finds_the_incident(theirs, client, tmp_path):
    roof = layouts.opened(layouts.roof(days=5, minutes=15), "2025-06-04")
    theirs.write(*layouts.lines("pv", ac_power=roof.inv1, pv1_power=roof.p1, pv2_power=roof.p2))
    site = proposed(theirs, tmp_path / "site.toml")
    import_.command(site=site)
    analyze_site(client, load_site(site), window=(1_748_736_000_000, 1_749_168_000_000))
    page = (Path(__file__).parents[3] / "docs/influxdb.md").read_text("utf-8")
    query = json.loads(re.search(r"```json(.*?)```", page, re.DOTALL)[1])["target"]["query"]

    def regions(start, stop):
        bounded = query.replace("${__from:raw}", str(start)).replace("${__to:raw}", str(stop))
        return [(row["fault"], row["asset"]) for row in client.rows(bounded)]

    assert regions(1_749_100_000_000, 1_749_110_000_000) == [("string_open", "inv1.2")]
    assert regions(1_748_736_000_000, 1_748_900_000_000) == []
