import re
from datetime import timedelta

import pytest
import requests

from pvsentry_analytics.expected_power.soiling.equation import dust_model
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.server import serving
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.sitefile import parse_site
from tests.support.desk import analysed
from tests.support.reports import reported

FARM = {"step": timedelta(minutes=15), "fair": True, "inverters": 2, "strings": 1, "racks": 0}
DUST = (Injection("soiling", size=0.007), Injection("rain", start=19.9))


def report(days, injections):
    plant = simulate(Scenario(days=days, dust_sensor="lux", injections=injections, **FARM))
    return reported(parse_site(plant.site), plant.readings), plant.readings


@pytest.fixture(scope="module")
def dusty():
    return report(22, DUST)


def test_the_report_shows_the_equation_its_fit_and_the_three_powers(dusty):
    page = period_html(Portfolio([dusty[0]]))
    assert re.search(r"P_L = \S+ \+ [\d.]+·x1 − [\d.]+·x2 . \S+·x1² . \S+·x1·x2 . \S+·x2²", page)
    for words in ("95% interval", "Error on later days", "measured P", "clean P_o", "dusty P_d"):
        assert words in page
    assert dusty[0].overview.dust.model["r2"] > 0.8


def test_the_waterfall_the_incidents_and_the_truth_agree_on_what_dust_cost(dusty):
    period, readings = dusty
    clean = simulate(Scenario(days=22, injections=DUST[1:], **FARM)).readings
    truth = (clean - readings).filter(like="ac_power").sum().sum() / 4000
    [incident] = [entry.incident for entry in period.entries]
    steps = {step.name: step.kwh for step in period.totals.expected_waterfall}
    assert incident.lost_kwh == pytest.approx(truth, rel=0.1)
    assert -steps["soiling"] == pytest.approx(incident.lost_kwh, abs=0.01)
    assert steps["expected"] - steps["actual"] == pytest.approx(truth, rel=0.2)


def test_without_a_fit_the_report_says_what_it_needs():
    assert "The regression is not fitted: it needs" in period_html(Portfolio([report(3, ())[0]]))


def test_the_desk_shows_it_from_the_database(client):
    plant = simulate(Scenario(days=10, dust_sensor="lux", injections=DUST[:1], **FARM))
    analysed(client, site := parse_site(plant.site), plant.readings)
    token = {"Authorization": f"Bearer {Accounts().add_token('reader')}"}
    with serving(client.server, [site], port=0) as address:
        page = requests.get(
            f"{address.rstrip('/')}/sites/{site.id}", headers=token, timeout=60
        ).text
    for words in ("P_L = ", "95% interval", "Plot: Measured, clean and dusty power"):
        assert words in page


def test_the_json_of_a_model():
    terms = {"constant": -0.01, "x1": 1, "x2": -1, "x1_squared": 0, "x1_x2": 0.5, "x2_squared": 2}
    fields = terms | {"fitted": 1, "r_squared": 0.98, "x1_low": 0.9, "x1_high": 1.1}
    model = dust_model(fields | {"k": 0, "gain": 1, "lux_offset": 0, "lux_slope": 0.01})
    assert model["equation"] == "P_L = −0.01 + 1·x1 − 1·x2 + 0·x1² + 0.5·x1·x2 + 2·x2²"
    assert (model["coefficients"], model["r2"], model["intervals"]["x1"]) == (
        terms,
        0.98,
        [0.9, 1.1],
    )
    assert dust_model({"fitted": 0}) is None
