import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.actions import Action
from pvsentry.review import Review
from pvsentry.times import HOUR, from_datetime
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.reports.charts import time_chart
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.drawing import draw_array
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.spreadsheet import to_csv
from pvsentry_app.reports.waterfall import losses_by_cause, waterfall
from pvsentry_site.sitefile import parse_site
from tests.support.desk import analysed, command, incident, moment, open_string
from tests.support.plant import Plant
from tests.support.reports import reported

LAYOUT = Layout(Plant(days=1).site(), {})
HOURS = from_datetime(moment("10:00")) + HOUR * np.arange(3)


def test_both_performance_ratios_match_a_sum_by_hand_over_the_same_hours():
    plant = Plant(days=2)
    frame = plant.frame(strings=False)
    frame["met.temp_module"] = frame.pop("met.temp_air") + frame["met.poa_global"] / 35
    frame.loc["2026-06-09 09:00":"2026-06-09 11:59", "met.poa_global"] = np.nan
    frame.loc["2026-06-08 11:00":"2026-06-08 14:59", "met.temp_module"] = np.nan
    totals = reported(plant.site(strings=False), frame).totals

    valid = frame.dropna()
    made, poa = valid.filter(like="ac_power").sum(axis=1), valid["met.poa_global"]
    warm = 1 - 0.0037 * (valid["met.temp_module"] + 3 * poa / 1000 - 25)
    assert totals.energy_kwh == pytest.approx(frame.filter(like="ac_power").sum().sum() / 12_000)
    assert totals.performance_ratio == pytest.approx(made.sum() / (12 * poa).sum(), abs=1e-4)
    corrected = made.sum() / (12 * poa * warm).sum()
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
    assert period.waterfall[1].name == "inverter_outage"
    assert period.waterfall[1].kwh == pytest.approx(-lost, rel=0.01)
    assert "2.0 h unknown" in period_html([period])


def test_a_plant_with_one_meter_reading_and_no_sensor_says_what_is_unknown():
    plant = Plant(days=1, inverters=1)
    bare = {"weather": False, "strings": False}
    period = reported(plant.site(sizes=False, coordinates=False, **bare), plant.frame(**bare))
    assert period.totals.energy_kwh > 30
    assert period.totals.performance_ratio is None
    assert "needs both a poa_global sensor and dc_kw" in period_html([period])


def shared_out(*entries, made=(1, 1, 1)):
    shortfalls = {"s1": [1, 1, 1], "s2": [0, 1, 0], "inv1": [1, 2, 1], "plant": [1, 2.5, 1]}
    watt_hours = {name: 1000 * np.array(kwh, float) for name, kwh in shortfalls.items()}
    entries = [one if isinstance(one, Entry) else Entry(one, Review()) for one in entries]
    made = pd.Series(made, HOURS[0] + HOUR * np.arange(len(made)))
    return losses_by_cause(LAYOUT, entries, HOURS, watt_hours, made)


def shares(*entries):
    return {k: v for k, v in shared_out(*entries).by_cause.items() if v}


def test_overlapping_incidents_share_a_loss_instead_of_repeating_it():
    assert shares(
        incident("a", "snow", "plant", "11:00", "12:00", lost=2.5),
        incident("b", "inverter_outage", "inv1", "11:00", "12:00", lost=2),
        incident("c", "string_open", "s1", lost=3.2),
        incident("d", "module_short", "s2", lost=1),
        incident("e", "no_data", "inv2"),
    ) == {"string_open": 3, "inverter_outage": 1, "snow": 0.5}


def test_a_slow_loss_that_came_to_be_expected_is_charged_in_full():
    losses = shared_out(incident("a", "degradation", "inv1", lost=10))
    assert [(step.name, step.kwh) for step in waterfall(100, 95.5, 95.5, losses)] == [
        ("expected", 100),
        ("missing_from_expected", 6),
        ("degradation", -10),
        ("unexplained", -0.5),
        ("actual", 95.5),
    ]


def test_a_loss_that_outlasts_the_period_is_charged_in_part():
    slow = shared_out(incident("a", "shading", "s2", lost=10), made=(1, 1, 1, 2))
    assert (slow.by_cause["shading"], slow.missing) == pytest.approx((6, 5))
    sudden = shared_out(incident("a", "string_open", "s2", lost=10), made=(1, 1, 1, 2))
    assert (sudden.by_cause["string_open"], sudden.missing) == (1, 0)


def test_a_stop_for_which_nothing_was_expected_keeps_its_loss():
    losses = shared_out(incident("a", "string_open", "s2", "12:00", "13:00", lost=2))
    assert (losses.by_cause["string_open"], losses.missing) == (2, 2)


def test_false_incidents_claim_nothing_and_maintenance_is_its_own_cause():
    stopped = incident("c", "string_open", "s1", lost=3)
    window = Action("w", "plant", "maintenance", "oncall", 0, start=HOURS[1], until=HOURS[2])
    assert shares(Entry(stopped, Review(windows=[window]))) == {"string_open": 2, "maintenance": 1}
    assert shares(Entry(stopped, Review(ruling=Action("f", "plant", "false", "oncall", 0)))) == {}


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["string_open", "soiling", "snow"]),
            st.sampled_from(["s1", "s2", "inv1", "inv2", "plant"]),
            st.sampled_from(["09:00", "10:30", "12:00"]),
            st.floats(0, 9),
        ),
        max_size=8,
    )
)
def test_the_waterfall_adds_up_and_never_gives_out_more_than_was_lost(drawn):
    losses = shared_out(
        *(incident(str(n), f, a, t, lost=kwh) for n, (f, a, t, kwh) in enumerate(drawn))
    )
    assert sum(losses.by_cause.values()) - losses.missing <= 4.5 + 1e-9
    *steps, actual = waterfall(100.004, 95.504, 97.777, losses)
    assert sum(round(100 * step.kwh) for step in steps) == round(100 * actual.kwh) == 9778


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
    assert (period.totals.energy_kwh, period.waterfall, period.missing_hours) == (None, [], 24)
    assert "24 hours of this period are unknown" in period_html([period])
