import subprocess
import sys
from pathlib import Path

import pytest

from pvsentry.errors import InputError
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.custom.plugin_host import stop_children
from pvsentry_analytics.custom.verify import verify_checks
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found, local

EXAMPLE = Path(__file__).parents[3] / "examples/detector"
PLANT = Plant(days=3, step="15min")
PLANT.factor.loc["2026-06-10 12:00":, "s3"] = 0
# One function plays every part, so that one child process serves most of the tests.
ODD = """
import os, time

def detect(readings, context):
    print("noise on stdout")
    return eval(context["options"]["do"])

def third_day(readings, context):
    context["memory"]["days"] = days = context["memory"].get("days", 0) + 1
    bright = readings.get("inv1.expected_power", readings["inv1.ac_power"] * 0) > 1000
    return {"plant": {"present": bright[bright] & (days == 3), "summary": f"day {days}"}}
"""


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    """The example as pip installs it, and a package of misbehaving detectors beside it."""
    target = tmp_path_factory.mktemp("packages")
    options = ["--no-build-isolation", "--no-deps", "--no-index", "--quiet", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, EXAMPLE], check=True)
    (target / "odd.py").write_text(ODD)
    (info := target / "odd-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: odd\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pvsentry.detectors]\nodd = odd:detect\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(target)
        yield
    stop_children()


def run(detector, frame=None):
    site = parse_site(PLANT.document() | {"detectors": [detector]})
    return diagnose_blocks(site, [frame_to_block(PLANT.frame() if frame is None else frame, site)])


def test_the_example_finds_an_inefficient_inverter_and_holds_it_through_the_night():
    frame = PLANT.frame()[:"2026-06-10 11:00"]
    frame["inv1.dc_power"], frame["inv2.dc_power"] = (
        frame[f"inv{n}.ac_power"] / 0.96 for n in "12"
    )
    frame.loc["2026-06-09 11:00":, "inv1.dc_power"] *= 0.96 / 0.91
    result = run({"name": "low_efficiency", "options": {"limit": 0.93}, "hold": "1h"}, frame)
    (one,) = result.incidents
    assert (one.fault, one.asset, local(one.start), one.end) == (
        "custom_rule",
        "inv1",
        "09 11:00",
        None,
    )
    assert one.summary == "low_efficiency: inv1 converts only 91% of its DC input"
    assert one.evidence == {
        "rule": "low_efficiency",
        "details": {"efficiency": 0.91, "limit": 0.93},
    }


def test_a_detector_has_expected_power_and_a_memory():
    result = run({"name": "odd", "options": {"do": "third_day(readings, context)"}})
    assert found(result.incidents) == [("custom_rule", "plant"), ("string_open", "s3")]
    assert result.incidents[0].summary == "odd: day 3"


@pytest.mark.parametrize(
    ("do", "error"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (odd.py, line 6)"),
        ("[]", "it returned a list. Return a dict by asset id."),
        ("{'inv1': {'present': True}}", "must be a dict with 'present' and 'summary'"),
        ("{'inv1': {'present': [2.5], 'summary': ''}}", "has a wrong 'present'"),
        ("{'inv7': {'present': True, 'summary': ''}}", "unknown asset 'inv7'. Did you mean"),
        ("context['memory'].update(a=os) or {}", "its memory must be a dict of numbers"),
        ("os._exit(3) if readings.index[0].day == 10 else {}", "ended with status 3"),
        ("time.sleep(600)", "no answer in 1 s, and is left out for 10 minutes"),
    ],
)
def test_a_detector_that_breaks_or_hangs_is_reported_and_stops_nothing_else(do, error):
    result = run(
        {"name": "odd", "options": {"do": do}, "timeout": "1s" if "sleep" in do else "30s"}
    )
    assert found(result.incidents) == [("string_open", "s3")]
    assert error in result.failures["odd"]


def test_a_detector_that_is_not_installed_is_named():
    site = parse_site(PLANT.document() | {"detectors": [{"name": "low_eficiency"}]})
    with pytest.raises(InputError, match=r"no installed package .* Did you mean 'low_efficiency'"):
        verify_checks(site)
