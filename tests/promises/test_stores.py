"""What an earlier release stored opens whole."""

import json
from contextlib import closing
from datetime import date

import numpy as np
import pytest

from pvsentry.review import Review, as_detected
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.engine.checkpoint import load_state
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.jobs.verdicts import settled
from pvsentry_analytics.pipeline import new_engine
from pvsentry_app.desk.accounts import Accounts
from pvsentry_collector.drain import Drain
from pvsentry_collector.spool import Spool, spool_path
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import read_readings
from tests.promises.conftest import instant
from tests.support.desk import command
from tests.support.plant import Plant


def within(new, old):
    """Returns `new` without the keys that have been added since `old`."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: within(new[key], old[key]) for key in old if key in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return [within(*pair) for pair in zip(new, old, strict=True)]
    return new


def test_what_takes_years_to_learn_is_stored_as_0_2_0_stored_it():
    """It cannot be learned again from readings that have expired."""
    plant = Plant(days=2, step="1h", inverters=1)
    frame, site = plant.frame().assign(**{"met.relative_humidity": 50.0}), plant.site()
    block, engine = frame_to_block(frame, site), new_engine(site)
    first = TimeIndex.of(site, date(2026, 6, 8))
    engine.run(first, Sheet.from_blocks([block.rows(block.times < first.stop)], first), first.stop)
    released = {
        "inverter/year.weather": (381, 1, 1),
        "inverter/year.clear": (381, 12, 1),
        "inverter/year.dated": (381, 1),
        "inverter/year.changes": (2, 1201, 1),
        "inverter/year.first_day": (1,),
        "inverter/year.first_index": (15, 2, 1),
        "site/trip_history.humidity": (2, 100, 1),
    }
    assert {name: engine.state.memory.arrays[name].shape for name in released} == released


def test_the_database_the_spool_and_the_promoted_model(old, tmp_path):
    for name in ("incidents", "actions"):
        assert within(old.printed(name), old.facts[name]) == old.facts[name]
    (period,) = old.printed("report", "--out", tmp_path / "report.html")["sites"]
    (watts,) = old.client.rows('SELECT sum("ac_power") FROM "inverter"')
    assert period["totals"]["energy_kwh"] == pytest.approx(watts["sum"] / 4000, abs=0.1)

    with closing(Spool(spool_path("plant"), 2**30)) as spool:
        assert spool.marks("folder/") == {"folder/seen": "yes"}
        Drain(old.client.server, "plant", spool, []).step(old.client)
        assert (spool.status().spool_readings, spool.status().dropped_readings) == (0, 0)
    blocks = read_readings(old.client, "plant", instant("06-09 12:01"), instant("06-10"))
    assert sum(np.isfinite(block.values).sum() for block in blocks) == 4 * 15

    stop = as_detected(read_incidents(old.client, "plant")[0])
    (judged,) = settled(old.client, old.site, [stop], {stop.id: Review()}, instant("06-09"))
    assert (stop.fault, judged.fault) == ("inverter_outage", "curtailment")
    assert judged.evidence["corrected_by"] == "learned model"
    assert old.printed("retrain", "--rollback")["rolled_back"]["number"] == 1


def test_accounts_and_tokens(store):
    facts = json.loads((store / "facts.json").read_bytes())
    assert Accounts().verify("oncall", facts["password"])
    assert Accounts().bearer(facts["token"]) == "token scada"


def test_a_trained_table_model(store):
    printed = command("classify", store / "rows.csv", "--model", store / "table.skops", "--json")
    wanted = json.loads((store / "facts.json").read_bytes())["classify"]
    assert within(json.loads(printed), wanted) == wanted


def test_a_checkpoint(store, home):
    state = load_state(max(home.rglob("state-*.npz")))
    still_open = {
        asset for found in state.episodes.values() for asset, e in found.items() if e.is_open
    }
    assert still_open == {"rack", "s2", "s4"}
    assert state.memory.ids["string"] == ["s1", "s2", "s3", "s4"]
    assert any(np.isfinite(array).any() for array in state.memory.arrays.values())
