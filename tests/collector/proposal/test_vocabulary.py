import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsentry.settings import check_identifier
from pvsentry_collector.proposal import Signal, assign_roles, could_matter
from pvsentry_collector.proposal.vocabulary import meaning_of
from tests.collector.proposal.test_values import PV, of


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("inverter_pv_1_current_2", "A", ("current", ("2",), "1")),
        ("envoy_1220_current_power_production", "kW", ("power", ("envoy", "1220"), None)),
        ("growatt_min_3000_output_power", "W", ("power", ("growatt", "3000"), None)),
        ("piko_pv_generator_leistung", "W", ("power", ("piko",), None)),
        ("WR2_Udc1", None, ("voltage", ("2",), "1")),
        ("String2Leistung", None, ("power", (), "2")),
        ("omvormer_ingang_2_vermogen", "W", ("power", (), "2")),
        ("falownik_moc_pv1", None, ("power", (), "1")),
        ("DcMs_Watt_B", None, ("power", (), "b")),
        ("solar_assistant/inverter_1/pv_power_2/state", None, ("power", ("1",), "2")),
        ("逆变器1有功功率(kW)", None, ("power", ("1",), None)),
        ("1BY6WEcLGh8j5v7 power", None, ("power", ("1BY6WEcLGh8j5v7",), None)),
    ],
)
def test_a_name_gives_quantity_device_and_input(name, unit, expected):
    meaning = meaning_of(name, unit)
    assert (meaning.quantity, meaning.device, meaning.input) == expected


@pytest.mark.parametrize(
    "name", ["PV power theoretical", "solcast_pv_power", "inverter_reactive_power", "solar_rssi"]
)
def test_what_is_not_measured_output_does_not_matter(name):
    assert not could_matter(name)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.text('aBsvpé太019 _-./|"\\\n', max_size=40))
def test_any_device_gets_a_valid_id(text):
    signals = [Signal(key, "AC power", "W", of(PV), key) for key in (text, "barn 7")]
    assert all(map(check_identifier, assign_roles(signals, [f"{s.key}=W" for s in signals]).assets))
