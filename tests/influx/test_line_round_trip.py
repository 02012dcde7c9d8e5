import re
from itertools import count

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pvsentry.readings import Block, Series
from pvsentry_influx.lines import point
from pvsentry_influx.readings import read_readings, write_readings

TIME = 1_718_272_800_000
# Each example writes to a series of its own, so they can share a database.
shared = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
serial = count()
texts = st.text(
    st.sampled_from(list(" ,=\"\\\n\r\t#'i")) | st.characters(codec="utf-8"), max_size=12
)


def flat(text):
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


@shared
@given(
    texts.filter(bool),
    texts,
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-(2**63), 2**63 - 1),
    st.booleans(),
)
def test_a_point_comes_back_as_it_was_written(client, tag, text, real, whole, flag):
    case = str(next(serial))
    fields = {"text": text, "a real": real, "whole": np.int64(whole), "flag": flag, "none": np.nan}
    client.write(point("probe", {"case": case, "label": tag}, fields, TIME))
    [row] = client.rows('SELECT * FROM "probe" WHERE "case" = $case', case=case)
    row["a real"] = float(row["a real"])
    assert row == {
        "time": TIME,
        "case": case,
        "label": flat(tag).replace("\\", "/"),
        "text": flat(text),
        "a real": real,
        "whole": whole,
        "flag": flag,
    }


SERIES = (
    Series("inverter", "a b,c=d", "ac_power"),
    Series("inverter", "a b,c=d", "dc_power"),
    Series("inverter", "inv2", "ac_power"),
    Series("weather", "inv2", "ghi"),
)


def cells(blocks):
    return {
        (int(block.times[row]), block.series[column]): block.values[row, column]
        for block in blocks
        for row, column in np.argwhere(np.isfinite(block.values))
    }


@shared
@given(
    st.dictionaries(
        st.integers(0, 10**6),
        st.tuples(*[st.floats() | st.just(np.nan)] * 4),
        min_size=1,
        max_size=8,
    )
)
def test_readings_come_back_bit_for_bit(client, rows):
    site = f"s{next(serial)}"
    block = Block(TIME + np.array(list(rows)), SERIES, np.array(list(rows.values())))
    assert write_readings(client, site, block) == len(cells([block]))
    assert cells(read_readings(client, site, TIME, TIME + 10**7)) == cells([block])


def test_a_point_with_nothing_to_say_is_no_line():
    assert point("probe", {}, {"a": None, "b": float("inf")}, TIME) == ""
