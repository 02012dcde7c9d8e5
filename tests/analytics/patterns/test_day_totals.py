from datetime import date, timedelta

import numpy as np
import pytest

from pvsentry.readings import Block, Series
from pvsentry.times import midnight
from pvsentry_analytics.metrics.totals import Totals
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site


def weather(days, seed=0):
    """Wh a day: one in three is clear, and the rest are anything down to a tenth."""
    random = np.random.default_rng(seed)
    return 40_000 * np.where(
        np.arange(days) % 3, random.uniform(0.1, 0.95, days), random.uniform(0.97, 1, days)
    )


def diagnosed(*inverters, start=date(2024, 5, 1)):
    """Each day comes as the reader gives it: a total, and its mean power at midnight."""
    names = [f"inv{n}" for n in range(1, len(inverters) + 1)]
    assets = {name: {"kind": "inverter"} for name in names}
    site = parse_site({"site": {"id": "s", "timezone": "Europe/Berlin"}, "assets": assets})
    days = [start + timedelta(n) for n in range(len(inverters[0]))]
    series = [Series("inverter", name, c) for c in ("energy_day", "ac_power") for name in names]
    made = np.column_stack(inverters)
    times = np.array([midnight(day, site.zone) for day in days])
    totals = Totals()
    block = Block(times, tuple(series), np.hstack([made, made / 24]))
    found = diagnose_blocks(site, [block], on_figures=totals.add)
    assert found.failures == {}
    assert totals.to_dict()["energy_kwh"] == pytest.approx(made.sum() / 1000, abs=0.01)

    def day(moment):
        return moment and (moment.astimezone(site.zone).date() - start).days

    return [(i.fault, i.severity, i.asset, day(i.start), day(i.end)) for i in found.incidents]


def test_weather_raises_nothing():
    made = weather(45)
    made[15:35] *= np.linspace(0.75, 0.4, 20)
    assert diagnosed(made, 0.6 * made * (0.8 + made / 200_000)) == []


@pytest.mark.parametrize(
    ("start", "days", "expected"),
    [
        (date(2024, 5, 1), 3, ("inverter_outage", "critical")),
        (date(2024, 5, 1), 1, ("inverter_outage", "info")),
        (date(2024, 1, 5), 3, ("snow", "info")),
    ],
)
def test_dead_days(start, days, expected):
    made = weather(14)
    made[8 : 8 + days] = 0
    assert diagnosed(made, start=start) == [(*expected, "inv1", 8, 8 + days)]


def test_a_last_day_that_has_made_nothing_yet():
    assert diagnosed(np.append(weather(8), 0)) == []


def test_one_dead_day_beside_a_working_inverter_and_then_the_whole_plant():
    one, other = weather(16), weather(16) / 2
    other[7] = one[11:13] = other[11:13] = 0
    assert diagnosed(one, other) == [
        ("inverter_outage", "critical", "inv2", 7, 8),
        ("inverter_outage", "critical", "s", 11, 13),
    ]


def test_one_inverter_under_the_others():
    made = weather(24)
    weak = made * np.where(np.arange(24) < 12, 0.7, 0.55)
    assert diagnosed(made, weak, made * 1.3) == [("underperformance", "warning", "inv2", 12, None)]


def test_a_lasting_step():
    made = weather(40)
    made[19:] *= 0.5
    (found,) = diagnosed(made)
    assert found[:3] == ("underperformance", "warning", "inv1")
    assert 16 <= found[3] <= 19


def test_a_share_of_a_month_yields_to_finer_readings_stored_apart():
    assets = {"inv1": {"kind": "inverter"}}
    site = parse_site({"site": {"id": "s", "timezone": "UTC"}, "assets": assets})
    days = np.array([midnight(date(2024, 5, day), site.zone) for day in (1, 2, 3)])

    def block(channel, times, value):
        return Block(
            times, (Series("inverter", "inv1", channel),), np.ones((len(times), 1)) * value
        )

    blocks = [
        block("energy_spread", days, 20_000.0),
        block("energy_day", days[:1], 5000.0),
        block(
            "ac_power", days[1] + 3_600_000 * np.arange(9, 15), np.c_[[0, 900, 2000, 700, 100, 0]]
        ),
    ]
    diagnose_blocks(site, blocks, on_figures=(totals := Totals()).add)
    assert totals.to_dict()["energy_kwh"] == pytest.approx(5 + 3.7 + 20)
