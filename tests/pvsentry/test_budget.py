import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.errors import InputError
from pvsentry_site.budget import read_budget
from pvsentry_site.sitefile import parse_site

KWH = [310, 480, 790, 1020, 1150, 1180, 1200, 1080, 860, 590, 340, 260]
SUN = [38.5, 59.1, 98.2, 130.4, 149.9, 155.5, 159.8, 143.1, 111.7, 74.6, 42.3, 32.4]
NAMES = "January February March April May June July August September October November December"
MONTHS = list(zip(NAMES.split(), KWH, SUN, strict=True))
PVSYST = "Balances and main results\n\n;GlobHor;GlobInc;EArray;E_Grid;PR\n;kWh/m²;kWh/m²;MWh;MWh;\n"
PVSYST += "".join(f"{m};30.0;{sun};9.999;{kwh / 1000:.3f};0.85\n" for m, kwh, sun in MONTHS)
PVSYST += "Year;360.0;1195.5;99.99;9.260;0.85\n"
PVGIS = (
    "Latitude (decimal degrees):\t48.000\n\nFixed angle\nMonth\t\tE_d\t\tE_m\t\tH(i)_d\t\tH(i)_m\n"
)
PVGIS += "".join(f"{n}\t\t9.9\t\t{k}.0\t\t1.1\t\t{s}\n" for n, (_, k, s) in enumerate(MONTHS, 1))
PVGIS += "Year\t\t9.9\t\t771.7\t\t1.1\t\t99.6\n\nE_m: Average monthly energy production\n"
ROWS = [{"month": n, "E_m": kwh, "H(i)_m": sun} for n, (_, kwh, sun) in enumerate(MONTHS, 1)]


def read(folder, content):
    (path := folder / "budget.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_budget(path)


@pytest.mark.parametrize(
    "content",
    [
        PVSYST,
        PVSYST.replace(".", ",").replace("March", "März").encode("cp1252"),
        PVSYST.replace(";", "\t").encode("utf-16"),
        PVSYST.replace(";", " "),
        PVSYST.replace(";", ",").replace("\n", "\r\n"),
        PVGIS,
        json.dumps({"outputs": {"monthly": {"fixed": ROWS[::-1]}}}),
    ],
    ids=["PVsyst", "German", "UTF-16", "pasted from a PDF", "commas", "PVGIS", "PVGIS JSON"],
)
def test_each_form_of_table_gives_the_same_budget(tmp_path, content):
    kwh, insolation = read(tmp_path, content)
    assert (kwh, insolation) == (pytest.approx(KWH), pytest.approx(SUN))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PVSYST.replace("MWh", "kWh/day"), "has the unit 'kwh/day'"),
        (PVSYST.replace("June", "May"), "twelve different months"),
        (PVSYST.replace("June;30.0", "June;"), "fewer or more cells"),
        ("".join(x for x in PVSYST.splitlines(True) if "June" not in x), "twelve different months"),
        (PVSYST.replace("1.180", "n/a"), "'n/a' in month June is not a number"),
        ("time,power\n1,2\n", "no column E_Grid or E_m"),
        ('{"outputs": []}', "no twelve months"),
    ],
    ids=range(7),
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=f"budget.csv: .*{words}"):
        read(tmp_path, content)


@given(st.integers(0, len(PVSYST)), st.integers(0, 30), st.text(';,.\t\n"0-eé', max_size=5))
def test_a_damaged_table_is_read_or_refused_in_words(tmp_path_factory, place, length, text):
    try:
        kwh, _ = read(
            tmp_path_factory.getbasetemp(), PVSYST[:place] + text + PVSYST[place + length :]
        )
    except InputError:
        return
    assert len(kwh) == 12


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"budget_kwh": KWH[1:]}, "site.budget_kwh: has 11 numbers. Give twelve"),
        ({"revenue_meters": ["m"]}, "site.revenue_meters: no meter 'm'"),
        ({"excluded_categories": ["rain"]}, "site.excluded_categories.*'force_majeure'"),
    ],
)
def test_the_site_file_checks_the_contracts_keys(keys, words):
    with pytest.raises(InputError, match=words):
        parse_site({"site": {"id": "plant", "timezone": "UTC", **keys}})
