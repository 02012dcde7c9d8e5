import pytest

from tests.support.plant import Plant

PLANT = Plant(days=5, start="2026-03-09", step="15min", inverters=1)
BARE = {"weather": False, "strings": False, "sizes": False}


def power():
    return PLANT.frame(weather=False, strings=False)[["inv1.ac_power"]]


def left_out(frame, coordinates):
    [note] = PLANT.diagnose(frame, coordinates=coordinates, **BARE)
    assert (note.fault, note.severity) == ("sensor_implausible", "info")
    assert f"{note.evidence['left_out_kwh']:g} kWh of it is left out" in note.summary
    return note.evidence["left_out_kwh"]


@pytest.mark.parametrize("coordinates", [True, False])
def test_a_value_that_is_held_after_dusk_is_left_out_and_counted(coordinates):
    frame = power()
    frame.loc["2026-03-11 18:00":"2026-03-12 06:00"] = 100
    assert left_out(frame, coordinates) == pytest.approx(1.2, abs=0.06)


@pytest.mark.parametrize("coordinates", [True, False])
def test_an_afternoon_that_is_sent_again_at_night_is_left_out_and_counted(coordinates):
    frame = power()
    for day in (11, 12):
        night = slice(f"2026-03-{day} 00:00", f"2026-03-{day} 00:45")
        frame.loc[night, "inv1.ac_power"] = [1600, 1200, 800, 400]
    assert left_out(frame, coordinates) == 2


@pytest.mark.parametrize("hours", [-6, 9])
def test_the_day_of_a_logger_on_another_clock_is_not_left_out(hours):
    frame = power().shift(4 * hours).fillna(0)
    incidents = PLANT.diagnose(frame, coordinates=False, **BARE)
    assert "sensor_implausible" not in {one.fault for one in incidents}


def test_watts_that_become_kilowatts_are_no_outage_though_nothing_shows_the_light():
    plant = Plant(days=6, step="15min", inverters=1)
    frame = plant.frame(weather=False, strings=False)[["inv1.ac_power"]]
    frame.loc["2026-06-12":] /= 1000
    [incident] = plant.diagnose(frame, coordinates=False, **BARE)
    assert incident.fault == "sensor_implausible"
    assert f"If so, {frame.loc['2026-06-12'].sum().iloc[0] / 4:.1f} kWh" in incident.summary
