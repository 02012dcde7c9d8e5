from datetime import datetime, timedelta
from itertools import accumulate, pairwise

import pytest

from pvsentry_app.console.inputs import FileBatch
from pvsentry_site.sitefile import parse_site

DAY = [0] * 6 + [1, 2, 3, 4, 5, 6, 7, 6, 5, 4, 3, 2, 1] + [0] * 5


def table(values, minutes=60, name="E", start=datetime(2024, 6, 13)):
    times = (start + timedelta(minutes=minutes * n) for n in range(len(values)))
    return f"time,{name}\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))


@pytest.fixture
def power(read):
    def run(content, channel="energy_total", source=(), **column):
        columns = {"E": {"channel": channel, "unit": "kWh", **column}}
        return read(content, asset="inv1", columns=columns, **dict(source))

    return run


def kwh(result, day=""):
    """Add up power, each reading standing until the counter's next."""
    watts = result["inv1.ac_power"]
    spans = (
        (a, datetime.fromisoformat(b) - datetime.fromisoformat(a))
        for a, b in pairwise(result["inv1.energy_total"])
    )
    return sum(
        watts.get(a, 0) * span.total_seconds() / 3.6e6 for a, span in spans if a.startswith(day)
    )


@pytest.mark.parametrize("minutes", [5, 60, 240])
def test_a_lifetime_counter_that_drops_to_zero_overnight(power, minutes):
    result = power(table([8200.0, 0, 0, 8200.4], minutes))
    assert kwh(result) == pytest.approx(0.4)
    assert min(result.values("inv1.ac_power")) >= 0


def test_a_daily_counter_that_resets_late(power):
    result = power(
        "time,E\n2024-06-12 23:55,18\n2024-06-13 00:04,18\n2024-06-13 00:08,0\n2024-06-13 08:00,1\n"
    )
    assert kwh(result, "2024-06-13") == kwh(result) == pytest.approx(1)


def test_a_daily_counter_after_a_dark_day(power):
    days = [DAY, [0.01 * value for value in DAY], DAY, DAY]
    result = power(table([0, *(total for day in days for total in accumulate(day))]))
    assert result.values("inv1.ac_power") == pytest.approx([1000 * v for day in days for v in day])


def test_a_file_that_starts_and_ends_while_the_counter_sleeps(power):
    result = power(table([0, 0, 8200, 8201, 8203, 0, 0]))
    assert result["inv1.ac_power"] == {"2024-06-13 02:00": 1000, "2024-06-13 03:00": 2000}


@pytest.mark.parametrize("glitch", [12, 4294967])
def test_one_wild_reading_is_no_energy(power, glitch):
    result = power(table([8200, 8201, glitch, 8203, 8204]))
    assert result.values("inv1.ac_power") == [1000, 1000, 1000]
    assert "1 × jump in an energy counter" in result.said


def test_a_counter_that_freezes_and_catches_up_is_not_an_outage(power):
    values = [*range(100, 130), *[129] * 10, *range(140, 150)]
    assert set(power(table(values, 5)).values("inv1.ac_power")) == {12000}


def test_a_replaced_meter(power):
    result = power(table([*range(8200, 8220), *range(3000, 3020)]))
    assert result.values("inv1.ac_power") == [1000] * 38


def test_a_coarse_counter_does_not_flicker(power):
    result = power(table([100 + n // 4 for n in range(61)], 5))
    assert result.values("inv1.ac_power")[4:] == pytest.approx([3000] * 56)


def test_a_canonical_counter_gives_power_newest_first_too(read):
    header, *rows = table([5000, 5500, 6500], 30, "inv1.energy_total").splitlines()
    result = read("\n".join([header, *reversed(rows)]))
    assert result["inv1.ac_power"] == {"2024-06-13 00:00": 1000, "2024-06-13 00:30": 2000}
    assert result.values("inv1.energy_total") == [5000, 5500, 6500]


def test_measured_power_is_not_replaced(read):
    content = "time,inv1.energy_total,inv1.ac_power,inv2.energy_total,inv2.ac_power\n"
    result = read(content + "2024-06-13 10:00,10,7,10,\n2024-06-13 11:00,20,8,20,\n")
    assert (result.values("inv1.ac_power"), result.values("inv2.ac_power")) == ([7, 8], [10])


def test_energy_per_interval_with_a_gap_and_end_stamps(power):
    content = "time,E\n2024-06-13 10:15,1\n2024-06-13 10:30,2\n2024-06-13 13:00,1\n"
    assert power(content, "ac_power", {"stamp": "end"}).series == {
        "inv1.ac_power": {
            "2024-06-13 10:00": 4000,
            "2024-06-13 10:15": 8000,
            "2024-06-13 12:45": 4000,
        }
    }


@pytest.mark.parametrize("channel", ["ac_power", "energy_total"])
@pytest.mark.parametrize(
    "values", [DAY * 2, list(accumulate(DAY * 2, initial=500))], ids=["interval", "counter"]
)
def test_the_values_tell_a_counter_from_energy_per_interval(power, channel, values):
    assert power(table(values), channel).values("inv1.ac_power") == [1000 * v for v in DAY * 2]


def test_a_stated_sort_of_energy_stands(power):
    result = power(table(range(1, 30)), "ac_power", energy="interval")
    assert result.values("inv1.ac_power")[-1] == 29000


def test_a_counter_runs_on_from_file_to_file(tmp_path):
    (tmp_path / "a.csv").write_text("time,inv1.energy_total\n2024-06-13 11:00,1700\n")
    (tmp_path / "b.csv").write_text("time,inv1.energy_total\n2024-06-13 10:00,1000\n")
    site = parse_site(
        {"site": {"id": "s", "timezone": "UTC"}, "assets": {"inv1": {"kind": "inverter"}}}
    )
    *_, last = FileBatch(site, [tmp_path]).blocks()
    assert (last.series[0].channel, last.values.tolist()) == ("ac_power", [[700]])
