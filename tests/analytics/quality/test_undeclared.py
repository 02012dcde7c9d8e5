import tomllib

import numpy as np
import pytest

from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found, local

PLANT = Plant(days=7, step="15min", inverters=3)


def diagnosed(frame, unlisted=(), lines=""):
    """Diagnoses inverters, of which the `unlisted` are known only from their readings."""
    document = PLANT.document(strings=False)
    document["assets"] |= {name: {"kind": "inverter"} for name in unlisted}
    block = frame_to_block(frame, parse_site(document))
    document["assets"] = {k: v for k, v in document["assets"].items() if k not in unlisted}
    document["assets"] |= tomllib.loads(lines).get("assets", {})
    result = diagnose_blocks(parse_site(document), [block])
    assert result.failures == {}
    return result.incidents


@pytest.mark.parametrize("before", [np.nan, 0])
def test_an_inverter_that_starts_late_is_noted_and_has_lost_nothing(before):
    frame = PLANT.frame(strings=False)
    frame.loc[:"2026-06-12 10:45", "inv3.ac_power"] = before
    *stops, note = diagnosed(frame)
    assert (note.fault, note.asset, note.severity) == ("plant_changed", "inv3", "info")
    assert note.action == "If inv3 is new, give it from = 2026-06-12 in the site file"
    assert [(one.fault, one.lost_kwh, local(one.end)) for one in stops] == (
        [("inverter_outage", None, "12 11:00")] if before == 0 else []
    )
    assert diagnosed(frame, lines="assets.inv3 = { kind = 'inverter', from = 2026-06-12 }") == []


def test_inverters_that_start_together_share_a_note():
    frame = PLANT.frame(strings=False)
    frame.loc[:"2026-06-12", ["inv2.ac_power", "inv3.ac_power"]] = np.nan
    [note] = diagnosed(frame)
    assert (note.fault, note.asset, note.affected) == ("plant_changed", "plant", ["inv2", "inv3"])


@pytest.mark.parametrize("died", [False, True])
def test_a_serial_that_stops_as_another_starts_is_a_replacement(died):
    frame = PLANT.frame(strings=False)
    frame["SN-2.ac_power"] = frame["inv3.ac_power"]["2026-06-13":]
    frame.loc["2026-06-12 12:00":, "inv3.ac_power"] *= not died
    frame.loc["2026-06-13":, "inv3.ac_power"] = np.nan
    *outages, note = diagnosed(frame, ["inv3", "SN-2"])
    assert found([*outages, note]) == [("inverter_outage", "inv3")] * died + [
        ("plant_changed", "SN-2")
    ]
    assert all(one.end and one.lost_kwh > 10 for one in outages)
    assert 'replaces = "inv3"' in note.action
    declared = diagnosed(frame, ["inv3", "SN-2"], note.evidence["lines"])
    assert found(declared) == found(outages)


def test_an_inverter_that_was_taken_for_replaced_is_watched_again_once_it_is_heard():
    frame = PLANT.frame(strings=False)
    frame["new.ac_power"] = frame["inv3.ac_power"]["2026-06-12":]
    frame.loc["2026-06-12", "inv3.ac_power"] = np.nan
    frame.loc["2026-06-14", "inv3.ac_power"] = np.nan
    assert found(diagnosed(frame, ["new"])) == [("plant_changed", "new"), ("no_data", "inv3")]
