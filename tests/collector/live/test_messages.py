import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point

from pvsentry.errors import InputError
from pvsentry_collector.feed import Batch
from pvsentry_collector.messages.line_protocol import Line, parse_line
from pvsentry_collector.messages.mapping import Mapper, parse_json
from tests.support.collector import named, site_with

MOMENT = 1_749_892_200_000


def mapped(document, **settings):
    site = site_with({"kind": "mqtt", "host": "127.0.0.1", "topic": "p", **settings})
    Mapper(site.sources[0], site).add_document(batch := Batch(), document, 7, {})
    return batch


@pytest.mark.parametrize(
    "document",
    [
        {"readings": [{"asset": "inv1", "channel": "ac_power", "value": 4100}]},
        [{"asset": "inv1", "AC_Power": "4100"}],
        {"inv1.ac_power": 4100, "met.ghi": None},
    ],
)
def test_documents_that_need_no_mapping(document):
    batch = mapped(document)
    assert (named(batch.readings), batch.rejects) == ({"inv1.ac_power": 4100}, [])


def test_paths_units_sentinels_and_assets_named_in_records():
    fields = {
        "ac.p": {"channel": "ac_power", "unit": "kW"},
        "dc.1.i": {"channel": "dc_current", "input": "b", "scale": 0.1},
        "t.1": {"channel": "temp_inverter", "unit": "degF", "missing": [-999]},
    }
    units = [
        {"id": "a", "ac": {"p": 4.1}, "dc": [{}, {"i": 81}], "t.1": 212},
        {"id": 7, "ac": {"p": 0}, "t.1": -999},
    ]
    settings = {"records": "data.units", "asset_field": "id", "asset_kind": "inverter"}
    assert named(mapped({"data": {"units": units}}, fields=fields, **settings).readings) == {
        "a.ac_power": 4100,
        "a.b.dc_current": 8.1,
        "a.temp_inverter": 100,
        "7.ac_power": 0,
    }


@pytest.mark.parametrize(
    "stamp",
    [
        *("2025-06-14T09:10:00Z", "2025-06-14 11:10:00", "2025-06-14T04:10:00-05:00", "1749892200"),
        *(MOMENT / 1000, MOMENT, MOMENT * 10**3, MOMENT * 10**6),
    ],
)
def test_spellings_of_time(stamp):
    assert mapped({"time": stamp, "inv1.ac_power": 1}).readings[0].time == MOMENT


@pytest.mark.parametrize(
    "stamp", [12, "1970-01-01T00:00:12Z", "2999-01-01", "06/07/2025", [], 1e30]
)
def test_the_time_of_an_unset_clock_is_refused(stamp):
    batch = mapped({"time": stamp, "inv1.ac_power": 1})
    assert batch.readings == []
    assert "from 2000 to tomorrow" in batch.rejects[0].reason


@pytest.mark.parametrize("value", ["1,5", "1_000", [1], 10**400, float("inf")])
def test_what_is_not_a_number_is_set_aside(value):
    batch = mapped({"inv1.ac_power": value, "met.ghi": 5})
    assert named(batch.readings) == {"met.ghi": 5}
    assert "is not a number" in batch.rejects[0].reason


def test_deep_nesting_is_refused():
    with pytest.raises(InputError, match="nests too deeply"):
        parse_json(b"[" * 100_000)


KEYS = st.sampled_from(
    ["readings", "asset", "channel", "value", "time", "inv1", "ac_power", "a b.c"]
)
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text() | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
)


@given(DOCUMENTS)
def test_any_document_gives_well_formed_lines_or_rejects(document):
    for line in mapped(document, asset="inv1", asset_kind="inverter").lines("plant"):
        assert parse_line(line.decode()).tags["site"] == "plant"


NAMES = st.text('ab ,="é', min_size=1, max_size=5).map(lambda text: f"x{text}")


@given(st.dictionaries(NAMES, NAMES), st.dictionaries(NAMES, st.integers() | NAMES, min_size=1))
def test_what_influxdb_client_writes_is_read_back(tags, fields):
    point = Point.from_dict({"measurement": "a b,c", "tags": tags, "fields": fields, "time": 5})
    spelt = {name: str(value) for name, value in fields.items()}
    assert parse_line(point.to_line_protocol()) == Line("a b,c", tags, spelt, 5)


@pytest.mark.parametrize("text", ["m", "m,a f=1", "m f=", 'm f="x', "m f=1 1.5", "m f=1," * 9000])
def test_malformed_lines(text):
    with pytest.raises(InputError):
        parse_line(text)


def test_an_empty_time_setting_means_the_time_of_arrival():
    assert mapped({"time": "12:00", "inv1.ac_power": 1}, time="").readings[0].time == 7
