from contextlib import closing
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError
from pvsentry.incident import by_start
from pvsentry.readings import Block, Series
from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.engine.buffer import DayBuffer
from pvsentry_analytics.engine.checkpoint import load_state, save_state
from pvsentry_analytics.engine.core import Engine, Stage
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex, time_indexes
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_analytics.pipeline import STAGES, new_engine
from pvsentry_app.demo.stories import FARM, RIG
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.sitefile import site_document
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found

SITE = parse_site({"site": {"id": "plant", "timezone": "UTC"}, "analysis": {"step": "15min"}})
FIRST = TimeIndex.of(SITE, date(2026, 1, 1))


def one_step_at_a_time(signs, hold, clear):
    """The life cycle as the docs state it, in the plainest form: (start, detected, end, kWh)."""
    incidents, run, current = [], [], None
    for row, sign in enumerate(signs):
        wanted = -1 if current else 1
        run = [*run, row] if sign == wanted else [] if sign == -wanted else run
        if current and len(run) > clear:
            incidents.append((*current, run[0], (run[0] - current[0]) / 4))
            run, current = [], None
        elif not current and len(run) > hold:
            run, current = [], (run[0], row)
    if current:
        incidents.append((*current, None, ((run or [len(signs)])[0] - current[0]) / 4))
    return incidents


@given(
    st.lists(st.tuples(st.sampled_from([-1, 0, 1]), st.integers(1, 40)), min_size=1, max_size=30),
    st.integers(0, 6),
    st.integers(0, 6),
)
def test_the_tracker_matches_a_step_by_step_model_across_midnights_and_checkpoints(
    tmp_path_factory, runs, hold, clear
):
    signs = np.repeat(*zip(*runs, strict=True)).astype(np.float32)

    def detect(day):
        score = signs[(day.times - FIRST.start) // FIRST.step, None]
        yield Finding(
            "grid_outage",  # critical, so that it never reopens
            day.whole_site,
            score,
            900 * hold,
            900 * clear,
            lambda *_: Verdict("", 1),
            loss=np.full(score.shape, 1000.0),
        )

    path, state, seen = tmp_path_factory.mktemp("state") / "state.npz", None, {}
    last = FIRST.start + (len(signs) - 1) * FIRST.step
    for time_index in time_indexes(SITE, FIRST.start, last):
        engine = Engine(SITE, [Stage("test", Detector(detect, {}))], state)
        engine.run(time_index, Sheet.from_blocks([], time_index), last)
        seen |= {incident.id: incident for incident in engine.incidents()}
        save_state(engine.state, path)
        state = load_state(path)

    def row(moment):
        return moment and (moment.timestamp() * 1000 - FIRST.start) // FIRST.step

    assert [
        (row(i.start), row(i.detected), row(i.end), i.lost_kwh) for i in seen.values()
    ] == one_step_at_a_time(signs, hold, clear)


def test_a_failing_detector_does_not_stop_the_others():
    plant = Plant(days=1)
    plant.factor.loc["2026-06-08 12:00":, "s1"] = 0
    block = frame_to_block(plant.frame(), plant.site())
    engine = Engine(plant.site(), [Stage("broken", Detector(lambda _: 1 / 0, {})), *STAGES])
    (time_index,) = time_indexes(plant.site(), block.times[0], block.times[-1])
    engine.run(time_index, Sheet.from_blocks([block], time_index), time_index.stop)
    assert found(engine.incidents()) == [("string_open", "s1")]
    assert engine.failures == {"test_engine": "ZeroDivisionError: division by zero"}


def test_a_step_is_a_mean_a_peak_a_sum_or_the_last_and_never_an_impossible_value():
    names = [
        ("inverter", "ac_power"),
        ("structure", "vibration"),
        ("weather", "precipitation"),
        ("inverter", "energy_total"),
        ("string", "dc_voltage"),
    ]
    values = np.array(
        [[10, 0.1, 1, 5, 400], [20, -0.9, 2, 6, 6553.5], [np.nan, 0.2, 3, np.nan, 402]]
    )
    block = Block(
        FIRST.start + np.arange(3) * 1000, tuple(Series(k, "a", c) for k, c in names), values
    )
    sheet = Sheet.from_blocks([block], FIRST)
    assert sheet.values[0].tolist() == pytest.approx([15, 0.9, 6, 6, 401])
    assert sheet.impossible[0].tolist() == [False, False, False, False, True]


def test_days_that_spill_to_disk_come_back_the_same():
    plant = Plant(days=3, step="1min")
    site = plant.site()
    block = frame_to_block(plant.frame(), site)
    with closing(DayBuffer(site)) as roomy, closing(DayBuffer(site, memory_bytes=1)) as tight:
        roomy.add(block)
        for first in range(0, len(block.times), 333):
            tight.add(block.rows(slice(first, first + 333)))
        for time_index in time_indexes(site, block.times[0], block.times[-1]):
            np.testing.assert_array_equal(
                tight.take(time_index).values, roomy.take(time_index).values
            )


def test_the_api_takes_any_row_order_repeats_a_time_column_and_a_path(tmp_path):
    plant = Plant(days=2)
    plant.factor.loc["2026-06-09 12:00":, "s1"] = 0
    frame = plant.frame().tz_localize("Etc/GMT-1").tz_convert("Asia/Tokyo").reset_index()
    muddled = pd.concat([frame, frame]).sample(frac=1, random_state=0)
    assert diagnose(muddled, plant.write(tmp_path)[0]) == plant.diagnose() != []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda frame: frame.rename(columns={"s1.dc_current": "s1.current"}),
            "Did you mean 'dc_current'",
        ),
        (lambda frame: frame.reset_index(drop=True), "needs a DatetimeIndex"),
        (lambda frame: frame.astype(str), "is not numeric"),
        (lambda frame: frame.iloc[:0], "no readings"),
    ],
)
def test_the_api_explains_a_bad_frame(spoil, message):
    plant = Plant(days=1)
    with pytest.raises(InputError, match=message):
        plant.diagnose(spoil(plant.frame()))


@pytest.mark.parametrize("seed", range(12))
def test_no_detector_breaks_on_any_mix_of_channels_and_nonsense(seed):
    chance = np.random.default_rng(seed)
    assets = {f"{kind}{n}": {"kind": kind} for kind in CHANNELS for n in range(chance.integers(4))}
    for name in [name for name in assets if name.startswith("string") and "inverter0" in assets]:
        assets[name]["parent"] = "inverter0"
    columns = [
        f"{name}.{c}"
        for name, a in assets.items()
        for c in CHANNELS[a["kind"]]
        if chance.random() < 0.5
    ]
    index = pd.date_range("2026-01-05 11:00", periods=chance.choice([1, 3, 200]), freq="15min")
    values = chance.choice([0, 1, 30, 500, -5, np.nan], (len(index), len(columns)))
    values[:, chance.random(len(columns)) < 0.3] = chance.choice([0, np.nan, 7])
    place = {"latitude": chance.choice([0, 78, -40]), "longitude": 10} if seed % 2 else {}
    site = {"site": {"id": "plant", "timezone": "UTC"} | place, "assets": assets}
    incidents = diagnose(
        pd.DataFrame(values, index, columns), site
    )  # a failure warns, and so raises
    assert all(incident.start <= incident.detected for incident in incidents)


@pytest.mark.parametrize("scenario", [FARM, RIG], ids=lambda scenario: scenario.id)
def test_every_detector_survives_a_checkpoint_each_midnight(scenario, tmp_path):
    site = parse_site(site_document(scenario))
    block = frame_to_block(simulate(scenario).readings, site)
    state, seen, last = None, {}, int(block.times[-1])
    for time_index in time_indexes(site, int(block.times[0]), last):
        engine = new_engine(site, state)
        today = block.rows((block.times >= time_index.start) & (block.times < time_index.stop))
        engine.run(time_index, Sheet.from_blocks([today], time_index), last)
        seen |= {incident.id: incident for incident in engine.incidents()}
        save_state(engine.state, tmp_path / "state.npz")
        state = load_state(tmp_path / "state.npz")
    assert len(seen) >= 4
    assert by_start(seen.values()) == diagnose_blocks(site, [block]).incidents
