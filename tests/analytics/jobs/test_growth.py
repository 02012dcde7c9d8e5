"""A plant that grows, on a running installation."""

import pytest

from tests.support.editing import Installation
from tests.support.notifying import webhook
from tests.support.plant import Plant

PLANT = Plant(days=26, step="15min", inverters=3)
GROWN = "2026-06-22"


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("PVSENTRY_NOTIFY", server.url)
        yield server


def grown(client, monkeypatch, factor, sizes=True):
    frame = PLANT.frame(strings=False)
    frame.loc[GROWN:, "inv3.ac_power"] *= factor
    plant = Installation(client, monkeypatch, PLANT.document(sizes, strings=False), frame)
    assert plant.run("06-21 23:00") == []
    return plant


def follow(plant):
    for moment in ("06-22 18:00", "06-24 18:00", "06-27 18:00", "07-03 18:00"):
        incidents = plant.run(moment)
    return incidents


@pytest.mark.parametrize("dated", [True, False])
def test_an_inverter_that_grows_with_its_size_pages_nobody(client, monkeypatch, hook, dated):
    plant = grown(client, monkeypatch, 1.5)
    if dated:
        plant.document["changes"] = [{"date": GROWN, "asset": "inv3", "dc_kw": 9}]
    else:
        plant.document["assets"]["inv3"]["dc_kw"] = 9
    incidents = follow(plant)
    assert hook.titles() == []
    assert [(one.fault, one.asset) for one in incidents if dated or one.severity != "info"] == []
    assert plant.total("lost_equipment_wh") == 0


@pytest.mark.parametrize("sizes", [True, False])
def test_a_second_string_that_nobody_declared_is_one_note(client, monkeypatch, hook, sizes):
    plant = grown(client, monkeypatch, 2, sizes)
    [note] = follow(plant)
    assert (note.fault, note.asset, note.severity) == ("plant_changed", "inv3", "info")
    assert f"date = {GROWN}" in note.evidence["lines"]
    assert (hook.titles(), plant.total("lost_equipment_wh")) == ([], 0)
    assert plant.total("expected_wh", "inv1") == pytest.approx(
        plant.total("energy_wh", "inv1"), rel=0.02
    )
