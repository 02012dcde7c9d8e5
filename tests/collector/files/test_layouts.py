import gzip
import io
import json
from datetime import date, timedelta

import openpyxl
import pytest

from pvsentry.errors import InputError
from pvsentry_site.sitefile import load_site

POWER = {"channel": "ac_power"}
KWH = {"asset": "inv1", "channel": "ac_power", "unit": "kWh", "energy": "interval"}


def workbook(rows, stray=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if stray:
        book.active[stray] = 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "spelling",
    [
        "Thursday, 6/13/2024 - 2:05pm - 3:05pm",
        "13.06.2024 14:05 - 13.06.2024 14:20",
        "2024-06-13 14:05:00~14:20:00",
        "2024-06-13 14:05:00 CEST+0200",
        "13/06/2024 14:05:00 (UTC+02:00)",
        "2024/6/13 下午 2:05",
        "jeudi 13/06/2024 14:05",
    ],
)
def test_periods_and_more_spellings(read, spelling):
    result = read(f"time;inv1.ac_power\n{spelling};1", zone="Europe/Berlin")
    assert result["inv1.ac_power"] == {"2024-06-13 12:05": 1}


@pytest.mark.parametrize(
    ("title", "name", "source"),
    [
        ("Exported 2024-07-01\nPeriod: 13/6/2024 0:00 - 23:59\n", "a.csv", {}),
        ("", "day_20240613.csv", {}),
        ("", "a.csv", {"date": date(2024, 6, 13)}),
    ],
)
def test_a_date_that_is_only_in_the_title_or_name(read, title, name, source):
    result = read(f"{title}Time,inv1.ac_power\n23:45,1\n00:00,2\n", name, **source)
    assert result["inv1.ac_power"] == {"2024-06-13 23:45": 1, "2024-06-14 00:00": 2}


def test_times_of_day_with_no_date_are_refused(read):
    with pytest.raises(InputError, match="set date = 2024-06-13"):
        read("Time,inv1.ac_power\n10:00,1\n")


@pytest.mark.parametrize(
    ("header", "cell", "name", "day", "reason"),
    [
        ("time", "07.09.2024", "a.csv", "2024-09-07", "as is usual with dots"),
        ("time", "07.09.2024", "log-20240709.csv", "2024-07-09", "name or title has such a date"),
        ("time", "07/09/2024", "x_20240917055350.csv", "2024-09-07", "lead up to the date"),
        ("Fecha", "07/09/2024", "a.csv", "2024-09-07", "language of the headings"),
    ],
)
def test_evidence_settles_a_date_before_custom(read, header, cell, name, day, reason):
    result = read(f"{header},inv1.ac_power\n{cell} 10:00,1", name)
    assert list(result["inv1.ac_power"]) == [f"{day} 10:00"]
    assert reason in result.said


@pytest.mark.parametrize(
    ("header", "cell", "unit", "watts"),
    [
        ("Zeit;P", "4,760", "kW", 4760),
        ("Zeit;P", "4.760", "W", 4760),
        ("Time;P", "4,760", "W", 4760),
    ],
)
def test_language_and_unit_settle_three_digits_after_a_mark(read, header, cell, unit, watts):
    columns = {"P": POWER | {"unit": unit}}
    result = read(f"{header}\n2024-06-13 10:00;{cell}", asset="inv1", columns=columns)
    assert result.values("inv1.ac_power") == [watts]
    assert "going by the file's language" in result.said


def test_a_long_table_through_the_hour_that_repeats(read):
    rows = [
        f"2025-10-26 02:30,{name},{n + turn}" for turn in (0, 10) for n, name in enumerate("ab")
    ]
    result = read(
        "\n".join(["time,name,value", *rows]),
        zone="Europe/Berlin",
        name_column="name",
        value_column="value",
        columns={"A": POWER | {"asset": "inv1"}, "b": POWER | {"asset": "inv2"}},
    )
    assert result["inv2.ac_power"] == {"2025-10-26 00:30": 1, "2025-10-26 01:30": 11}
    assert (result.report.rows_read, result.said) == (4, "")


def test_columns_that_add_up(read):
    columns = {"L1": POWER, "L2": POWER | {"add": True, "unit": "kW"}}
    content = "time,L1,L2\n2024-06-13 10:00,1,2\n2024-06-13 10:05,,3\n2024-06-13 10:10,,\n"
    assert read(content, asset="inv1", columns=columns).values("inv1.ac_power") == [2001, 3000]


def test_dates_along_a_row(read):
    days = [f"2024-06-1{day}" for day in range(5)]
    result = read(workbook([["Name", *days], ["Roof", 1, 2, 3, 4, 5]]), columns={"Roof": KWH})
    assert result.values("inv1.energy_day") == [1000, 2000, 3000, 4000, 5000]


def test_months_are_shared_among_their_days(read):
    result = read("Monat;E\nJan 24;310\nFeb 24;580\nMär 24;930\n", columns={"E": KWH})
    shares = result["inv1.energy_spread"]
    assert (len(shares), shares["2024-02-29 00:00"]) == (91, pytest.approx(20_000))


@pytest.mark.parametrize(("name", "days"), [("a_20240603101500.csv", 2), ("a.csv", 6)])
def test_zeros_after_the_day_of_the_export_are_no_days(read, name, days):
    rows = (f"{date(2024, 6, 1) + timedelta(n)},{kwh}" for n, kwh in enumerate([9, 8, 0, 0, 0, 0]))
    result = read("\n".join(["Date,E", *rows]), name, columns={"E": KWH})
    assert len(result["inv1.energy_day"]) == days


def test_what_a_counter_made_in_a_gap_is_kept(read):
    times = ["13 10:00", "13 11:00", "13 12:00", "14 12:00", "14 13:00"]
    rows = (f"2024-06-{t},{wh}" for t, wh in zip(times, [100, 200, 300, 2700, 2800], strict=True))
    result = read("\n".join(["time,inv1.energy_total", *rows]))
    assert sum(result.values("inv1.ac_power")) == 400
    assert sum(result.values("inv1.energy_spread")) == pytest.approx(2300)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook([["time", "inv1.ac_power"]], "ZZ140000"), "row 140,000 and column 702"),
        (gzip.compress(b"time,inv1.ac_power\n2024-06-13 10:00,1\n" + b"\n" * 2**24), "are empty"),
        (gzip.compress(b"time,inv1.ac_power\n" + (b" " * 99_999 + b",\n") * 250), "500 times"),
        (json.dumps({"status": "no data"}), "no row with a time"),
    ],
    ids=["stray cell", "newlines", "bomb", "json"],
)
def test_quick_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_non_breaking_space_in_a_site_file_is_named(tmp_path):
    (path := tmp_path / "site.toml").write_text('[site]\nid\xa0= "s"\n', encoding="utf-8")
    with pytest.raises(InputError, match=r"line 2.*a non-breaking space"):
        load_site(path)
