import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from pvsentry.times import HOUR
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.reports.charts import time_chart
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.drawing import draw_array
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_app.reports.spreadsheet import to_csv
from pvsentry_site.sitefile import parse_site
from tests.support.desk import analysed, command, incident, open_string
from tests.support.plant import Plant
from tests.support.reports import reported

LAYOUT = Layout(Plant(days=1).site(), {})


def test_both_performance_ratios_match_a_sum_by_hand():
    plant = Plant(days=2)
    frame = plant.frame(strings=False)
    frame["met.temp_module"] = frame.pop("met.temp_air") + frame["met.poa_global"] / 35
    frame.loc["2026-06-09 09:00":"2026-06-09 11:59", "met.poa_global"] = np.nan
    frame.loc["2026-06-08 11:00":"2026-06-08 14:59", "met.temp_module"] = np.nan
    totals = reported(plant.site(strings=False), frame).totals

    assert totals.energy_kwh == pytest.approx(frame.filter(like="ac_power").sum().sum() / 12_000)
    lit = frame[frame["met.poa_global"] >= 20]
    made, poa = lit.filter(like="ac_power").sum(axis=1), lit["met.poa_global"]
    assert totals.performance_ratio == pytest.approx(made.sum() / (12 * poa).sum(), abs=1e-4)
    warm = 1 - 0.0037 * (lit["met.temp_module"] + 3 * poa / 1000 - 25)
    corrected = made[warm.notna()].sum() / (12 * poa * warm).sum()
    assert totals.corrected_performance_ratio == pytest.approx(corrected, abs=1e-4)


def test_silence_is_unknown_time_and_a_stop_is_down_time():
    plant = Plant(days=2)
    plant.factor.loc["2026-06-09 13:00":"2026-06-09 14:59", ["s1", "s2"]] = 0
    frame = plant.frame(strings=False).drop(columns="met.temp_air")
    frame.loc["2026-06-09 08:00":"2026-06-09 11:59", "inv2.ac_power"] = np.nan
    period = reported(plant.site(strings=False), frame)
    totals = period.totals
    assert (totals.down_hours, totals.unknown_hours) == pytest.approx((1, 2), abs=0.05)
    assert totals.availability == pytest.approx(totals.up_hours / (totals.up_hours + 1), abs=0.002)
    assert totals.corrected_performance_ratio is None
    lost = frame.loc["2026-06-09 13:00":"2026-06-09 14:59", "inv2.ac_power"].sum() / 12_000
    assert totals.waterfall[1].name == "inverter_outage"
    assert totals.waterfall[1].kwh == pytest.approx(-lost, rel=0.01)
    assert "2.0 h unknown" in period_html(Portfolio([period]))


def test_a_plant_with_one_meter_reading_and_no_sensor_says_what_is_unknown():
    plant = Plant(days=1, inverters=1)
    bare = {"weather": False, "strings": False}
    period = reported(plant.site(sizes=False, coordinates=False, **bare), plant.frame(**bare))
    assert period.totals.energy_kwh > 30
    assert period.totals.performance_ratio is None
    assert "needs daylight with a poa_global reading, and dc_kw" in period_html(Portfolio([period]))


def test_files_and_the_database_give_the_same_report(client, pvsentry, tmp_path):
    plant = open_string()
    site, data = plant.write(tmp_path)
    (found,) = analysed(client, plant.site(), plant.frame())
    pvsentry("diagnose", data, "--site", site, "--report", tmp_path / "files.html")
    done = command("report", "--site", site, "--out", tmp_path / "stored.html", "--json")
    files, stored = (
        re.sub("written .*", "", (tmp_path / f"{name}.html").read_text())
        for name in ("files", "stored")
    )
    assert files == stored
    assert "Plot: Power of s3 (kW)" in files
    assert not re.search(r"<script|src=|url\(|https?://", files)
    steps = json.loads(done)["sites"][0]["waterfall"]
    assert steps["string_open"] == pytest.approx(-found.lost_kwh, abs=0.05)

    span = ["--from", "2026-06-09T12:00", "--to", "2026-06-11"]
    command("report", "--site", site, *span, "--out", tmp_path / "part.csv")
    part = pd.read_csv(tmp_path / "part.csv").set_index(["section", "name"])["value"]
    lost = plant.frame().loc["2026-06-09 12:00":, ["s4.dc_current", "s4.dc_voltage"]].prod(axis=1)
    assert part["waterfall", "string_open"] == pytest.approx(-lost.sum() / 12_000, rel=0.02)
    assert part["total", "missing_hours"] == 24

    command("report", "--site", site, "--incident", found.id, "--out", tmp_path / "one.html")
    assert "no person has confirmed it" in (tmp_path / "one.html").read_text()
    refused = pvsentry("diagnose", data, "--site", site, "--report", data, status=2)
    assert "is one of the files to be read" in refused.stderr


def test_csv_keeps_text_from_becoming_formulas_and_numbers_as_they_are():
    cells = ["=1+1", " +1", "-1", "@x", "\t=1", "a;=1", "a\n=1", "a-b", -1.5, None]
    _, row = csv.reader(io.StringIO(to_csv(["x"], [cells]).decode("utf-8-sig")))
    assert row == ["'=1+1", "' +1", "'-1", "'@x", "'\t'=1", "a;'=1", "a\n'=1", "a-b", "-1.5", ""]


def test_a_gap_in_the_readings_is_a_gap_in_the_plot():
    curve = pd.Series([0, 2000, 4000, np.nan, 4000], HOUR * np.array([0, 1, 2, 3, 10]))
    marks = (2 * HOUR, 3 * HOUR, 99 * HOUR)
    chart = time_chart("Power", "W", {"actual": curve}, LAYOUT.site, (0, 10 * HOUR), marks)
    assert chart.lines["actual"] == "M0 100.0h0L10 50.0L20 0.0M100 0.0h0"
    assert (chart.title, chart.shade, chart.marker) == ("Power (kW)", (20, 100), 30)


def marked(layout, *arguments, **more):
    rows = draw_array(layout, incident("a", *arguments, **more)).rows
    return {row.name: [label for label, on in row.cells if on] for row in rows if row.marked}


def test_the_drawing_marks_a_module_a_zone_or_a_string_among_thousands():
    assert marked(LAYOUT, "module_short", "s2", evidence={"module": 4}) == {"s2": ["4"]}
    assets = {f"s{n}": {"kind": "string"} for n in range(3000)}
    assets |= {f"z{n}": {"kind": "zone", "parent": "s7"} for n in (1, 2)}
    large = Layout(parse_site({"site": {"id": "plant", "timezone": "UTC"}, "assets": assets}), {})
    assert marked(large, "hot_spot", "z2") == {"s7": ["zone 2"]}
    drawing = draw_array(large, incident("a", "string_open", "s2500"))
    assert [row.name for row in drawing.rows if row.marked] == ["s2500"]
    assert (len(drawing.rows), drawing.left_out) == (16, 2984)


def test_a_site_that_measures_no_output_still_gets_a_report():
    plant = Plant(days=1)
    period = reported(plant.site(), plant.frame().filter(like="met."))
    assert (period.totals.energy_kwh, period.totals.waterfall, period.totals.missing_hours) == (
        None,
        [],
        24,
    )
    assert "24 hours of this period have not been analysed" in period_html(Portfolio([period]))
