from datetime import date

import numpy as np
import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.engine.core import Engine, Stage, State
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found, local

pytestmark = pytest.mark.filterwarnings("error:Detector")
_DAYS = state_array("test_days", "Days in service")


def swapped(plant, frame, day, at="14:00"):
    """Replaces inv2 on a day of June. The new one is silent until the work is done."""
    document = plant.document()
    document["assets"]["inv2b"] = {"kind": "inverter", "from": f"2026-06-{day}", "replaces": "inv2"}
    frame["inv2b.ac_power"] = frame["inv2.ac_power"][f"2026-06-{day} {at}" :]
    frame.loc[f"2026-06-{day} 10:00" :, "inv2.ac_power"] = np.nan
    return frame, parse_site(document)


def test_the_outage_of_a_replaced_inverter_ends_and_its_successor_is_judged_at_once():
    plant = Plant(days=5, inverters=3)
    plant.factor.loc["2026-06-10 09:00":"2026-06-11 13:55", ["s3", "s4"]] = 0
    plant.factor.loc["2026-06-12 10:00":"2026-06-12 12:55", "s4"] = 0
    incidents = diagnose(*swapped(plant, plant.frame(), 11))
    assert found(incidents) == [("inverter_outage", "inv2"), ("string_open", "s4")]
    assert [local(one.end) for one in incidents] == ["11 00:00", "12 13:00"]
    whole = Plant(days=5, inverters=3).frame()["inv2.ac_power"]
    lost = whole["2026-06-10 09:00":"2026-06-10 23:55"].sum() / 12_000
    assert incidents[0].lost_kwh == pytest.approx(lost, rel=0.03)


def test_the_day_of_a_replacement_has_the_energy_of_both_inverters():
    plant, figures = Plant(days=3), []
    frame, site = swapped(plant, plant.frame(), 10, at="10:00")
    result = diagnose_blocks(site, [frame_to_block(frame, site)], on_figures=figures.append)
    daily = [one for one in figures if (one.name, one.kind) == ("daily", "inverter")]
    assert result.incidents == []
    assert [list(one.assets) for one in daily[1:]] == [["inv1", "inv2"], ["inv1", "inv2b"]]
    first, second = daily[2].fields["energy_wh"][0]
    assert second == pytest.approx(first, rel=0.005)


def test_each_lost_kwh_has_the_price_of_its_step():
    plant = Plant()
    plant.factor.loc["2026-06-10":, ["s3", "s4"]] = 0
    document, frame = plant.document(), plant.frame()
    document["assets"]["grid"] = {"kind": "meter"}
    document["changes"] = [
        {"date": "2026-06-11", "tariff": 0.2, "tariff_periods": [{"from": "12:00", "tariff": 0.4}]}
    ]
    kwh = frame["inv1.ac_power"] / 12_000
    money = (
        0.1 * kwh["2026-06-10"].sum()
        + 0.2 * kwh["2026-06-11":"2026-06-11 11:55"].sum()
        + 0.4 * kwh["2026-06-11 12:00":].sum()
    )
    assert diagnose(frame, document)[0].lost_money == pytest.approx(money, rel=0.02)
    frame["grid.price"] = np.where(frame.index.minute == 0, 1.5, np.nan)
    [outage] = diagnose(frame, document)
    assert outage.lost_money == pytest.approx(1.5 * outage.lost_kwh, abs=0.01)


def test_a_day_knows_its_sizes_what_changed_and_what_a_predecessor_learned():
    document = Plant(days=1, inverters=3).document()
    document["assets"]["inv2"]["until"] = "2026-06-11"
    document["assets"] |= {
        "inv1b": {"kind": "inverter", "from": "2026-06-10", "replaces": "inv1"},
        "inv2b": {"kind": "inverter", "from": "2026-06-13", "replaces": "inv2"},
    }
    document["changes"] = [{"date": "2026-06-09", "asset": "s5", "dc_kw": 4}]
    site, seen = parse_site(document), []

    def watch(day):
        assets = day["inverter"]
        days = np.nan_to_num(day.recall(assets, _DAYS)) + 1
        day.remember(assets, _DAYS, days)
        ids = np.array(assets.ids)
        seen.append(
            (
                dict(zip(assets.ids, days.tolist(), strict=True)),
                ids[day.changed(assets)].tolist(),
                ids[day.changed(assets, identity=False)].tolist(),
                bool(day.changed(day.whole_site)[0]),
                day["string"].group.attribute("dc_kw").sum(),
            )
        )

    engine = Engine(site, [Stage("watch", watch)])
    for number in range(8, 14):
        index = TimeIndex.of(site, date(2026, 6, number))
        engine.run(index, Sheet.overlay([], index), index.stop)
    assert seen == [
        ({"inv1": 1, "inv2": 1, "inv3": 1}, [], [], False, 18),
        ({"inv1": 2, "inv2": 2, "inv3": 2}, ["inv3"], ["inv3"], True, 19),
        ({"inv1b": 3, "inv2": 3, "inv3": 3}, ["inv1b"], [], False, 19),
        ({"inv1b": 4, "inv3": 4}, [], [], True, 13),
        ({"inv1b": 5, "inv3": 5}, [], [], False, 13),
        ({"inv1b": 6, "inv2b": 4, "inv3": 6}, ["inv2b"], ["inv2b"], True, 19),
    ]


def test_an_asset_counts_as_changed_when_the_memory_knew_it_with_another_size():
    document, state, seen = Plant(days=1).document(), State(), []
    stage = Stage("watch", lambda day: seen.append(day.changed(day["inverter"]).tolist()))
    for number, size in ((8, 3), (9, 4), (10, 4)):
        document["assets"]["s3"]["dc_kw"] = size
        index = TimeIndex.of(site := parse_site(document), date(2026, 6, number))
        Engine(site, [stage], state).run(index, Sheet.overlay([], index), index.stop)
    assert seen == [[False, False], [False, True], [False, False]]
