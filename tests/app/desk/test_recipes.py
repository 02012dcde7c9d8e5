"""Runs every block of docs/recipes.md."""

import re
from pathlib import Path

import pandas as pd
import pytest

from pvsentry_analytics.jobs.answers import record_action
from tests.support.desk import analysed, open_string

PAGE = (Path(__file__).parents[3] / "docs/recipes.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_every_recipe_gives_the_right_answer(client, tmp_path, monkeypatch):
    plant = open_string()
    site, frame = plant.site(), plant.frame()
    (found,) = analysed(client, site, frame)
    record_action(
        client, site, "oncall", {"kind": "comment", "incident": found.id, "text": "Fuse?"}
    )

    energy, (ratios,), weakest, (standing,), (said,) = map(client.rows, blocks("sql"))
    power = frame.filter(like="ac_power").sum(axis=1)
    daily = (power.resample("D").sum() / 12_000).tolist()
    assert [row["kwh"] for row in energy] == pytest.approx(daily)
    by_hand = power.sum() / (12 * frame["met.poa_global"].sum())
    assert ratios["performance_ratio"] == pytest.approx(by_hand, abs=1e-4)
    assert (ratios["availability"], ratios["unknown_hours"]) == (1, 0)
    assert (len(weakest), min(weakest, key=lambda row: row["share"])["asset"]) == (3, "s3")
    assert (standing["fault"], standing["asset"]) == ("string_open", "s3")
    assert (said["user"], said["asset"], said["text"]) == ("oncall", "s3", "Fuse?")

    plant.write(tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks("python"):
        exec(code, names)
    assert names["share"]["s3"].round(1).tolist() == [1, pytest.approx(0.3, abs=0.11)]
    assert names["delay"] == pd.Timedelta(minutes=15)
    # The real array was under snow for most of 6 January.
    assert names["by_cause"].index.tolist() == ["snow"]
    residual = names["residual"].resample("D").sum() / 12_000
    assert residual["2022-01-06"] < -5 < residual["2022-01-04"] < 5
    assert PAGE.count("```") == 2 * (len(blocks("sql")) + len(blocks("python")))
