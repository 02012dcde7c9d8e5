"""The degradation rate beside RdTools' year-on-year method, and a known rate put into real roofs.

Run as `python -m benchmarks.ageing`. RdTools runs if `RDTOOLS_PYTHON` names an interpreter that
has it, or this one does.
"""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition, temperature

from benchmarks import corpus, detection
from benchmarks.measure import print_table
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.metrics.totals import Totals
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.site import Site
from pvsentry_site.sitefile import parse_site

EXTRA = -1.5  # % a year
RDTOOLS = """
import sys, warnings
warnings.simplefilter("ignore")
import pandas as pd, rdtools
rows = pd.read_csv(sys.stdin, index_col=0, parse_dates=True).asfreq("15min")
analysis = rdtools.TrendAnalysis(rows.power, poa_global=rows.poa, temperature_cell=rows.cell,
    gamma_pdc=-0.0037, power_dc_rated=rows.power.quantile(0.999))
analysis.filter_params.pop("hour_angle_filter", None)
analysis.sensor_analysis(yoy_kwargs={"confidence_level": 95})
found = analysis.results["sensor"]["yoy_degradation"]
print(found["p50_rd"], *found["rd_confidence_interval"])
"""


def ours(frame: pd.DataFrame, site: Site) -> dict[str, float]:
    """Return what `diagnose --json` gives as `degradation`, or NaN for a rate that is withheld."""
    totals = Totals()
    diagnose_blocks(site, [frame_to_block(frame, site)], on_figures=totals.add)
    return totals.degradation or {"percent_per_year": np.nan}


def rdtools(plant: corpus.Plant) -> list[float]:
    """Return RdTools' rate and interval with its default filters; NaN if it is not installed."""
    frame = plant.frame.tz_convert("UTC")
    if "met.poa_global" in frame:
        poa = frame["met.poa_global"]
        cell = temperature.sapm_cell_from_module(frame["met.temp_module"], poa, 3)
    else:
        site, array = plant.document["site"], plant.document["assets"]["inv"]
        ghi, air = (frame[name].interpolate(limit=1) for name in ("met.ghi", "met.temp_air"))
        sun = solarposition.get_solarposition(frame.index, site["latitude"], site["longitude"])
        parts = irradiance.erbs(ghi, sun["zenith"], frame.index)
        poa = irradiance.get_total_irradiance(
            array["tilt"],
            array["azimuth"],
            sun["zenith"],
            sun["azimuth"],
            parts["dni"],
            ghi,
            parts["dhi"],
        )["poa_global"]
        cell = temperature.faiman(poa, air)
    rows = pd.DataFrame(
        {"power": frame.filter(like="ac_power").iloc[:, 0], "poa": poa, "cell": cell}
    )
    command = [os.environ.get("RDTOOLS_PYTHON", sys.executable), "-c", RDTOOLS]
    text = rows[~rows.index.duplicated()].sort_index().to_csv()
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if done.returncode:
        print("RdTools:", done.stderr.strip().splitlines()[-1], file=sys.stderr)
    return [float(one) for one in done.stdout.split()] or [np.nan] * 3


def aged(frame: pd.DataFrame) -> pd.DataFrame:
    """Take an extra share of the power each year."""
    years = (frame.index - frame.index[0]) / pd.Timedelta(days=365)
    powers = frame.filter(like="_power").mul((1 + EXTRA / 100) ** years.to_numpy(), axis=0)
    return frame.assign(**powers)


def main() -> None:
    """Print both comparisons."""
    rows = []
    for plant in map(corpus.load, ("madrid-5-years", "colorado-satellite")):
        peer = dict(zip(("RdTools", "its low", "its high"), rdtools(plant), strict=True))
        rows.append({"plant": plant.name} | ours(plant.frame, parse_site(plant.document)) | peer)
    print_table("With irradiance, % a year (real data)", rows)
    vermont = corpus.load("vermont-meter")
    roofs = {
        "vermont": (vermont.frame, parse_site(vermont.document)),
        "bavaria": detection.load(bare=False),
    }
    rows = []
    for name, (frame, site) in roofs.items():
        before, after = ours(frame, site), ours(aged(frame), site)["percent_per_year"]
        rows.append({"roof": name} | before | {"recovered": after - before["percent_per_year"]})
    print_table(f"With no sensor: as it is, and with {EXTRA}% a year put in", rows)


if __name__ == "__main__":
    main()
