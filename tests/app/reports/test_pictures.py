"""What each picture shows, read back from its paths and pixels."""

import base64
import io
import logging
import re
import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from pvsentry.faults import FAULTS
from pvsentry.figures import Figures
from pvsentry.review import Review
from pvsentry.times import DAY, HOUR, midnight
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.reports import formatting, overview
from pvsentry_app.reports.axes import Axis
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.evidence import evidence_charts
from pvsentry_app.reports.kept import Kept
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.maps import Calendar, heat_map
from pvsentry_app.reports.pictures import energy_chart, index_chart, power_chart
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_app.reports.traces import Traces
from pvsentry_site.sitefile import parse_site
from tests.support.desk import incident
from tests.support.plant import Plant
from tests.support.reports import reported

SITE = Plant(days=1).site()
FIRST = midnight(date(2026, 6, 8), SITE.zone)
CLEAR, PINK = (0, 0, 0, 0), (255, 63, 212, 255)


@pytest.fixture(autouse=True)
def no_plot_fails(caplog):
    yield
    assert [r.message for r in caplog.get_records("call") if r.levelno >= logging.ERROR] == []


@pytest.fixture(scope="module")
def period():
    """Six clear days: silent for two hours on the third, and `s3` open from 10:20 on the fourth."""
    plant = Plant(days=6, cloud=0)
    plant.factor.loc["2026-06-11 10:20":, "s3"] = 0
    frame = plant.frame()
    frame["inv1.ac_voltage"] = 230 + frame["inv1.ac_power"] / 200
    frame["inv1.temp_inverter"] = 20 + frame["inv1.ac_power"] / 100
    frame.loc["2026-06-10 13:00":"2026-06-10 14:59"] = np.nan
    return reported(plant.site(), frame)


def points(chart, path):
    """Returns a line's or dots' values by their place, both in the units of the axes."""
    x, y = np.array(re.findall(r"[ML]([-\d.]+) ([-\d.]+)", path), float).T / 100
    return pd.Series(
        chart.y.low + y * (chart.y.high - chart.y.low),
        chart.x.low + x * (chart.x.high - chart.x.low),
    )


def pixels(raster):
    image = Image.open(io.BytesIO(base64.b64decode(raster.image.partition(",")[2])))
    return np.array(image.convert("RGBA")).astype(int)


def cell(chart, day, hour):
    image = pixels(chart.raster)
    return tuple(image[int(len(image) * chart.y.at(hour) / 100), day])


def daily(name, kind, site=SITE, **fields):
    """Returns the traces of figures that are given as tables of days × assets."""
    kept, table = Kept(), next(iter(fields.values()))
    values = {field: one.to_numpy(float) for field, one in fields.items()}
    kept.add(Figures(name, kind, list(table), FIRST + DAY * table.index.to_numpy(), DAY, values))
    return Traces(kept, Layout(site, kept.kinds))


def test_the_carpets_show_a_gap_as_nothing_and_a_loss_in_red(period):
    power, share = period.overview.carpets
    assert cell(power, 2, 14) == cell(share, 2, 14) == CLEAR
    assert sum(cell(power, 1, 14)) > sum(cell(power, 4, 14)) > sum(cell(power, 1, 4))
    (red, green, *_), healthy = cell(share, 4, 12), cell(share, 1, 12)
    assert (red > green + 60, healthy[:3]) == (True, (207, 230, 213))
    assert cell(share, 3, 10.1) == healthy != cell(share, 3, 10.5)


def test_the_carpet_marks_clipping():
    plant = Plant(days=2, cloud=0, inverters=1)
    plant.limit[:] = 4000
    document = plant.document(strings=False)
    document["assets"]["inv1"]["ac_kw"] = 4
    power = reported(parse_site(document), plant.frame(strings=False)).overview.carpets[0]
    assert cell(power, 1, 12) == PINK != cell(power, 1, 8)


def test_summer_time_makes_no_jump_in_a_carpet_and_the_sun_is_in_its_place():
    info = {"id": "plant", "timezone": "Europe/Berlin", "latitude": 52.52, "longitude": 13.4}
    site = parse_site({"site": info})
    span = midnight(date(2026, 3, 28), site.zone), midnight(date(2026, 6, 22), site.zone)
    calendar = Calendar(site, span)
    eleven_utc = pd.Index([span[0] + 12 * HOUR + day * DAY for day in range(3)])
    assert (calendar.days, calendar.hours(eleven_utc).tolist()) == (86, [12, 12, 12])
    assert [curve.iloc[-1] for curve in calendar.sun()] == pytest.approx([3.8, 20.45], abs=0.1)


def test_the_incident_is_marked_on_the_days_and_its_string_leads_the_heat_map(period):
    band = period.overview.energy.bands[0]
    assert (band.severity, band.label) == (
        "critical",
        "String open: s3, from 2026-06-11 10:20 UTC+01",
    )
    assert band.left == pytest.approx(100 * (3 + 10.33 / 24) / 6, abs=0.05)
    assert [found.rows[0][0] for found in period.overview.heat_maps] == ["inv2", "s3"]


def test_a_slow_logger_leaves_no_stripes_in_a_carpet_and_its_gaps_stay():
    calendar = Calendar(Plant(days=1).site(), (FIRST, FIRST + 2 * DAY))
    quarters = pd.Series(1.0, np.arange(FIRST, FIRST + 2 * DAY, HOUR // 4))
    cells = calendar.cells(quarters.drop(quarters.index[40:44]))
    assert (cells.shape, cells.isna().sum().tolist()) == ((288, 2), [12, 0])


def test_three_dead_days_of_a_year_lead_among_a_thousand_strings():
    noise = np.random.default_rng(1).normal(1, 0.01, (365, 1000))
    ratios = pd.DataFrame(noise, columns=[f"s{n}" for n in range(1000)])
    ratios["s5"] -= 0.02
    ratios.loc[200:202, "s777"] = 0
    found = heat_map(daily("daily", "string", ratio=ratios), "string", (FIRST, FIRST + 365 * DAY))
    assert (found.rows[0][0], len(found.rows), found.others) == ("s777", 8, 992)
    assert pixels(found.raster)[0, :, 1].argmin() == 100
    assert len(found.raster.image) + len(found.packed.image) < 30_000


def test_a_string_is_plotted_at_the_analysis_step_and_a_long_incident_whole(period):
    found = period.real[0]
    (chart,) = evidence_charts(period.traces, found, FIRST + 4 * DAY)
    actual, expected = (points(chart, chart.lines[role]) for role in ("actual", "expected"))
    onset = FIRST + 3 * DAY + 10 * HOUR + HOUR // 3
    assert actual.loc[:onset].iloc[-1] == pytest.approx(expected.loc[:onset].iloc[-1], rel=0.03)
    assert actual.loc[onset:].iloc[0] == pytest.approx(0, abs=0.01)
    onset_and_course = evidence_charts(period.traces, found, FIRST + 9 * DAY)
    assert [one.title for one in onset_and_course] == [
        "Power of s3 (kW)",
        "Energy of s3 by day (kWh)",
    ]


def test_hourly_means_stand_in_for_steps_that_have_expired():
    kept = Kept()
    watt_hours = {"energy_wh": np.array([[100.0], [300.0]])}
    hours = FIRST + HOUR * np.array([10, 11])
    kept.add(Figures("hourly", "site", ["plant"], hours, HOUR, watt_hours))
    chart = power_chart(Traces(kept, Layout(SITE, {})), "plant", (FIRST, FIRST + DAY))
    assert points(chart, chart.lines["actual"]).round().tolist() == [100] * 12 + [300] * 12


def test_energy_with_nothing_to_compare_it_with_is_no_gain_and_no_loss():
    tables = {"energy_wh": [900, 900], "compared_wh": [400, 900], "expected_wh": [400, 1000]}
    traces = daily("daily", "site", **{k: pd.DataFrame({"plant": v}) for k, v in tables.items()})
    chart = energy_chart(traces, "plant", (FIRST, FIRST + 2 * DAY))
    tops = {role: re.findall(r"V([\d.]+)H", path) for role, path in chart.bars.items()}
    assert tops == {"actual": ["10.0", "10.0"], "expected": ["10.0", "0.0"]}


def test_the_long_term_plot_draws_the_last_rate_through_the_index():
    index = pd.DataFrame({"plant": 1 - 0.02 * np.arange(1096) / 365.25})
    rate = pd.DataFrame({"plant": pd.Series({800: -5.0, 1090: -2.0})}, index.index)
    traces = daily("degradation", "site", index=index, percent_per_year=rate, low=rate - 0.3)
    chart = index_chart(traces, "plant", (0, FIRST + 1096 * DAY))
    assert points(chart, chart.lines["trend"]).iloc[[0, -1]].tolist() == pytest.approx(
        [100, 94], abs=0.02
    )
    (learned,) = overview.read_learned(traces, "plant", FIRST + 1096 * DAY).rates
    assert (learned.percent_per_year, learned.low, learned.high) == (-2, pytest.approx(-2.3), None)


def test_what_was_learned_goes_by_the_last_profile_and_joins_assets_that_are_alike():
    limits = pd.DataFrame({"inv1": [9000, 5000], "inv10": [8000, 8000], "inv2": [9000, 5000]})
    traces = daily("profile", "inverter", clipping_w=limits)
    assert overview.read_learned(traces, "plant", FIRST + 2 * DAY).profiles == [
        (["inv1", "inv2"], ["clips at 5 kW"]),
        (["inv10"], ["clips at 8 kW"]),
    ]
    earlier = overview.read_learned(traces, "inv2", FIRST + DAY).profiles
    assert earlier == [(["inv2"], ["clips at 9 kW"])]


def of_fault(fault, asset="inv1", **evidence):
    return replace(incident("a", "string_open", asset, lost=3.21), fault=fault, evidence=evidence)


@pytest.mark.parametrize(
    ("fault", "asset", "titles"),
    [
        ("recurring_outage", "inv1", ["Power of inv1 by day and hour", "Power of inv1 on"]),
        ("late_start", "inv1", ["When inv1 began to produce", "Power of inv1 by day and hour"]),
        ("thermal_derating", "inv1", ["Power of inv1 on", "Temperature of inv1", "Output in good"]),
        ("thermal_derating", "inv2", ["Power of inv2 on", "Energy of inv2 by day"]),
        ("grid_overvoltage", "plant", ["Power on", "AC voltage at inv1", "Highest AC voltage"]),
        ("tracker_stall", "inv1", ["A clear day of inv1"]),
        ("degradation", "s3", ["Output of s3 (% of expected)"]),
        ("sensor_drift", "met", ["met poa_global against the plant's output"]),
    ],
)
def test_each_fault_has_the_plots_that_show_it(period, fault, asset, titles):
    charts = evidence_charts(period.traces, of_fault(fault, asset), period.stop)
    assert [c.title[: len(title)] for c, title in zip(charts, titles, strict=False)] == titles


def test_no_fault_breaks_on_an_asset_of_which_nothing_is_known():
    traces = Traces(Kept(), Layout(SITE, {}))
    for fault, asset in zip(FAULTS, ["plant", "s1", "inv1", "met", "gone"] * 99, strict=False):
        assert evidence_charts(traces, of_fault(fault, asset), FIRST + 9 * DAY) == []


def test_a_report_on_overvoltage_has_the_limit_and_each_event(period):
    events = [
        {"start": "2026-06-09T11:05:00Z", "minutes": 10, "lost_kwh": 0.8123, "ac_voltage": 253.44},
        {"start": "2026-06-08T10:00:00Z", "minutes": 5, "lost_kwh": None, "ac_voltage": None},
    ]
    found = of_fault(
        "grid_overvoltage", count=140, events=events, trip_voltage=253.0, nominal_voltage=230.0
    )
    page = period_html(Portfolio([replace(period, entries=[Entry(found, Review())])]))
    text = " ".join(re.sub("<[^>]+>", " ", page).split())
    assert "Voltage limit 253 V 10% above the nominal 230 V" in text
    assert "Events 140 Energy lost 3.2 kWh The latest 2 of 140" in text
    assert "2026-06-08 11:00 5 unknown unknown 2026-06-09 12:05 10 253.4 0.81" in text
    assert "Power of inv1 on 9 Jun 2026" in text


def test_a_plot_that_breaks_is_logged_and_the_rest_are_drawn(period, monkeypatch, caplog):
    monkeypatch.setattr(overview, "carpets", lambda *_: 1 / 0)
    drawn = replace(period).overview
    assert (drawn.carpets, len(drawn.heat_maps)) == ([], 2)
    assert "ZeroDivisionError" in caplog.text
    caplog.clear()


def test_numbers_are_rounded_as_a_person_would():
    kwh = [0, 0.0412, 0.96, 12.34, 999.7, 395_563.51, 4.31e6, None]
    assert [formatting.energy(value) for value in kwh] == [
        *("0 kWh", "0.04 kWh", "1.0 kWh", "12.3 kWh", "1.00 MWh", "396 MWh", "4.31 GWh", "unknown")
    ]
    assert [formatting.money(value, "EUR") for value in (0.73593, 1234.56)] == [
        "0.74 EUR",
        "1,235 EUR",
    ]
    assert [formatting.number(value, "W") for value in (-0.0004, 13_949.0)] == [
        "0.000 W",
        "13.9 kW",
    ]


def test_confidence_is_spelt_as_a_strength_and_not_as_a_chance():
    spelt = [formatting.strength(score) for score in (0.95, 0.8, 0.7, 0.6, 0.5)]
    assert spelt == ["strong", "strong", "moderate", "moderate", "weak"]


def test_evidence_is_spelt_in_the_unit_that_its_name_implies():
    facts = {"money_at_stake": 0.73593, "voltage_loss": 0.19976, "missing_watts": 5177.0}
    facts |= {"temp_air": -8.445, "trip_voltage": 253.2, "error_code": 4103.0}
    assert [formatting.fact(name, value, "EUR") for name, value in facts.items()] == [
        *("0.74 EUR", "20%", "5.18 kW", "−8.45 °C", "253 V", "4103")
    ]


def test_before_dawn_the_last_day_is_yesterday():
    plant = Plant(days=2, step="1h")
    early = reported(plant.site(), plant.frame().loc[:"2026-06-09 02:00"])
    assert early.overview.last_day.title == "Power on 8 Jun 2026 (kW)"


@pytest.mark.parametrize(
    ("days", "labels"),
    [(1, ["8 Jun", "03:00"]), (30, ["8 Jun", "12 Jun"]), (400, ["Jul ’26"]), (2500, ["2027"])],
)
def test_a_time_axis_has_round_labels(days, labels):
    ticks = Axis.of_time((FIRST, FIRST + days * DAY), SITE.zone).ticks()
    assert [tick.label for tick in ticks[: len(labels)]] == labels
    assert 3 <= len([tick for tick in ticks if not tick.minor]) <= 5


def test_diagnose_loads_nothing_of_the_reports_unless_asked(tmp_path):
    site, data = Plant(days=1, step="1h").write(tmp_path)
    command = [
        sys.executable,
        "-Ximporttime",
        "-m",
        "pvsentry_app",
        "diagnose",
        data,
        "--site",
        site,
    ]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "pvsentry_analytics.offline" in loaded
    assert not re.search(r"\b(PIL|jinja2|matplotlib|pvsentry_app\.reports\.charts)\b", loaded)


def test_pictures_have_the_sizes_and_parents_of_their_day():
    plant = Plant(days=3, step="15min")
    plant.factor.loc["2026-06-10 10:00":, "s3"] = 0
    document, frame = plant.document(), plant.frame()
    document["assets"]["new"] = {"kind": "inverter", "from": "2026-06-09", "replaces": "inv2"}
    document["changes"] = [{"date": "2026-06-10", "asset": "inv1", "dc_kw": 6.3}]
    frame["new.ac_power"] = frame["inv2.ac_power"]["2026-06-09":]
    period = reported(parse_site(document), frame)
    [detail] = period.details
    assert {row.name: row.parent for row in detail.drawing.rows}["s3"] == "new"
    peers = period.traces.peers_power("inv1", (period.start, period.stop), 900_000)
    noons = peers[period.start + np.array([12, 36, 60]) * HOUR].to_numpy()
    assert (noons / frame["inv2.ac_power"].to_numpy()[48::96]).tolist() == pytest.approx(
        [1, 1, 1.05]
    )
