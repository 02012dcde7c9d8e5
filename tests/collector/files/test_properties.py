import csv
import gzip
import io
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsentry.errors import InputError
from pvsentry_collector.files import text

SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
    "%Y-%m-%d %H:%M%z",
]
# The eve of a change of clocks in each zone, on a day that cannot be a month.
STARTS = [
    ("Europe/Berlin", datetime(2025, 10, 25, 22, tzinfo=UTC)),
    ("Europe/Dublin", datetime(2025, 10, 25, 22, tzinfo=UTC)),
    ("Europe/Berlin", datetime(2025, 3, 29, 22, tzinfo=UTC)),
    ("America/New_York", datetime(2021, 3, 14, 5, tzinfo=UTC)),
    ("America/Sao_Paulo", datetime(2018, 2, 17, 23, tzinfo=UTC)),
]
numbers = st.none() | st.integers(-(10**8), 10**8).map(lambda n: n / 100)


@settings(max_examples=120)
@given(
    values=st.lists(st.tuples(numbers, numbers), min_size=16, max_size=30),
    start=st.sampled_from(STARTS),
    spelling=st.sampled_from(SPELLINGS),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    order=st.permutations(range(4)),
    extras=st.sets(st.sampled_from(["title", "units", "blank", "newest first", "gz"])),
    chunk=st.sampled_from([200, 2**20]),
)
def test_every_way_of_writing_a_table_reads_back_the_same(
    read,
    values,
    start,
    spelling,
    separator,
    marks,
    encoding,
    line_end,
    quoting,
    order,
    extras,
    chunk,
):
    def number(value):
        spelt = "" if value is None else f"{value:,.2f}"
        return spelt.translate({ord("."): marks[0], ord(","): marks[1]})

    zone, first = start
    moments = [first + timedelta(minutes=20 * n) for n in range(len(values))]
    rows = [
        [moment.astimezone(ZoneInfo(zone)).strftime(spelling), *map(number, pair), 'a, "b"; é']
        for moment, pair in zip(moments, values, strict=True)
    ]
    rows = rows[::-1] if "newest first" in extras else rows
    rows[3:3] = [[""] * 4] * ("blank" in extras)
    head = [["Time", "inv1.ac_power", "MET.ghi", "Note"]] + [["", "W", "W/m²", ""]] * (
        "units" in extras
    )
    writer = csv.writer(
        buffer := io.StringIO(), delimiter=separator, lineterminator=line_end, quoting=quoting
    )
    writer.writerows([["Plant report"], ["Exported", "2026-01-01"], []] * ("title" in extras))
    writer.writerows([row[column] for column in order] for row in head + rows)
    content = buffer.getvalue().encode(encoding)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_CHUNK", chunk)
        result = read(gzip.compress(content) if "gz" in extras else content, zone=zone)

    for column, name in enumerate(["inv1.ac_power", "met.ghi"]):
        pairs = zip(moments, values, strict=True)
        expected = {f"{m:%Y-%m-%d %H:%M}": v[column] for m, v in pairs if v[column] is not None}
        assert result.series.get(name, {}) == expected
    assert (result.report.rows_read, result.report.problems) == (len(values), {})


GOOD = b"time,inv1.ac_power,inv1.energy_total\n" + b"".join(
    b"13/06/2024 10:%02d,1.5,%d\n" % (minute, 1000 + minute) for minute in range(6)
)
junk = st.binary(max_size=3) | st.text('0123456789,;.:/-+"e \n\tTZ', max_size=8).map(str.encode)


@settings(max_examples=250)
@given(
    st.lists(st.tuples(st.integers(0, len(GOOD)), st.integers(0, 20), junk), min_size=1, max_size=4)
)
def test_damage_is_refused_or_accounted_for(read, edits):
    content = GOOD
    for at, length, replacement in edits:
        content = content[:at] + replacement + content[at + length :]
    with suppress(InputError):
        result = read(content, zone="Europe/Berlin")
        times = {time for series in result.series.values() for time in series}
        assert len(times) <= result.report.rows_stored <= len(content.splitlines())
        assert all("1985" <= time < "2100" for time in times)
