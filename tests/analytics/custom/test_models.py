import re

import numpy as np
import pandas as pd
import pytest

from pvsentry.errors import InputError
from pvsentry_analytics import diagnose
from pvsentry_analytics.custom.verify import verify_checks
from pvsentry_site.sitefile import parse_site
from tests.support.desk import alerting, analysed, command
from tests.support.plant import Plant, local

PLANT = Plant(days=2, step="15min")
CAUSE = {"blocked_fan": {"severity": "critical", "action": "Clear the fan"}}


@pytest.fixture(scope="module")
def entry(tmp_path_factory):
    """A model that knows a blocked fan by an inverter that is hot for the air around it."""
    folder, chance = tmp_path_factory.mktemp("model"), np.random.default_rng(0)
    air, blocked = chance.uniform(5, 30, 80), np.arange(80) % 2
    heat = air + chance.uniform(10, 20, 80) + 40 * blocked
    table = {"T {inv}": heat, "met.temp_air": air, "state": np.where(blocked, "hot", "ok")}
    pd.DataFrame(table).to_csv(folder / "rows.csv", index=False)
    command("train", folder / "rows.csv", "--label", "state", "--out", folder / "fan.skops")
    return {
        "name": "Fan",
        "file": str(folder / "fan.skops"),
        "columns": {"T {inv}": "temp_inverter"},
        "labels": {"hot": "blocked_fan"},
    }


def site_with(model):
    return parse_site(PLANT.document(strings=False) | {"models": [model], "causes": CAUSE})


def test_a_trained_model_runs_on_schedule_as_it_does_in_diagnose(entry, client):
    frame = PLANT.frame(strings=False)
    frame["inv1.temp_inverter"] = frame["inv2.temp_inverter"] = frame["met.temp_air"] + 15
    frame.loc["2026-06-08 15:00":, "inv2.temp_inverter"] += 40
    (one,) = analysed(client, site_with(entry), frame)
    assert (one.fault, one.asset, local(one.start)) == ("blocked_fan", "inv2", "08 15:00")
    assert (one.severity, one.action, one.end) == ("critical", "Clear the fan", None)
    assert one.summary.startswith(
        "Fan: inv2 is classified as hot. The evidence is that T {inv} is 7"
    )
    assert alerting(client) == [(one.id, "blocked_fan")]
    assert diagnose(frame, site_with(entry)) == [one]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"file": "gone.skops"}, "model 'Fan': there is no file gone.skops. Correct file"),
        ({"file": __file__}, "is not a pvsentry model. Make one with `pvsentry train`"),
        ({"columns": {}}, 'Map it with columns = { "T {inv}" = "<channel>" }'),
        ({"columns": {"T {inv}": "inv7.temp_inverter"}}, "no asset 'inv7'. Did you mean"),
        ({"labels": {"hott": "blocked_fan"}}, "no fault label 'hott'. Did you mean 'hot'?"),
        ({"labels": {"hot": "fan"}}, "models[1].labels.hot: 'fan' is not a fault code"),
    ],
)
def test_a_wrong_model_is_named_with_its_remedy(entry, change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        verify_checks(site_with(entry | change))
