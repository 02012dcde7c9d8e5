"""Public plant data. What is true of each plant is model-labelled, or from its own error codes."""

import tomllib
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.injection import Injected, inject
from pvsentry_analytics import diagnose
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_collector.files import FileReport, read_file
from pvsentry_site.sitefile import parse_site

ROOT = Path(__file__).parents[2]
EXAMPLES, DEMO = ROOT / "examples/sites", ROOT / "app/pvsentry_app/demo/sites"
WEAK = ["1BY6WEcLGh8j5v7", "bvBOhCH3iADSZry"]


def load(site_file, bare=False):
    document = tomllib.loads(site_file.read_text("utf-8"))
    for table in (document["site"], *document.get("assets", {}).values()) if bare else ():
        for key in ("latitude", "longitude", "dc_kw", "modules", "tilt", "azimuth"):
            table.pop(key, None)
    return parse_site(document)


def run(site_file, files, bare=False):
    site = load(site_file, bare)
    result = diagnose_blocks(site, (b for file in files for b in read_file(FileReport(file), site)))
    assert result.failures == {}
    return result.incidents


def installed(name):
    return [Path(find_spec("pvanalytics").origin).parent / "data" / name]


def of(incidents, **wanted):
    return [i for i in incidents if all(getattr(i, key) == value for key, value in wanted.items())]


@pytest.fixture(scope="module")
def india(real_data):
    return run(EXAMPLES / "india-plant.toml", (real_data / "india-plant").iterdir())


@pytest.fixture(scope="module")
def india_kw(real_data):
    rows = pd.read_csv(real_data / "india-plant/Plant_1_Generation_Data.csv")
    rows["time"] = pd.to_datetime(rows["DATE_TIME"], dayfirst=True).dt.tz_localize("Asia/Kolkata")
    return rows.pivot(index="time", columns="SOURCE_KEY", values="AC_POWER").tz_convert("UTC")


def during(frame, incident):
    return frame[
        (frame.index >= incident.start) & (frame.index < (incident.end or frame.index[-1]))
    ]


@pytest.mark.parametrize(
    ("asset", "start"),
    [
        (WEAK[0], "2020-06-07 12:30"),
        (WEAK[1], "2020-06-07 12:15"),
        ("wCURE6d3bPkepu2", "2020-06-07 12:30"),
        ("z9Y9gH1T5YWrNuG", "2020-06-07 12:30"),
        (WEAK[0], "2020-06-14 11:15"),
        (WEAK[1], "2020-06-14 11:15"),
    ],
)
def test_india_long_outages_are_found_and_costed(india, india_kw, asset, start):
    (outage,) = of(
        india, fault="inverter_outage", asset=asset, start=pd.Timestamp(start, tz="Asia/Kolkata")
    )
    assert outage.lost_kwh == pytest.approx(
        during(india_kw, outage).median(axis=1).sum() / 4, rel=0.15
    )


def test_india_has_no_outage_while_an_inverter_produces(india, india_kw):
    outages = of(india, fault="inverter_outage")
    assert len(outages) >= 6
    for outage in outages:
        power = during(india_kw, outage)
        assert (power[outage.asset] < 0.1 * power.median(axis=1)).all()


def test_india_two_weak_inverters_are_one_incident_each(india, india_kw):
    weak = of(india, fault="underperformance")
    assert sorted(incident.asset for incident in weak) == WEAK
    for incident in weak:
        own, usual = india_kw[incident.asset], india_kw.median(axis=1)
        assert incident.lost_kwh == pytest.approx((usual - own)[own > 0].sum() / 4, rel=0.15)


def test_india_dc_power_is_one_data_problem(india):
    (incident,) = of(india, fault="sensor_implausible")
    assert (incident.evidence["channel"], incident.evidence["factor"], len(incident.affected)) == (
        "dc_power",
        10,
        22,
    )


def test_danfoss_has_three_dead_inverters_and_two_unused_inputs(real_data):
    incidents = run(EXAMPLES / "danfoss-plant.toml", [real_data / "danfoss-plant/details.txt"])
    equipment = [(i.fault, i.asset, i.start.day) for i in of(incidents, category="equipment")]
    assert equipment == [
        ("inverter_outage", name, day) for name, day in (("1", 1), ("3", 1), ("9", 1), ("9", 15))
    ]
    assert [(i.asset, i.severity) for i in of(incidents, fault="input_unused")] == [
        ("12.3", "info"),
        ("13.3", "info"),
    ]
    assert of(incidents, category="grid") == []


@pytest.mark.parametrize(("bare", "fault"), [(False, "string_open"), (True, "input_unused")])
def test_sandia_second_strings(real_data, bare, fault):
    incidents = run(EXAMPLES / "sandia.toml", (real_data / "sandia-toa5").iterdir(), bare)
    reported = [(i.fault, i.asset) for i in incidents if i.category != "environment"]
    assert reported == [(fault, "sys1-str2"), (fault, "sys2-str2")]


@pytest.mark.parametrize("bare", [False, True])
def test_serf_west_is_snow_and_no_alarm(bare):
    incidents = run(DEMO / "serf-west.toml", installed("serf_west_15min.csv"), bare)
    [note] = of(incidents, fault="snow")
    assert (note.start.day, note.evidence["returns"], note.end) == (2, 1, None)  # again on the 6th
    assert "nan" not in note.summary
    assert {(i.category, i.severity) for i in incidents} == {("environment", "info")}


def test_recorded_snowfall_is_snow_and_no_alarm():
    incidents = run(DEMO / "snow-field.toml", installed("snow_data.csv"))
    assert [i.start.day for i in of(incidents, fault="snow")] == [7]
    assert {(i.category, i.severity) for i in incidents} == {("environment", "info")}


@pytest.mark.parametrize("bare", [False, True])
def test_a_snowy_winter_on_a_shaded_roof_raises_no_equipment_alarm(real_data, bare):
    frame = pd.read_csv(real_data / "bavaria-roof/2009-2011.csv.gz", index_col=0, parse_dates=True)
    incidents = diagnose(frame.loc["2010-10":"2011-02"], load(EXAMPLES / "bavaria-roof.toml", bare))
    assert of(incidents, category="equipment") == []
    assert {"snow", "shading"} <= {incident.fault for incident in incidents}


def weakened_roof(real_data, months, fault):
    site = load(EXAMPLES / "bavaria-roof.toml")
    frame = pd.read_csv(real_data / "bavaria-roof/2009-2011.csv.gz", index_col=0, parse_dates=True)
    frame = frame.loc[months].astype(float).tz_localize(site.zone)
    inject(frame, site, fault)
    return of(diagnose(frame, site), category="equipment")


def weak(asset, start, stop):
    start, stop = (pd.Timestamp(one, tz="Europe/Berlin") for one in (start, stop))
    return Injected("", "underperformance", asset, 0.88, start, stop)


def test_the_loss_of_an_inverters_only_string_is_the_strings(real_data):
    fault = weak("s3", "2011-08-20", "2011-08-23")
    [incident] = weakened_roof(real_data, slice("2011-07", "2011-08"), fault)
    assert (incident.fault, incident.asset) == ("underperformance", "s3")


def test_a_long_loss_keeps_its_size_and_ends_with_its_repair(real_data):
    fault = weak("s1", "2011-05-10", "2011-07-10")
    [incident] = weakened_roof(real_data, slice("2011-04", "2011-07"), fault)
    assert (incident.asset, f"{incident.end:%m-%d}") == ("s1", "07-10")


def test_new_morning_shade_on_one_string_is_no_slow_loss_of_another(real_data):
    frame = pd.read_csv(real_data / "bavaria-roof/2009-2011.csv.gz", index_col=0, parse_dates=True)
    incidents = diagnose(frame.loc[:"2010-06"], load(EXAMPLES / "bavaria-roof.toml"))
    assert of(incidents, category="equipment", severity="warning") == []
