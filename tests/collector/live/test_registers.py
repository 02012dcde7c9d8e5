import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client import ModbusTcpClient

from pvsentry_collector.modbus.decode import Point, decode
from pvsentry_collector.modbus.plan import fetch, plan

INTEGERS = ["int16", "uint16", "int32", "uint32", "int64", "uint64"]


def encoded(value, kind, low_first):
    """Encodes by pymodbus, which shares no code with the decoder."""
    data_type = ModbusTcpClient.DATATYPE[kind.upper()]
    return ModbusTcpClient.convert_to_registers(value, data_type, "little" if low_first else "big")


@pytest.mark.parametrize(
    ("point", "words", "exponent", "expected"),
    [
        (Point(0), [0xFFFF], 0xFFFF, None),
        (Point(0), [2310], 0x8000, None),
        (Point(0), [2310], 0xFFFF, 231.0),
        (Point(0), [0], 0, 0.0),
        (Point(0, "int16"), [0x8000], 0, None),
        (Point(0, "int16"), [0xFFFF], 0, -1.0),
        (Point(0, "int16", missing=(0x7FFF, -999)), [0xFC19], 0, None),
        (Point(0, missing=()), [0xFFFF], 0, 65535.0),
        (Point(0, "uint32", low_first=True), [0x86A0, 0x0001], 0, 100_000.0),
        (Point(0, "uint32"), [0x86A0, 0x0001], 0, 2_258_632_705.0),
        (Point(0, "float32"), [0x4247, 0xEB85], 0, 49.98),
        (Point(0, "float32"), [0x7FC0, 0], 0, None),
        (Point(0, swap_bytes=True), [0x3412], 0, 0x1234),
        (Point(0, mask=0x000C), [0b1011], 0, 2.0),
    ],
)
def test_decoding(point, words, exponent, expected):
    assert decode(point, words, exponent) == expected


@given(st.data(), st.sampled_from(INTEGERS), st.booleans(), st.booleans(), st.integers(-10, 10))
def test_integers_survive_every_encoding(data, kind, low_first, swap, exponent):
    bits = int(kind[-2:])
    low, high = (0, 2**bits - 2) if kind[0] == "u" else (1 - 2 ** (bits - 1), 2 ** (bits - 1) - 1)
    value = data.draw(st.integers(low, high))
    words = [*encoded(value, kind, low_first), exponent & 0xFFFF]
    if swap:
        words = [(word >> 8) | (word & 0xFF) << 8 for word in words]
    point = Point(0, kind, low_first=low_first, swap_bytes=swap)
    assert decode(point, words[:-1], words[-1]) == float(f"{value}e{exponent}")


@given(st.floats(width=32, allow_nan=False, allow_infinity=False), st.booleans())
def test_floats_survive_every_encoding(value, low_first):
    double = decode(Point(0, "float64", low_first=low_first), encoded(value, "float64", low_first))
    single = decode(Point(0, "float32", low_first=low_first), encoded(value, "float32", low_first))
    assert double == value
    assert struct.unpack("f", struct.pack("f", single))[0] == value


@given(st.sampled_from([*INTEGERS, "float32", "float64"]), st.binary(min_size=10, max_size=10))
def test_any_registers_give_a_finite_number_or_nothing(kind, raw):
    *words, exponent = struct.unpack(">5H", raw)
    for power in (exponent, exponent % 11):
        value = decode(Point(0, kind), words[: Point(0, kind).end], power)
        assert value is None or math.isfinite(value)


POINTS = st.builds(
    Point,
    st.integers(0, 400),
    st.sampled_from(INTEGERS),
    st.sampled_from(["holding", "input"]),
    scale_address=st.none() | st.integers(0, 400),
)


@given(st.lists(POINTS, max_size=30), st.integers(4, 125), st.integers(0, 20))
def test_a_plan_reads_every_point_within_the_limit(points, limit, gap):
    def read(request):
        assert 1 <= request.size <= limit
        first = request.address + (1000 if request.table == "input" else 0)
        return list(range(first, first + request.size))

    found, refusals = fetch(plan(points, limit, gap), read)
    assert refusals == []
    for point in points:
        shift = 1000 if point.table == "input" else 0
        assert found[point].words == list(range(point.address + shift, point.end + shift))
        if point.scale_address is not None:
            assert found[point].exponent_word == point.scale_address + shift


def test_neighbours_share_a_request_and_gaps_are_skipped():
    points = [Point(0), Point(1, "uint32"), Point(5), Point(200)]
    assert [tuple(g.request)[1:] for g in plan(points, 125, 0)] == [(0, 3), (5, 1), (200, 1)]
    assert [tuple(g.request)[1:] for g in plan(points, 125, 2)] == [(0, 6), (200, 1)]


def test_a_value_is_left_out_if_its_distant_scale_changes_meanwhile():
    answers = iter([[0xFFFF], [31000], [0xFFFE]])
    assert fetch(plan([Point(0, scale_address=300)], 125, 0), lambda _: next(answers)) == ({}, [])
