import json

import pandas as pd
import pytest

from pvsentry.errors import InputError
from pvsentry_analytics import analyze, read_results
from pvsentry_analytics.jobs.answers import record_action
from tests.support.desk import analysed, command, open_string

PLANT = open_string()
FRAME, SITE = PLANT.frame(), PLANT.site()
NAMES = (
    "incidents",
    "power",
    "expected_power",
    "expected_power_sigma",
    "daily",
    "asset_daily",
    "losses",
)


@pytest.fixture(scope="module")
def result():
    return analyze(FRAME, SITE)


def test_the_frames_hold_the_readings_and_what_was_found(result):
    (incident,) = result.incidents.to_dict("records")
    assert (incident["fault"], incident["asset"], incident["end"]) == ("string_open", "s3", pd.NaT)
    assert incident["start"] == pd.Timestamp("2026-06-09 10:00+01:00")
    assert list(result.power) == ["inv1", "inv2", "s1", "s2", "s3", "s4", "plant"]
    assert result.power.shape == result.expected_power.shape == result.expected_power_sigma.shape
    assert result.power["inv2"].tolist() == pytest.approx(FRAME["inv2.ac_power"].tolist(), abs=0.01)
    noon = "2026-06-09 12:00"
    assert result.power.loc[noon, "s3"] == 0
    assert result.expected_power.loc[noon, "s3"] == pytest.approx(
        result.power.loc[noon, "s4"], rel=0.05
    )
    errors = (result.expected_power_sigma / result.expected_power).loc[noon]
    assert errors[["inv1", "inv2", "plant"]].between(0.002, 0.2).all()
    by_hand = FRAME.filter(like="ac_power").sum(axis=1).resample("D").sum() / 12_000
    assert result.daily["energy_kwh"].tolist() == pytest.approx(by_hand.tolist())
    assert result.daily["lost_kwh"].tolist() == pytest.approx([0, incident["lost_kwh"]])
    (loss,) = result.losses.to_dict("records")
    assert (loss["cause"], loss["asset"], loss["incident"]) == ("string_open", "s3", incident["id"])
    assert loss["lost_money"] == pytest.approx(incident["lost_kwh"] / 10)
    assert result.profile.loc["s3", ["kind", "parent", "size_w"]].tolist() == [
        "string",
        "inv2",
        3000,
    ]


def test_an_installation_gives_the_same_frames_and_the_report_s_totals(result, client, tmp_path):
    (incident,) = analysed(client, SITE, FRAME)
    stored = read_results(SITE)
    for name in NAMES:
        pd.testing.assert_frame_equal(
            getattr(stored, name), getattr(result, name), atol=0.01, rtol=1e-4
        )
    path, _ = PLANT.write(tmp_path)
    report = json.loads(command("report", "--site", path, "--out", tmp_path / "r.csv", "--json"))
    totals = report["sites"][0]["totals"]
    for name in ("metered_kwh", "expected_kwh", "lost_kwh"):
        assert stored.daily[name].sum() == pytest.approx(totals[name], abs=1e-3)
    assert "<svg" in stored.plot(incident.id).html
    record_action(client, SITE, "oncall", {"kind": "false", "incident": incident.id})
    assert read_results(SITE).losses.empty


def test_a_period_without_readings_gives_empty_frames_with_their_columns(client):
    with pytest.raises(InputError, match="never been analysed"):
        read_results(SITE)
    analysed(client, SITE, FRAME[:"2026-06-08"])
    empty = read_results(SITE, "2026-01-01", pd.Timestamp("2026-01-02"))
    assert (len(empty.incidents), len(empty.daily), empty.power.count().sum()) == (0, 0, 0)
    assert empty.losses.groupby("cause")["lost_kwh"].sum().empty
    with pytest.raises(InputError, match="is not before stop"):
        read_results(SITE, "2026-01-02", "2026-01-01")


def test_diagnose_writes_the_same_frames_as_parquet(result, tmp_path):
    path, data = PLANT.write(tmp_path)
    command("diagnose", data, "--site", path, "--parquet", tmp_path / "out")
    for name in (*NAMES[1:], "profile"):
        written = pd.read_parquet(tmp_path / f"out/{name}.parquet")
        pd.testing.assert_frame_equal(written, getattr(result, name), check_index_type=False)
    (evidence,) = pd.read_parquet(tmp_path / "out/incidents.parquet")["evidence"]
    assert json.loads(evidence) == result.incidents["evidence"][0]
    with pytest.raises(InputError, match="Choose another folder"):
        result.to_parquet(data)


def test_a_notebook_gets_the_pictures_in_a_frame_of_their_own(result):
    for page in (result.plot(), result.plot(result.incidents["id"][0]), result.report()):
        assert "<svg" in page.html
        assert page._repr_html_().startswith('<iframe sandbox srcdoc="&lt;!doctype html&gt;')
    with pytest.raises(InputError, match="no incident 'x'"):
        result.plot("x")


@pytest.mark.parametrize("columns", ["met", "s[12]", "inv1"])
def test_a_frame_of_few_sensors_gives_every_frame(columns, tmp_path):
    found = analyze(FRAME.filter(regex=columns)[:"2026-06-08"], SITE)
    found.to_parquet(tmp_path)
    assert found.power["inv2"].isna().all()
    assert len(list(tmp_path.glob("*.parquet"))) == 8
