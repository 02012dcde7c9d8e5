from pathlib import Path

import pytest

import pvsentry.codes
from pvsentry.codes import meaning
from pvsentry.errors import InputError
from pvsentry_site.device_codes import code_meaning
from pvsentry_site.sitefile import parse_site

SUNSPEC = {"kind": "sunspec", "host": "192.0.2.1", "asset": "inv1"}


def site_with(*sources, **settings):
    assets = {"inv1": {"kind": "inverter", **settings}, "inv10": {"kind": "inverter"}}
    site = {"id": "plant", "timezone": "UTC"}
    return parse_site({"site": site, "assets": assets, "sources": list(sources)})


@pytest.mark.parametrize(
    ("maker", "code"),
    [
        *[("huawei", 2062), ("sungrow", 39), ("growatt", 203), ("growatt", 26), ("deye", 24)],
        *[("solis", 0x1033), ("goodwe", 2**18), ("hoymiles", 181), ("fronius", 447)],
    ],
)
def test_one_fault_has_one_wording(maker, code):
    assert code_meaning(site_with(codes=maker), "inv1", float(code)) == "insulation resistance low"


@pytest.mark.parametrize("code", [0, 1, -2062, 2062.5, float("nan"), float("inf")])
def test_an_unknown_code_has_no_meaning(code):
    assert code_meaning(site_with(codes="huawei"), "inv1", code) is None


def test_a_source_speaks_for_its_asset_and_its_parts_alone():
    site = site_with(SUNSPEC)
    assert code_meaning(site, "inv1", 0b10000001) == "earth fault, inverter too hot"
    assert code_meaning(site, "inv1.inverter2", 1) == "earth fault"
    assert code_meaning(site, "inv1", 2, "status_code") == "asleep"
    assert code_meaning(site, "inv1", -1) is None
    assert code_meaning(site, "inv10", 1) is None


def test_a_map_file_names_its_maker_and_may_be_absent(tmp_path):
    site = site_with(SUNSPEC | {"kind": "modbus", "map": "mine.toml"}).located_in(tmp_path)
    assert code_meaning(site, "inv1", 35) is None
    (tmp_path / "mine.toml").write_text(
        'codes = "deye"\nregisters = [{ address = 0, channel = "error_code" }]'
    )
    assert code_meaning(site, "inv1", 35) == "no grid"


def test_a_misspelt_maker_is_refused():
    with pytest.raises(InputError, match=r"assets\.inv1\.codes: .* Did you mean 'huawei'"):
        site_with(codes="Huwaei")


def test_zero_is_no_error_for_any_maker():
    makers = [path.stem for path in Path(pvsentry.codes.__file__).parent.glob("*.toml")]
    assert {maker: meaning(maker, 0) for maker in makers} == dict.fromkeys(makers)
    assert len(makers) >= 10
