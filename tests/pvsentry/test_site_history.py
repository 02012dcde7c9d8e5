import tomllib
from datetime import date

import numpy as np
import pytest

from pvsentry.errors import InputError
from pvsentry.times import parse_instant
from pvsentry_site.sitefile import parse_site

FILE = """\
[site]
id = "north"
timezone = "Europe/Berlin"
tariff = 0.1
[assets]
inv1 = { kind = "inverter", dc_kw = 4, thresholds.outage_hold = "1h" }
inv2 = { kind = "inverter", dc_kw = 5, tilt = 30, codes = "huawei", until = 2026-06-12 }
inv2b = { kind = "inverter", from = 2026-06-14, replaces = "inv2", ac_kw = 6 }
s1 = { kind = "string", parent = "inv2" }
s2 = { kind = "string", parent = "inv2b" }
"inv2.pv1" = { kind = "string", parent = "inv2", modules = 9 }
"inv2b.pv1" = { kind = "string", parent = "inv2b" }
[[changes]]
date = 2026-07-01
tariff = 0.2
thresholds.good_light = 0.2
tariff_periods = [{ from = "17:00", until = "06:30", days = ["wed"], tariff = 0.5 }]
[[changes]]
date = 2026-05-20
asset = "inv2"
dc_kw = 7.5
[[changes]]
date = "2026-05-21"
asset = "inv1"
thresholds.no_data_hold = "2h"
[[rules]]
name = "Hot"
channel = "temp_inverter"
above = 80
assets = ["inv2"]
"""


def site_of(text=FILE):
    return parse_site(tomllib.loads(text))


def parents(day):
    return {name: one.parent for name, one in site_of().on(day).assets.items()}


def test_strings_belong_to_the_inverter_of_the_day_and_rest_while_there_is_none():
    assert parents(date(2026, 6, 11)) == {
        "inv1": None, "inv2": None, "s1": "inv2", "s2": "inv2", "inv2.pv1": "inv2"
    }  # fmt: skip
    assert parents(date(2026, 6, 12)) == {"inv1": None}
    assert parents(date(2026, 6, 14)) == {
        "inv1": None, "inv2b": None, "s1": "inv2b", "s2": "inv2b", "inv2b.pv1": "inv2b"
    }  # fmt: skip


def test_a_change_holds_from_its_day_and_passes_to_the_replacement():
    site = site_of()
    assert [site.on(date(2026, 5, d)).assets["inv2"].dc_kw for d in (19, 20)] == [5, 7.5]
    assets = site.on(date(2026, 6, 14)).assets
    new = assets["inv2b"]
    assert (new.dc_kw, new.tilt, new.ac_kw, new.codes) == (7.5, 30, 6, None)
    assert assets["inv2b.pv1"].modules == 9
    assert assets["inv1"].thresholds == {"outage_hold": 3600, "no_data_hold": 7200}
    assert [site.on(date(2026, m, 1)).thresholds for m in (6, 7)] == [{}, {"good_light": 0.2}]
    assert (
        site.rules[0].assets
        == site.succession("inv2")
        == site.succession("inv2b")
        == ["inv2", "inv2b"]
    )


def test_each_instant_has_the_tariff_of_its_local_day_and_hour():
    site = site_of()
    prices = {
        "06-30T23:59": 0.1, "07-01T00:00": 0.5, "07-01T06:30": 0.2, "07-01T17:00": 0.5,
        "07-02T17:00": 0.2,
    }  # fmt: skip
    times = np.array([parse_instant(f"2026-{at}", site.zone, "") for at in prices])
    assert site.tariffs(times).tolist() == list(prices.values())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("06-14", "06-10", "inv2b begins on 2026-06-10, but inv2 is in service until 2026-06-12"),
        ("until =", "from = 2026-06-12, until =", "assets.inv2: it would be gone on 2026-06-12"),
        ('replaces = "inv2"', 'replaces = "inv9"', "no other asset is called 'inv9'"),
        ('replaces = "inv2"', 'replaces = "s1"', "s1 is of kind string, not inverter"),
        ("dc_kw = 4,", 'replaces = "inv2",', "inv1 already replaces inv2"),
        ('from = 2026-06-14, replaces = "inv2"', 'replaces = "inv1"', "say when"),
        ("2026-06-12", "2026-06-12T10:00:00", "assets.inv2.until: '2026-06-12 10:00:00' is not a"),
        ("2026-06-12", "20260", "is not a day from 1970 to 2200"),
        ("2026-05-20", "2026-06-20", "changes[2]: inv2 is not in service on 2026-06-20"),
        ("dc_kw = 7.5", "dc_kwp = 7.5", "changes[2]: unknown key 'dc_kwp'. Did you mean 'dc_kw'?"),
        ("dc_kw = 7.5", "dc_kw = -1", "changes[2]: dc_kw: Input should be greater than 0"),
        ("dc_kw = 7.5", "", "changes[2]: it changes nothing"),
        ("dc_kw = 7.5", 'kind = "meter"', "kind cannot have a date"),
        ("dc_kw = 7.5", 'parent = "s1"', "From 2026-05-20 the parents of inv2 form a loop"),
        ("dc_kw = 7.5", 'parent = "s9"', "no asset 's9'"),
        ('asset = "inv2"\n', "", "dc_kw is a key of an asset"),
        ('asset = "inv2"', 'asset = "inv"', "changes[2]: no asset 'inv'"),
        ("tariff = 0.2", 'timezone = "UTC"', "timezone cannot have a date"),
        (
            "dc_kw = 7.5",
            'dc_kw = 7.5\n[[changes]]\ndate = 2026-05-20\nasset = "inv2"\ndc_kw = 8',
            "changes[3]: another change gives dc_kw a different value on 2026-05-20",
        ),
        (
            "s1 = {",
            'x = { kind = "meter", until = 2026-01-01 }\n'
            'y = { kind = "meter", parent = "x", from = 2026-01-01 }\ns1 = {',
            "assets.y: its parent x is not in service on any of its days",
        ),
    ],
)
def test_dates_that_contradict_are_refused(old, new, message):
    with pytest.raises(InputError) as raised:
        site_of(FILE.replace(old, new, 1))
    assert message in str(raised.value)
