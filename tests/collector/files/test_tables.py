import pytest

from pvsentry.errors import InputError

POWER = {"channel": "ac_power"}


def column(*cells, separator=";"):
    rows = (f"2024-06-13 10:{minute:02}{separator}{cell}" for minute, cell in enumerate(cells))
    return "\n".join([f"time{separator}inv1.ac_power", *rows])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1 234,5", "1'234,25", "1\u202f000"], [1234.5, 1234.25, 1000]),
        (["1,23,456.5", "1e3", "１２"], [123456.5, 1000, 12]),
        (["−1.5", "(2.5)", "3.5-", "+4"], [-1.5, -2.5, -3.5, 4]),
        (["950 W", "1.5 kW"], [950, 1500]),
        (["1.5", "2.5", "3,5"], [1.5, 2.5, 3.5]),
        (["n/a", "NaN", "-", "", "NULL", "7"], [7]),
    ],
)
def test_spellings_of_numbers(read, cells, expected):
    result = read(column(*cells))
    assert result.values("inv1.ac_power") == expected
    assert result.said == ""


@pytest.mark.parametrize(
    "cell", ["12 V", "1.2.3", "about 5", "#DIV/0!", "inf", "1e999", "1-2", "(5", "12 34"]
)
def test_a_cell_that_is_no_number_is_reported_and_costs_only_itself(read, cell):
    result = read(column("1.5", cell))
    assert result.values("inv1.ac_power") == [1.5]
    assert "1 × cell that is not a number; first at line 3, column 'inv1.ac_power'" in result.said


@pytest.mark.parametrize(("cells", "mark"), [(["1.234", "950"], "."), (["1,234", "2,500"], ",")])
def test_a_mark_that_could_be_either_stops_the_file(read, cells, mark):
    with pytest.raises(InputError, match='Set decimal = ","'):
        read(column(*cells))
    assert read(column(*cells), decimal=mark).values("inv1.ac_power")[0] == 1.234


def test_sentinels_are_missing(read):
    assert read(column("-9999", "5"), missing=[-9999]).values("inv1.ac_power") == [5]


def test_title_group_and_unit_rows(read):
    content = (
        "Exported;2024-06-14 08:00\n\n;East;;West;\nZeit;P;U;P;U\n;kW;V;kW;V\n"
        "13.06.2024 10:00;1,5;230;2,5;231\n;;;;\n13.06.2024 10:05;1,6;232;2,6;233\nSum;3,1;;5,1;\n"
    )
    columns = {
        "east / p": {"asset": "inv1", "channel": "ac_power", "unit": "kW"},
        "West / U": {"asset": "inv2", "channel": "ac_voltage"},
        "P#2": {"asset": "inv2", "channel": "ac_power"},
        "#3": {"asset": "inv1", "channel": "ac_voltage"},
    }
    result = read(content, time="ZEIT", columns=columns)
    assert {name: result.values(name) for name in result.series} == {
        "inv1.ac_power": [1500, 1600],
        "inv2.ac_voltage": [231, 233],
        "inv2.ac_power": [2.5, 2.6],
        "inv1.ac_voltage": [230, 232],
    }
    assert "column 'P#2' is headed kW, but is read unconverted" in result.said
    assert (result.report.rows_read, result.report.rows_stored) == (3, 2)


@pytest.mark.parametrize(
    "header",
    ["time,inv1.ac_power\n,kW", "Timestamp,INV1 AC Power [kW]", ",inv1\ntime,ac_power (kW)"],
)
def test_a_canonical_column_is_converted_from_the_unit_that_it_states(read, header):
    assert read(f"{header}\n2024-06-13 10:00,1.5\n").values("inv1.ac_power") == [1500]


def test_torn_and_overlong_rows_are_rejected_with_their_lines(read):
    rows = ["10:00,1,2,ok", "10:01,1", "10:02,1,5,2,ok", '10:03,3,4,"open', "10:04,5,6,ok"]
    result = read(
        "time,inv1.ac_power,inv2.ac_power,note\n" + "\n".join(f"2024-06-13 {r}" for r in rows)
    )
    assert result.values("inv2.ac_power") == [2, 4, 6]
    assert result.report.to_dict()["rejections"] == [
        {"reason": "row with fewer cells than the header", "count": 1, "first": "line 3"},
        {"reason": "row with more cells than the header", "count": 1, "first": "line 4"},
    ]


def test_a_program_that_leaves_off_empty_cells_loses_no_rows(read):
    result = read(
        "time,inv1.ac_power,met.ghi\n2024-06-13 10:00,1\n2024-06-13 10:05,2,3\n2024-06-13 10:10,4"
    )
    assert result.values("inv1.ac_power") == [1, 2, 4]


def test_a_bad_first_row_is_not_taken_for_a_row_of_units(read):
    assert read("time,inv1.ac_power\nbad,row\n2024-06-13 10:00,1").report.rows_rejected == 1


def test_files_joined_end_to_end(read):
    first = "time,inv1.ac_power,inv2.ac_power\n2024-06-13 10:00,1,2\n"
    result = read(first + first.replace("10:00", "10:05"))
    assert (result.values("inv2.ac_power"), result.said) == ([2, 2], "")
    with pytest.raises(InputError, match="line 3 is a second header"):
        read(first + "time,inv2.ac_power,inv1.ac_power\n2024-06-13 10:05,2,1\n")


def test_a_missing_column_is_refused_unless_it_is_optional(read):
    content = "time,Power,Volts\n2024-06-13 10:00,1,2\n"
    volts = {"channel": "ac_voltage"}
    with pytest.raises(InputError, match=r"no column 'Volt'\. Did you mean 'Volts'"):
        read(content, asset="inv1", columns={"Power": POWER, "Volt": volts})
    columns = {"Power": POWER, "Volt": volts | {"optional": True}}
    assert list(read(content, asset="inv1", columns=columns).series) == ["inv1.ac_power"]


def test_a_file_that_nothing_maps_names_the_remedy(read):
    with pytest.raises(InputError, match=r"no asset 'inv9'.*pvsentry init"):
        read("time,inv9.ac_power\n2024-06-13 10:00,1\n")


LONG = "time,id,P,G\n2024-06-13 10:00,INV1,1,800\n2024-06-13 10:00,Süd 2,2,\n2024-06-13 10:00,,3,\n"


def test_a_long_table_names_its_assets(read):
    columns = {"P": POWER, "G": {"asset": "met", "channel": "ghi"}}
    result = read(LONG, asset_column="id", asset_kind="inverter", columns=columns)
    assert {name: result.values(name) for name in result.series} == {
        "inv1.ac_power": [1],
        "Sud_2.ac_power": [2],
        "met.ghi": [800],
    }
    assert (result.report.readings, result.report.rows_rejected) == (3, 1)


def test_rows_of_unlisted_assets_are_rejected_without_asset_kind(read):
    result = read(LONG, asset_column="id", columns={"P": POWER})
    assert list(result.series) == ["inv1.ac_power"]
    assert "set asset_kind); first at line 3: 'Süd 2'" in result.said


def test_a_long_table_read_as_wide_says_so(read):
    assert "set asset_column" in read(LONG, asset="inv1", columns={"P": POWER}).said


def test_devices_never_merge_by_their_spelling(read):
    source = {"asset_column": "id", "asset_kind": "inverter", "columns": {"P": POWER}}
    assert (
        len(read("time,id,P\n2024-06-13 10:00,东1,1\n2024-06-13 10:00,西1,2\n", **source).series)
        == 2
    )
    with pytest.raises(InputError, match="would both get the id 'A_1'"):
        read("time,id,P\n2024-06-13 10:00,A/1,1\n2024-06-13 10:00,A 1,2\n", **source)


def test_devices_with_clocks_of_their_own(read):
    rows = (f"2024-06-13 10:{m:02}:{n:02},d{n},{m * 10 + n}" for m in range(3) for n in range(1, 7))
    result = read("time,id,ac_power\n" + "\n".join(rows), asset_column="id", asset_kind="inverter")
    assert result["d4.ac_power"] == {f"2024-06-13 10:0{m}:04": m * 10 + 4 for m in range(3)}
