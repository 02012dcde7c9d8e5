import codecs
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.errors import InputError
from pvsentry_site.sitefile import load_fleet, load_site, parse_site

GOOD = """\
[site]
id = "north"
timezone = "Europe/Berlin"  # München
[assets.inv1]
kind = "inverter"
dc_kw = 4.1
[assets.s1]
kind = "string"
parent = "inv1"
[[sources]]
kind = "file"
asset = "inv1"
columns.P = { channel = "ac_power", unit = "kW" }
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dc_kw", "dc_kwp", "assets.inv1: unknown key 'dc_kwp'. Did you mean 'dc_kw'?"),
        ("[assets.inv1]", "[asets.inv1]", "unknown key 'asets'. Did you mean 'assets'?"),
        (
            '"inverter"',
            '"invertor"',
            "assets.inv1.kind: 'invertor' is not an asset kind. Did you mean 'inverter'?",
        ),
        (
            "Berlin",
            "Berln",
            "site.timezone: 'Europe/Berln' is not an IANA time zone. Did you mean 'Europe/Berlin'?",
        ),
        (
            'parent = "inv1"',
            'parent = "inv"',
            "assets.s1.parent: no asset 'inv'. Did you mean 'inv1'?",
        ),
        ("dc_kw = 4.1", 'parent = "s1"', "assets.inv1.parent: the parents form a loop"),
        ("Europe/Berlin", "UTC-7", "always at UTC-7, write 'Etc/GMT+7'"),
        ("4.1", "-4", "assets.inv1.dc_kw: Input should be greater than 0"),
        ("4.1", "nan", "assets.inv1.dc_kw: Input should be a finite number"),
        ('id = "north"\n', "", "site.id: is required"),
        ('"north"', '"../north"', "site.id: '../north' is not a valid id"),
        ('"north"', '"north"\nlatitude = 49', "site: give both latitude and longitude"),
        (
            '"ac_power"',
            '"acpower"',
            "sources[1].columns.P: 'acpower' is not a channel. Did you mean 'ac_power'?",
        ),
        (
            '"kW"',
            '"kV"',
            "sources[1].columns.P: unit 'kV' cannot be converted to W",
        ),
        ('"file"', '"files"', "sources[1]: 'files' is not a source kind. Did you mean 'file'?"),
        (
            "dc_kw = 4.1",
            "thresholds.outage_hld = 1",
            "assets.inv1.thresholds: unknown key 'outage_hld'. Did you mean 'outage_hold'?",
        ),
        ("dc_kw = 4.1", "thresholds.outage_hold = 15", '15 is not a duration. Write it like "30s"'),
        ("dc_kw = 4.1", "thresholds.good_light = 100", "good_light must be from 0.01 to 1"),
        (
            "[assets.inv1]",
            '[analysis]\nstep = "7min"\n[assets.inv1]',
            "analysis.step: must be at least 10 s and divide 15 minutes",
        ),
        (
            "[assets.inv1]",
            '[[events]]\nkind = "wash"\ntime = 2026-01-01\nasset = "s"\n[assets.inv1]',
            "events[1].asset: no asset 's'. Did you mean 's1'?",
        ),
        (
            "4.1",
            "4,1",
            "is not valid TOML: Expected newline or end of document after a statement (at line 6",
        ),
        pytest.param("4.1", "[" * 5000, "is not valid TOML", id="nesting"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(tmp_path, old, new, message):
    path = tmp_path / "site.toml"
    path.write_text(GOOD.replace(old, new, 1), "utf-8")
    with pytest.raises(InputError) as caught:
        load_site(path)
    assert str(caught.value).startswith(str(path))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.encode("utf-16"),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.encode("cp1252"),
    ],
    ids=["bom", "utf-16", "crlf", "cp1252-comment"],
)
def test_a_site_file_as_editors_save_it(tmp_path, saved):
    (tmp_path / "site.toml").write_bytes(saved)
    assert load_site(tmp_path / "site.toml").assets["inv1"].dc_kw == 4.1


def test_an_unknown_code_page_is_refused_where_it_could_change_a_value(tmp_path):
    (tmp_path / "site.toml").write_bytes(
        GOOD.replace("columns.P", 'columns."Tür"').encode("cp1252")
    )
    with pytest.raises(InputError, match="line 13: not UTF-8 text"):
        load_site(tmp_path / "site.toml")


def test_a_fleet_keeps_its_good_sites(tmp_path):
    for name, text in {
        "a": GOOD,
        "b": GOOD,
        "c": "nonsense",
        "d": GOOD.replace("north", "south"),
    }.items():
        (tmp_path / f"{name}.toml").write_text(text, "utf-8")
    sites, broken = load_fleet([tmp_path, tmp_path / "a.toml"])
    assert [site.id for site in sites] == ["north", "south"]
    assert [path.name for path in broken] == ["b.toml", "c.toml"]


def test_every_example_site_is_valid():
    sites, broken = load_fleet([Path(__file__).parents[2] / "examples/sites"])
    assert (broken, len(sites) > 3) == ({}, True)


@given(
    st.data(),
    st.recursive(
        st.booleans() | st.integers() | st.floats() | st.text(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
        max_leaves=4,
    ),
)
def test_any_value_in_any_place_loads_or_gets_a_clear_error(data, value):
    document = table = tomllib.loads(GOOD) | {
        "thresholds": {"good_light": 0.1},
        "analysis": {"step": "5min"},
    }
    while True:
        key = data.draw(
            st.sampled_from(list(table) if isinstance(table, dict) else range(len(table)))
        )
        if not isinstance(table[key], dict | list) or data.draw(st.booleans()):
            break
        table = table[key]
    table[key] = value
    try:
        outcome = parse_site(document, "here").info.timezone
    except InputError as error:
        outcome = str(error).partition(":")[0]
    assert outcome in {"Europe/Berlin", "here"}


@pytest.mark.parametrize(
    "shape", ["{}z = 1", "[{}z]", "x = {{ {}z = 1 }}", "x = ['''#''', {{ {}z = 1 }}]"]
)
@pytest.mark.parametrize("part", ["a.", '"a#" . ', "'a'."])
def test_a_key_of_thousands_of_parts_is_refused_unparsed(tmp_path, shape, part):
    (path := tmp_path / "site.toml").write_text(GOOD + shape.format(part * 30_000))
    with pytest.raises(InputError, match="line 14: a key has over 32 dotted parts"):
        load_site(path)


def test_dots_in_text_are_no_key_and_a_huge_number_is_refused(tmp_path):
    dots = "a." * 100
    (path := tmp_path / "site.toml").write_text(GOOD.replace("# M", f'\nname = "{dots}" # {dots}'))
    assert load_site(path).info.name == dots
    path.write_text(GOOD.replace("4.1", "9" * 5000))
    with pytest.raises(InputError, match="not valid TOML"):
        load_site(path)
