import gzip
import io
import zipfile
from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from pvsentry.errors import InputError
from pvsentry_collector.files import footer, parquet, text

CSV = "time,inv1.ac_power\n2024-06-13 10:00,1.234\n2024-06-13 10:05,2000\n"
EXPECTED = {"2024-06-13 10:00": 1.234, "2024-06-13 10:05": 2000}
TIMES = [datetime(2024, 6, 13, 10), datetime(2024, 6, 13, 10, 5)]


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(members):
    def save(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)


def xlsx():
    book = openpyxl.Workbook()
    book.active.append(["Exported for the owner"])
    sheet = book.create_sheet("Readings")
    for row in (
        ["Plant report"],
        [],
        ["time", "inv1.ac_power"],
        [TIMES[0], 1.234],
        [TIMES[1], 2000],
    ):
        sheet.append(row)
    return saved(book.save)


def xls():
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("a"), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for row, (time, value) in enumerate(
        [("time", "inv1.ac_power"), (TIMES[0], 1.234), (TIMES[1], 2000)]
    ):
        sheet.write(row, 0, time, style)
        sheet.write(row, 1, value)
    return saved(book.save)


def as_parquet(columns, **options):
    return saved(lambda buffer: pq.write_table(pa.table(columns), buffer, **options))


FORMATS = {
    "tsv": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", "|"),
    "cr": CSV.replace("\n", "\r"),
    "utf16": CSV.encode("utf-16"),
    "utf16 with no mark": CSV.encode("utf-16-le"),
    "gz": gzip.compress(CSV.encode()),
    "zip": zipped({"notes.txt": "Thank you", "__MACOSX/._a.csv": "\0", "a.csv": CSV}),
    "xlsx": xlsx(),
    "xls": xls(),
    "xlsx in zip": zipped({"a.xlsx": xlsx()}),
    "parquet": as_parquet({"time": TIMES, "inv1.ac_power": [1.234, 2000]}),
    "parquet of text": as_parquet({"time": list(EXPECTED), "inv1.ac_power": ["1.234", "2000"]}),
    "parquet from an index": as_parquet(
        {"inv1.ac_power": [1.234, 2000], "__index_level_0__": TIMES}
    ),
    "jsonl": '{"time": "2024-06-13T10:00Z", "inv1": {"ac_power": 1.234}}\n\n'
    '{"inv1.ac_power": 2000, "time": "2024-06-13T10:05Z"}',
    "json": '[{"time": 1718272800, "inv1.ac_power": 1.234},\n'
    '{"time": 1718273100, "inv1.ac_power": 2000}]',
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_format_is_told_by_its_content(read, name):
    result = read(FORMATS[name], "export.dat")
    assert result["inv1.ac_power"] == EXPECTED
    assert (result.report.rows_read, result.report.rows_rejected) == (2, 0)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Leistung Süd", "cp1252"), ("Мощность", "cp1251"), ("交流功率", "gbk")]
)
def test_the_code_page_is_the_one_that_spells_the_mapped_names(read, name, encoding):
    content = CSV.replace("inv1.ac_power", name).encode(encoding)
    result = read(content, asset="inv1", columns={name: {"channel": "ac_power"}})
    assert result["inv1.ac_power"] == EXPECTED


def test_a_source_matches_members_of_an_archive_and_compressed_files(read):
    content = CSV.replace("inv1.ac_power", "P")
    source = {"match": "inv*.csv", "asset": "inv2", "columns": {"P": {"channel": "ac_power"}}}
    both = read(zipped({"june/INV.csv": content, "other.csv": CSV}), "all.zip", **source)
    assert both["inv2.ac_power"] == both["inv1.ac_power"] == EXPECTED
    assert (
        read(gzip.compress(content.encode()), "inv.csv.gz", **source)["inv2.ac_power"] == EXPECTED
    )


def test_parquet_with_gaps_whole_numbers_and_a_zone(read):
    times = [time.replace(tzinfo=UTC) for time in TIMES]
    columns = {
        "time": [*times, None],
        "inv1.ac_power": [None, 7, 8],
        "met.ghi": pa.array([1.5, None, 0], pa.float32()),
    }
    result = read(as_parquet(columns, row_group_size=1), zone="Asia/Tokyo")
    assert result.series == {
        "inv1.ac_power": {"2024-06-13 10:05": 7},
        "met.ghi": {"2024-06-13 10:00": 1.5},
    }
    assert "1 × rejected row with no readable time; first at row 3" in result.said


@pytest.mark.parametrize(("part_bytes", "fewest", "most"), [(1, 200, 200), (30_000, 2, 3)])
def test_a_long_parquet_index_is_read_in_parts(read, monkeypatch, part_bytes, fewest, most):
    monkeypatch.setattr(footer, "_PART_BYTES", part_bytes)
    times = [1_718_272_800 + 60 * row for row in range(399)]
    columns = {"time": [*times, None], "inv1.ac_power": range(400), "inv2.ac_power": [1] * 400}
    result = read(as_parquet(columns, row_group_size=2))
    assert fewest <= len(footer.Footer(result.report.path)) <= most
    assert result.values("inv1.ac_power") == list(range(399))
    assert "no readable time; first at row 400" in result.said


@pytest.mark.parametrize("sizes", [[3] * 30, [1, 0, 9, 10, 11, 2, 45, 4, 8]])
def test_row_groups_of_any_sizes_give_each_row_once(read, monkeypatch, sizes):
    monkeypatch.setattr(parquet, "_ROWS_PER_BATCH", 10)
    times = [1_718_272_800 + 60 * row for row in range(89)]
    table, file = pa.table({"time": [*times, None], "inv1.ac_power": range(90)}), io.BytesIO()
    with pq.ParquetWriter(file, table.schema) as writer:
        for number, size in enumerate(sizes):
            writer.write_table(table.slice(sum(sizes[:number]), size))
    result = read(file.getvalue())
    assert result.values("inv1.ac_power") == list(range(89))
    assert "no readable time; first at row 90" in result.said


def test_a_parquet_index_whose_statistics_look_like_a_row_group_is_read_whole(read, monkeypatch):
    monkeypatch.setattr(footer, "_PART_BYTES", 1)
    columns = {"time": TIMES, "inv1.ac_power": [1, 2], "remark": ["\x19\x3c", ""]}
    result = read(as_parquet(columns, row_group_size=1))
    assert (len(footer.Footer(result.report.path)), result.values("inv1.ac_power")) == (1, [1, 2])


@pytest.mark.parametrize(("spare", "rejected"), [("", "no readable time"), (",9", "more cells")])
def test_a_few_columns_of_a_very_wide_table(read, spare, rejected):
    rest = ",5" * 250
    rows = ["2024-06-13 10:00,1" + rest, ",3" + rest + spare, "2024-06-13 10:05,2" + rest]
    names = ["time", "inv1.ac_power", *(f"other {number}" for number in range(250))]
    result = read("\n".join([",".join(names), *rows]))
    assert result["inv1.ac_power"] == {"2024-06-13 10:00": 1, "2024-06-13 10:05": 2}
    assert rejected in result.said


def test_a_large_row_group_is_read_some_columns_at_a_time_and_counted_once(read, monkeypatch):
    monkeypatch.setattr(parquet, "_BYTES_IN_PAGES", 32)
    result = read(as_parquet({"time": TIMES, "inv1.ac_power": [1, 2], "inv2.ac_power": [3, 4]}))
    assert (result.values("inv1.ac_power"), result.values("inv2.ac_power")) == ([1, 2], [3, 4])
    assert (result.report.rows_read, result.report.readings) == (2, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (b"\x89PNG\0\0\0\rIHDR\0", "not a table"),
        (gzip.compress(CSV.encode() * 500)[:-20], "damaged or cut short"),
        (FORMATS["parquet"][:-9], "damaged or cut short"),
        (FORMATS["zip"][:-30], "damaged or cut short"),
        (FORMATS["xls"][:600], "workbook cannot be read"),
        (gzip.compress(gzip.compress(gzip.compress(FORMATS["gz"]))), "nest more than 3"),
        (b"[{" + b'"a":[' * 5000, "not a valid JSON array"),
    ],
    ids=range(8),
)
def test_what_is_no_table_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read(content)


def test_an_endless_line_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE", 1000)
    with pytest.raises(InputError, match="a line is over"):
        read(CSV + "1" * 2000)
