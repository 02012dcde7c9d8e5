import json
import re

import numpy as np
import pandas as pd
import pytest

from pvsentry.errors import InputError
from pvsentry_analytics import diagnose
from pvsentry_analytics.jobs.preview import preview
from pvsentry_app.reports.story import read_story
from pvsentry_influx.incidents import find_incident
from pvsentry_site.sitefile import parse_site
from tests.support.desk import alerting, analysed, command
from tests.support.plant import Plant, local

PLANT = Plant(days=3, step="15min", inverters=3)
RULE = {"name": "Low insulation", "channel": "insulation_resistance", "below": 1e6, "hold": "1h"}


def site_with(*rules, **tables):
    return parse_site(PLANT.document(strings=False) | {"rules": list(rules)} | tables)


def insulation(*low):
    """Returns readings of 20 MΩ that are 0 at night, and 400 kΩ for each inverter and span given."""
    frame = PLANT.frame(strings=False)
    for name in ("inv1", "inv2", "inv3"):
        frame[f"{name}.insulation_resistance"] = 2e7
    for name, start, stop in low:
        frame.loc[f"2026-06-{start}" : f"2026-06-{stop}", f"{name}.insulation_resistance"] = 4e5
    frame.loc[frame["met.poa_global"] < 5, frame.columns.str.endswith("resistance")] = 0
    return frame


def test_a_rule_is_one_incident_through_the_night_and_ignores_a_short_dip():
    frame = insulation(("inv2", "08 14:00", "09 10:59"), ("inv1", "08 12:00", "08 12:40"))
    (one,) = diagnose(frame, site_with(RULE | {"severity": "critical", "action": "Call Ana"}))
    assert (one.fault, one.asset, one.severity, one.action) == (
        "custom_rule",
        "inv2",
        "critical",
        "Call Ana",
    )
    assert list(map(local, (one.start, one.detected, one.end))) == [
        "08 14:00",
        "08 15:00",
        "09 11:00",
    ]
    assert (
        one.summary
        == "Low insulation: inv2 reads 400 kΩ for insulation_resistance, below the limit of 1 MΩ"
    )
    assert (one.evidence["rule"], one.lost_kwh) == ("Low insulation", None)


def test_a_rule_that_all_assets_break_at_once_is_one_incident_on_the_site():
    frame = insulation(*((name, "09 06:00", "09 09:00") for name in ("inv1", "inv2", "inv3")))
    (one,) = diagnose(frame, site_with(RULE))
    assert (one.asset, one.affected, local(one.end)) == (
        "plant",
        ["inv1", "inv2", "inv3"],
        "09 09:15",
    )
    assert [i.asset for i in diagnose(frame, site_with(RULE | {"assets": ["inv3"]}))] == ["inv3"]


def test_a_rule_hides_no_other_fault_and_two_rules_on_an_asset_are_two_incidents():
    frame = insulation(("inv2", "09 10:00", "09 14:00"))
    frame.loc["2026-06-09 10:00":"2026-06-09 14:00", "inv2.ac_power"] = 0
    idle = {"name": "Idle / off", "channel": "ac_power", "below": 1, "daylight_only": True}
    found = diagnose(frame, site_with(RULE, idle))
    assert {i.evidence.get("rule", i.fault) for i in found} == {
        "Low insulation",
        "Idle / off",
        "inverter_outage",
    }
    assert len(found) == 3


def test_a_declared_channel_goes_from_a_file_to_an_incident(tmp_path):
    frame = PLANT.frame(strings=False).assign(**{"inv1.custom_fan": 3000.0, "Riso": 20_000.0})
    frame.loc["2026-06-09 10:00":, ["inv1.custom_fan", "Riso"]] = 499.9
    path, data = PLANT.write(tmp_path, frame.drop(columns="Riso"), strings=False)
    frame[["Riso"]].to_csv(tmp_path / "riso.csv")
    path.write_text(
        path.read_text()
        + """
        [channels.custom_fan]
        unit = "rpm"
        [[rules]]
        name = "Fan"
        channel = "custom_fan"
        below = 500
        [[rules]]
        name = "Riso"
        channel = "insulation_resistance"
        below = 1e6
        [[sources]]
        kind = "file"
        match = "riso.csv"
        columns.Riso = { asset = "inv2", channel = "insulation_resistance", unit = "kΩ" }
        """
    )
    found = json.loads(command("diagnose", data, tmp_path / "riso.csv", "--site", path, "--json"))
    assert [one["summary"] for one in found["incidents"]] == [
        "Fan: inv1 reads 499.9 rpm for custom_fan, below the limit of 500 rpm",
        "Riso: inv2 reads 500 kΩ for insulation_resistance, below the limit of 1 MΩ",
    ]
    (checked,) = json.loads(command("check", data, "--site", path, "--json"))["sites"]
    assert (
        "cannot come from 'Riso' (insulation_resistance) until" in checked["caveats"]["custom_rule"]
    )


def test_a_stored_rule_alerts_is_drawn_and_previewed_and_ends_when_it_is_removed(client):
    fan = {"name": "Fan", "channel": "custom_fan", "above": 4000}
    site = site_with(fan, channels={"custom_fan": {"unit": "rpm"}})
    frame = PLANT.frame(strings=False)
    frame["inv1.custom_fan"] = np.where(frame.index < pd.Timestamp("2026-06-08 12:00"), 3000, 4500)
    (one,) = analysed(client, site, frame[:"2026-06-09 12:00"])
    assert alerting(client) == [(one.id, "custom_rule")]
    assert (
        read_story(client, site, find_incident(client, "plant", one.id)).charts[0].title
        == "inv1 custom_fan (rpm)"
    )
    assert [i.id for i in preview(client, site, {"Fan.above": "5000"}).go] == [one.id]
    with pytest.raises(InputError, match=r"no rule, detector or model 'Fun'. Did you mean 'Fan'"):
        preview(client, site, {"Fun.above": "5000"})
    with pytest.raises(InputError, match=r"Fan\.hold: 'soon' is not a duration"):
        preview(client, site, {"Fan.hold": "soon"})
    assert all(i.end for i in analysed(client, site_with(), frame["2026-06-09 12:15":]))
    assert alerting(client) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"channel": "insulation"},
            "rules[1].channel: 'insulation' is not a channel. Did you mean",
        ),
        ({"channel": "__import__('os')"}, "is not a channel"),
        ({"channel": "custom_fan"}, "is not declared. Add [channels.custom_fan]"),
        ({"assets": ["met"]}, "not a channel of kind weather. Name assets of kind inverter"),
        ({"assets": ["inv9"]}, "rules[1].assets: no asset 'inv9'. Did you mean"),
        ({"below": None}, "rules[1]: a rule needs a limit. Add below or above"),
        ({"below": "2 * 5e5"}, "rules[1].below: Input should be a valid number"),
        ({"above": 5}, "Make below the lower one"),
        ({"fault": "birds"}, "To add it, write [causes.birds]"),
        ({"name": "a\nb"}, "rules[1].name: must be one line of text"),
        ({"name": "Other"}, "rules[2].name: 'Other' is used twice"),
    ],
)
def test_a_wrong_rule_is_named_with_its_remedy(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        site_with(RULE | change, RULE | {"name": "Other"})


def test_a_channel_must_be_declared_under_the_prefix_before_a_source_maps_it():
    with pytest.raises(InputError, match=r"channels.fan: the name of a channel of your own is"):
        site_with(channels={"fan": {}})
    source = {"kind": "file", "columns": {"F": {"asset": "inv1", "channel": "custom_fun"}}}
    with pytest.raises(
        InputError, match=r"'custom_fun' is not declared.*Did you mean 'custom_fan'"
    ):
        site_with(channels={"custom_fan": {}}, sources=[source])
